"""Warnings about a projection: jumps from the last fitted year, wrong units, events in the runs."""

from collections.abc import Iterator

import numpy as np

from msscaa.advice.basis.cautions import stock_warnings
from msscaa.advice.basis.deviations import survival_gain
from msscaa.advice.forward.drawing import Draws
from msscaa.advice.forward.planning import Plan
from msscaa.advice.forward.process_error import has_m1_error, has_survival_error
from msscaa.advice.forward.running import Results
from msscaa.catch_at_age.design import Stock
from msscaa.catch_at_age.population.equations import spawning_biomass
from msscaa.catch_at_age.population.per_recruit import catch_in_weight
from msscaa.catch_at_age.processes.predation.equations import HIGHEST_M2
from msscaa.engine.arrays import Floats

LARGEST_SURVIVAL_GAIN = 1.2
LARGEST_JUMP = 0.1
LARGEST_LOSS_OF_F = 0.05
_TYPICAL_F = np.array(0.2)
SLIP_FACTOR = 50.0
"""An amount this far outside the fitted range is likely to be in other units."""
COLLAPSED = 0.01
"""A stock has collapsed below this share of its lowest fitted biomass."""
UNREACHABLE_SSB = 1e30
"""Stands in for a reference SSB of 0, which any stock would seem to have reached."""
UNSOLVED = "Predation has NO SOLUTION, as the predators want more of some prey than there is,"
UNIT_OF = {"ssb": "biomass", "biomass": "biomass", "recruitment": "catch_numbers"} | dict.fromkeys(
    ("catch", "landings", "discards"), "catch"
)
"""The setting of `units` that holds for each quantity that has one."""
_MODEL_UNITS = {
    "biomass": "thousand tonnes",
    "catch": "thousand tonnes",
    "catch_numbers": "millions",
}


def plan_warnings(plan: Plan) -> list[str]:
    design, found = plan.basis.design, list(plan.rules.warnings)
    if design.links and design.predation_years[-1] < design.years[-1]:
        found.append(f"Predation ends in {design.predation_years[-1]}, so M2 stays as given.")
    for stock in design.modelled:
        found += [*_jumps(plan, stock), *_scenario_amounts(plan, stock), *_odd_rates(plan, stock)]
        found += [*_own_parents(plan, stock), *stock_warnings(plan.centre, stock)]
    return found


def _own_parents(plan: Plan, stock: Stock) -> Iterator[str]:
    """A year's recruits are not there yet when their number is taken from that year's SSB."""
    is_youngest = plan.basis.model.arrays.population.is_youngest[stock.cells]
    spawns = (plan.planned.spawning_weight[-1, stock.cells] * is_youngest).any()
    if spawns and not stock.recruit_lag and plan.centre.recruitment_model(stock).curve is not None:
        yield (
            f"{stock.name}: some recruits are mature, and with a lag of 0 are among their own "
            "parents. Projected recruits follow the SSB of the older ages alone, and so can be "
            "fewer than the reference points assume. Check the youngest age's maturity."
        )


def noise_warnings(draws: Draws) -> Iterator[str]:
    """Warnings on where runs with noise part from the estimates and the reference points."""
    yield from _loose_peaks(draws)
    for stock in draws.basis.design.modelled:
        yield from _wide_survival(draws.plan, stock)


def _loose_peaks(draws: Draws) -> Iterator[str]:
    """The highest of several uncertain selectivities tends to lie above the estimated peak."""
    if draws.parameters != "covariance":
        return
    for stock in filter(draws.model.is_fished, draws.basis.design.modelled):
        fitted, drawn = (
            np.median(sample.life_history(stock).average_f(_TYPICAL_F))
            for sample in (draws.plan.centre, draws.spread_of_estimates)
        )
        if drawn < (1 - LARGEST_LOSS_OF_F) * fitted:
            yield (
                f"{stock.name}: the age at which F peaks is uncertain. In the median run, a peak F "
                f"has an average F about {1 - drawn / fitted:.0%} lower than on the estimated "
                "selectivity. So F_full here does not compare with that of the fit or of "
                "refpoints, and a number for it fishes more lightly. Go by F_average."
            )


def barren_warnings(stock: Stock, reference: str, is_barren: np.ndarray) -> Iterator[str]:
    """`is_barren` marks the runs that have no reference SSB above 0."""
    if is_barren.any():
        yield (
            f"{stock.name}: in {max(is_barren.mean(), 0.01):.0%} of runs it cannot replace itself "
            f"on its curve at {reference}, and so has no reference SSB. Those runs count as below "
            "any share of it."
        )


def _wide_survival(plan: Plan, stock: Stock) -> Iterator[str]:
    """Lognormal error has a mean above 1, which adds fish every year."""
    if not (plan.scenario.noise and has_survival_error(plan, stock)):
        return
    if (gain := survival_gain(plan.centre, stock)) > LARGEST_SURVIVAL_GAIN:
        size = "SSB" if plan.basis.model.has_spawners(stock) else "biomass"
        factor = f"{gain:.3g}" if gain < 10 else "over 10"
        yield (
            f"{stock.name}'s survival error adds fish on average: at the last F, it multiplies the "
            f"mean {size} per recruit by {factor}. So projected stocks grow past the reference "
            "points, which have no such error. Trust only the first years, and compare with "
            "survival_error = false."
        )


