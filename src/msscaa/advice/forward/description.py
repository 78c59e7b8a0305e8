"""What a projection assumes, in words."""

from collections.abc import Collection, Iterator

from msscaa.advice.basis.description import Statement, mortality_text, statements
from msscaa.advice.forward.covariates import covariates_text
from msscaa.advice.forward.drawing import Draws
from msscaa.advice.forward.fishing_rules import is_reference
from msscaa.advice.forward.planning import Plan
from msscaa.advice.forward.process_error import has_m1_error, has_survival_error, recruits_persist
from msscaa.catch_at_age.design import Stock
from msscaa.catch_at_age.settings import Units
from msscaa.inputs.projection_file import Fishing

_SOURCES = {
    "covariance": "drawn from the fit's covariance",
    "posterior": "drawn from the posterior",
    "published": "with normal noise, as in McNamee (2018)",
    "estimates": "as estimated",
}


def _quota_text(plan: Plan, amounts: list[float], units: str) -> str:
    unit = getattr(
        plan.scenario.units or Units(), "catch" if units == "weight" else "catch_numbers"
    )
    return f"{', '.join(f'{amount:g}' for amount in amounts)} {unit}"


def _rule_text(plan: Plan, stock: Stock, rule: Fishing) -> str:
    if rule.quota is not None:
        return f"{rule.of} of {_quota_text(plan, rule.quota, rule.units)}"
    design = plan.basis.design
    scale = "average " * design.has_noisy_peak(stock)
    words = {
        "last": f"the {scale}F of {design.last_catch_year(stock)}",
        "fitted": "each year's F",
    }
    text = words.get(rule.f, rule.f) if isinstance(rule.f, str) else f"{rule.scale} F {rule.f:g}"
    text = f"{rule.multiplier:g} times {text}" if rule.multiplier != 1 else text
    if rule.trigger:
        unit = (plan.scenario.units or Units()).biomass
        text += f", falling from an SSB of {rule.trigger:g} to 0 at {rule.limit:g} {unit}"
    return text


def fishing_text(plan: Plan, stock: Stock) -> str:
    rules = plan.scenario.of(stock.name, "fishing")
    parts = [", then ".join(_rule_text(plan, stock, rule) for rule in rules)]
    for name, rule in plan.scenario.own(stock.name).fleets.items():
        units = rule.units or plan.basis.model.fleets(stock)[name].settings.units
        rates = ", ".join(f"{f:g}" for f in rule.f or [])
        parts.append(
            f"{name} takes {_quota_text(plan, rule.quota, units)}"
            if rule.quota
            else f"{name} has F {rates}"
        )
    return "; ".join(parts)


def _noise_text(draws: Draws, stock: Stock) -> str:
    model, parts = draws.plan.centre.recruitment_model(stock), []
    if model.curve is not None:
        is_lognormal = draws.plan.scenario.curve_errors == "published"
        parts.append(f"{'lognormal' if is_lognormal else 'resampled'} deviations from the curve")
    elif model.choice in (None, "resample"):
        parts.append("resampled recruits")
    elif model.choice == "random_walk":
        parts.append("recruits walk on")
    parts += ["as AR(1) from the last estimate"] * recruits_persist(model)
    parts += ["M1 walks on"] * (stock in draws.walking_stocks)
    parts += ["deviations in M1"] * bool(stock.settings.m1_sd and has_m1_error(draws.plan, stock))
    parts += ["process error on survival"] * has_survival_error(draws.plan, stock)
    return "; ".join(parts) or "none in recruits or M1"


def plan_statements(
    plan: Plan, draws: Draws | None = None, chosen: Collection[str] = (), is_settled: bool = False
) -> Iterator[Statement]:
    """A projection's assumptions in words, leaving out the fishing of the `chosen` species.

    The caller sets their F. Without `draws`, the projection is deterministic. If it
    `is_settled`, it is an equilibrium, which takes no future covariates.
    """
    for stock in plan.basis.design.modelled:
        yield from statements(plan.centre, stock)
        items = {"M": mortality_text(plan.basis, stock, is_projected=True, is_settled=is_settled)}
        is_fished, rules = (
            plan.basis.model.is_fished(stock),
            plan.scenario.of(stock.name, "fishing"),
        )
        if is_fished and stock.name not in chosen:
            items["fishing"] = fishing_text(plan, stock)
        reference = mortality_text(plan.basis, stock, is_projected=False)
        if is_fished and reference != items["M"] and any(is_reference(rule.f) for rule in rules):
            items["M of reference points"] = reference
        if not is_settled and (covariates := covariates_text(plan, stock)):
            items["covariates"] = covariates
        if draws is not None and plan.scenario.noise:
            items["noise"] = _noise_text(draws, stock)
        if draws is not None:
            items["starting numbers"] = _SOURCES[draws.starting_numbers]
            items["parameters"] = _SOURCES[draws.parameters]
        yield from (Statement(stock.name, *item) for item in items.items())
