"""Checks on a species' processes: recruitment, M1, random effects, and outside predators."""

from msscaa.catch_at_age.design import Stock
from msscaa.catch_at_age.keys import describe
from msscaa.catch_at_age.population.reading import narrowed
from msscaa.catch_at_age.settings import Settings
from msscaa.engine.parameters import Registry
from msscaa.errors import Findings, suggestion

_FOR_OUTSIDE_PREDATORS = {
    "outside",
    "first_year",
    "last_year",
    "diet_multiplier",
    "diet_likelihood",
}


def check_processes(stock: Stock, settings: Settings, origin: str, findings: Findings) -> None:
    own, place = stock.settings, f"{origin}, species.{stock.name}"

    def require(holds: object, key: str, cause: str) -> None:
        if not holds:
            findings.refuse(f"{place}.{key}", cause)

    if stock.is_outside:
        for key in sorted(own.model_fields_set - _FOR_OUTSIDE_PREDATORS):
            require(
                False, key, "does not apply to an outside predator, which has no population model."
            )
        require(
            all(link.prey != stock.name for link in settings.links),
            "outside",
            "an outside predator cannot be prey.",
        )
        return
    require(
        not (stock.has("biomass") or stock.has("overlap")),
        "outside",
        "must be true, since the biology table gives its biomass or overlap.",
    )
    curve, random = stock.stock_recruit, own.random_effects
    require(
        not curve or own.recruitment_sd or "recruitment" in random,
        "recruitment_sd",
        "is required with stock_recruit.",
    )
    require(
        not curve or curve.form == "constant" or stock.has("maturity"),
        "stock_recruit",
        "needs maturity in the biology table.",
    )
    require(
        not own.recruitment_sd_from or (curve and own.recruitment_sd),
        "recruitment_sd_from",
        "needs stock_recruit and recruitment_sd.",
    )
    require(
        (own.m1 == "random_walk") == bool(own.m1_step_sd),
        "m1_step_sd",
        'goes with m1 = "random_walk": give both.',
    )
    require(
        own.m1 == "given" or not own.prey_dependent_m1,
        "m1",
        "cannot be both estimated and prey-dependent.",
    )
    require(
        "m1" not in random or own.m1 == "random_walk",
        "random_effects",
        '"m1" needs m1 = "random_walk".',
    )
    has_walk = any(survey.catchability_step_sd for survey in own.surveys.values())
    require(
        "catchability" not in random or has_walk,
        "random_effects",
        '"catchability" needs a survey with catchability_step_sd.',
    )
    if own.average_f:
        narrowed(
            stock.ages,
            own.average_f.first_age,
            own.average_f.last_age,
            f"{place}.average_f",
            "age",
            findings,
        )
    leaders = {name: fleet for name, fleet in own.fleets.items() if fleet.shares_f_with is None}
    for name, fleet in own.fleets.items():
        if (leader := fleet.shares_f_with) is not None:
            key = f"fleets.{name}.shares_f_with"
            require(
                leader in leaders,
                key,
                f"'{leader}' is no fleet with an F of its own. {suggestion(leader, leaders)}",
            )
            other = leaders.get(leader, fleet)
            has_its_years = (fleet.first_year, fleet.last_year) == (
                other.first_year,
                other.last_year,
            )
            require(
                has_its_years and not fleet.f_step_sd,
                key,
                "needs that fleet's years, and no f_step_sd of its own.",
            )


def check_random_effects(registry: Registry, origin: str, findings: Findings) -> None:
    tied = {at for constraint in registry.constraints for at in constraint.members}
    confined = [
        one.key
        for at, one in enumerate(registry)
        if one.is_random and not one.fixed and (at in tied or not all(one.limits_are_guards))
    ]
    if confined:
        findings.refuse(
            origin, f"a random effect takes no bounds or constraint: {describe(confined)}."
        )