def _jumps(plan: Plan, stock: Stock) -> Iterator[str]:
    """Warn if the basis moves SSB or catch from the last year's biology, at equal numbers and F."""
    if not plan.is_future.any():
        return
    basis, model, cells = plan.basis, plan.basis.model, stock.cells
    quantities, yearly = model.quantities, model.yearly
    natural = model.natural_mortality(quantities)[-1, cells]
    survivors = quantities["numbers"][-1, cells] * np.exp(-natural - quantities["F"][-1, cells])
    is_youngest, is_oldest = (np.equal(stock.cell_ages, stock.ages[end]) for end in (0, -1))
    aged = np.roll(survivors, 1) + survivors * is_oldest
    numbers = np.where(is_youngest, quantities["numbers"][-1, cells], aged)
    f = quantities["F_full"][-1, stock.position]
    follows = basis.scenario.of(stock.name, "natural_mortality") == "dynamic" and model.is_eaten(
        stock
    )
    m2_change = (quantities["M2"][-1] - basis.estimates.m2)[cells] * follows
    lingering = model.lingering_factor("m1", -1)
    m1_change = basis.estimates.m1 * (lingering - 1) * has_m1_error(plan, stock)
    next_natural = (basis.static_mortality(basis.estimates) + m1_change)[cells] + m2_change
    last = {
        "weights": (yearly["spawning_weight"][-1, cells], basis.yearly_catch_weight[-1]),
        "maturity": yearly["maturity"][-1, cells],
        "selectivity": plan.centre.selectivity[-2],
        "natural mortality": natural,
        "time of spawning": basis.model.arrays.population.spawning_time.part((-1, cells)),
    }
    assumed = {
        "weights": (basis.spawning_weight[cells], basis.catch_weight),
        "maturity": basis.maturity[cells],
        "selectivity": plan.centre.selectivity[-1],
        "natural mortality": next_natural,
        "time of spawning": basis.spawning_time.part(cells),
    }

    def outcome(given: dict) -> Floats:
        (spawning_weight, catch_weight), selectivity = given["weights"], given["selectivity"]
        total = given["natural mortality"] + f * model.by_age(stock, selectivity)
        weight = spawning_weight * given["maturity"]
        before = given["time of spawning"].mortality(total, total - given["natural mortality"])
        spawners = spawning_biomass(numbers, weight, before)
        caught = model.by_age(stock, selectivity * catch_weight)
        return np.array([spawners.sum(), catch_in_weight(numbers, f, total, caught).sum()])

    def change(names: list[str]) -> Floats:
        before, after = outcome(last), outcome(last | {name: assumed[name] for name in names})
        return np.divide(after - before, before, out=np.zeros(2), where=before > 0)

    whole = change(list(last))
    if (is_large := np.abs(whole) > LARGEST_JUMP).any():
        effects = {name: np.abs(change([name]))[is_large].max() for name in last}
        causes = [name for name, effect in effects.items() if effect >= max(effects.values()) / 3]
        jumps = [
            f"{name} by {value:+.0%}"
            for name, value in zip(("SSB", "the catch"), whole, strict=True)
            if abs(value) > LARGEST_JUMP
        ]
        has_deviations = bool(stock.settings.m1_sd) and "natural mortality" in causes
        also = ', and natural_mortality to "recent"' * has_deviations
        yield (
            f"{stock.name}: the basis JUMPS from {stock.years[-1]} in its {' and '.join(causes)}. "
            f"With the same fish and F, that changes {' and '.join(jumps)} in "
            f"{stock.years[-1] + 1}. If the last year's values will hold, set biology_years and "
            f"selectivity_years to 1{also}."
        )


def _odd_rates(plan: Plan, stock: Stock) -> Iterator[str]:
    """A bare number in `fishing` is an F, which may have been meant as a quota."""
    model, rules = plan.basis.model, plan.scenario.of(stock.name, "fishing")
    fitted = model.quantities["F_full"][model.rows(stock), stock.position].max()
    rates = [rule.f * rule.multiplier for rule in rules if isinstance(rule.f, int | float)]
    if max(rates, default=0.0) > 2 * max(fitted, 1.0):
        yield (
            f"{stock.name}: fishing is read as an F of {max(rates):g}, but the highest fitted F is "
            f"{fitted:.2g}. Is it a CATCH? That is written as fishing = {{ quota = ... }}."
        )


def _scenario_amounts(plan: Plan, stock: Stock) -> Iterator[str]:
    own, amounts = plan.scenario.own(stock.name), []
    for rule in plan.scenario.of(stock.name, "fishing"):
        quantity = "catch" if rule.units == "weight" else "catch_numbers"
        amounts += [("quota", quantity, value) for value in rule.quota or []]
        amounts += [("trigger", "ssb", rule.trigger), ("limit", "ssb", rule.limit)]
    for name, fleet_rule in own.fleets.items():
        units = fleet_rule.units or plan.basis.model.fleets(stock)[name].settings.units
        quantity = "catch" if units == "weight" else "catch_numbers"
        amounts += [(f"quota of {name}", quantity, value) for value in fleet_rule.quota or []]
    for one in own.thresholds:
        amounts += [("threshold", one.quantity, value) for value in (one.below, one.above)]
    for what, quantity, value in amounts:
        if value and (quantity in UNIT_OF or quantity == "catch_numbers"):
            fleet = what.removeprefix("quota of ") if what.startswith("quota of ") else None
            yield from amount_warnings(plan, stock, what, quantity, value, fleet)


def _fitted_amounts(plan: Plan, stock: Stock, quantity: str, fleet: str | None) -> Floats:
    """A stock's or fleet's fitted `quantity` by year, in the model's units."""
    basis, model = plan.basis, plan.basis.model
    if quantity in model.quantities:
        return model.quantities[quantity][model.rows(stock), stock.position]
    total = model.natural_mortality(model.quantities) + model.quantities["F"]
    numbers, total = (
        values[:, model.entry_cell] for values in (model.quantities["numbers"], total)
    )
    weight = 1.0 if quantity == "catch_numbers" else basis.yearly_catch_weight
    counted = model.entry_species == stock.position
    if fleet is not None:
        counted = model.entries(model.fleets(stock)[fleet])
    elif quantity in ("landings", "discards"):
        counted &= basis.is_landed == (quantity == "landings")
    return catch_in_weight(numbers, model.quantities["fleet_F"], total, weight) @ counted


def amount_warnings(
    plan: Plan, stock: Stock, what: str, quantity: str, given: float, fleet: str | None = None
) -> Iterator[str]:
    """Warn if an amount, read in the scenario's units, is likely to be in other units."""
    kind, declared = UNIT_OF.get(quantity, quantity), plan.scenario.units
    is_declared = declared is not None and kind in declared.model_fields_set
    unit = getattr(declared, kind) if is_declared else _MODEL_UNITS[kind]
    fitted = _fitted_amounts(plan, stock, quantity, fleet) / plan.basis.unit(kind)
    fitted = fitted[fitted > 0]
    remedy = f"A scenario declares its own unit with units.{kind}."
    if len(fitted) and not np.median(fitted) / SLIP_FACTOR < given < fitted.max() * SLIP_FACTOR:
        yield (
            f"{stock.name}: the {what} is read as {given:g} {unit}, but the fitted "
            f"{quantity.replace('_', ' in ')} is {fitted.min():.3g} to {fitted.max():.3g}. "
            f"Is it in OTHER UNITS? {remedy}"
        )
    elif not is_declared and (inputs := getattr(plan.basis.design.settings.units, kind)) != unit:
        yield (
            f"{stock.name}: the {what} is read in {unit}, though the fit's inputs are in "
            f"{inputs}. {remedy}"
        )


def has_collapsed(plan: Plan, stock: Stock, biomass: Floats) -> np.ndarray:
    model = plan.basis.model
    return (
        biomass < COLLAPSED * model.quantities["biomass"][model.rows(stock), stock.position].min()
    )


def events(plan: Plan, results: Results) -> Iterator[str]:
    """Warnings on what happened in the runs: collapses, little other food, unmet quotas or F."""

    def when(happens: np.ndarray) -> str:
        share = max(happens.any(axis=1).mean(), 0.01)
        return f"in {share:.0%} of runs, first in {plan.shown_years[happens.any(axis=0).argmax()]}"

    if (is_low := results.get("other_food_is_low")) is not None and is_low.any():
        yield (
            f"The stocks take up the whole ecosystem biomass {when(is_low)}. M2 is not to be "
            "trusted there."
        )
    if (is_open := results.get("predation_is_unsolved")) is not None and is_open.any():
        yield f"{UNSOLVED} {when(is_open)}. M2 stops at {HIGHEST_M2:g} there."
    highest, shares = plan.scenario.max_f, plan.planned.fishing.spawning_share
    for stock in plan.basis.design.modelled:
        at = stock.position
        if (is_gone := has_collapsed(plan, stock, results["biomass"][:, :, at])).any():
            yield (
                f"{stock.name} collapses, to under {COLLAPSED:.0%} of its lowest fitted biomass, "
                f"{when(is_gone)}."
            )
        unmet = {}
        if shares is not None:
            is_capped = results["F_full"][:, :, at] >= highest * (1 - 1e-9)
            unmet["yearly reference F"] = (
                is_capped & (shares[plan.bridge :, at] >= 0)[: is_capped.shape[1]]
            )
        if "quota_is_short" in results:
            unmet["quota"] = results["quota_is_short"][:, :, at]
            if (is_over := results["quota_is_exceeded"][:, :, at]).any():
                yield f"{stock.name}: its fleets' own rules exceed its quota {when(is_over)}."
        for goal, is_unmet in unmet.items():
            if is_unmet.any():
                yield (
                    f"{stock.name}: the {goal} cannot be reached {when(is_unmet)}. F stops at "
                    f"max_f, {highest:g}."
                )
