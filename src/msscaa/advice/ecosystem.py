"""The verbs `equilibrium`, `highest_f` and `multispecies_msy`: advice with predation dynamic."""

from collections.abc import Mapping, Sequence

import numpy as np

from msscaa.advice.basis.description import Statement, mortality_text
from msscaa.advice.forward.cautions import has_collapsed
from msscaa.advice.forward.steady_state import SteadyState
from msscaa.advice.steady_system import System, meets
from msscaa.catch_at_age.design import Stock
from msscaa.engine.arrays import Floats
from msscaa.errors import refusal
from msscaa.inputs.projection_file import ScenarioSource
from msscaa.results.analysis import Analysis
from msscaa.results.fit import Fit

_NARROWEST_BRACKET = 1e-5
_SCAN_POINTS = 25
_STARTS = (0.02, 0.2, 1.0)
_CLEAR_GAIN = 1e-4
"""The share by which a search that stalled must beat one that converged."""


def equilibrium(
    fit: Fit, scenarios: ScenarioSource = None, *, scenario: str | None = None
) -> Analysis:
    """The state in which the stocks settle under a scenario without noise, and its elasticities.

    An elasticity is the percentage change in a stock's SSB or landings for 1% more F on one stock.

    >>> fit = msscaa.fit(msscaa.load("menhaden-striped-bass"))
    >>> msscaa.equilibrium(fit).equilibrium[["species", "F_full", "M"]].round(2)
            species  F_full     M
    0      menhaden    0.47  0.61
    1  striped_bass    0.11  0.37
    """
    system = System(fit, [], scenarios, scenario)
    return system.result("equilibrium", "The multispecies equilibrium.", system.at([]))


def highest_f(
    fit: Fit,
    species: str,
    protect: str,
    scenarios: ScenarioSource = None,
    *,
    scenario: str | None = None,
    target: float | None = None,
) -> Analysis:
    """The highest F on `species` up to which `protect` keeps its target SSB at equilibrium.

    target: in thousand tonnes, or the scenario's unit of biomass. By default, the protected
        stock's own SSB_F40 from `refpoints`.

    The answer is `summary["highest_f"]`. It is None if no F reaches the target, and the scenario's
    max_f if the target sets no limit on F. In both cases the result is marked not converged.

    >>> fit = msscaa.fit(msscaa.load("menhaden-striped-bass"))
    >>> limit = msscaa.highest_f(fit, "menhaden", protect="striped_bass", target=150)
    >>> round(limit.summary["highest_f"], 2)
    0.45
    """
    system = System(fit, [species], scenarios, scenario)
    stock = system.spawning_stock(protect, "protect")
    if target is not None and not 0 < target < np.inf:
        raise refusal("target", f"must be above 0, not {target}.")
    target = (
        _ssb_at_f40(system, stock) if target is None else system.given_ssb(stock, "target", target)
    )
    floors = target * (np.arange(len(system.model.design.stocks)) == stock.position)
    rates = system.max_f * np.linspace(0, 1, _SCAN_POINTS) ** 2
    is_met = np.array([meets(system.at([rate]), floors) for rate in rates])
    goal = f"{protect} at an SSB of {target:.4g}"

    def result(headline: str, state: SteadyState, answer: float | None) -> Analysis:
        faults = [headline] * (answer in (None, system.max_f))
        return system.result(
            "highest-f", headline, state, floors, faults, highest_f=answer, target=target
        )

    if not is_met.any():
        best = max(
            (system.at([rate]) for rate in rates),
            key=lambda one: (one.settles, one.results["ssb"][stock.position]),
        )
        return result(
            f"The target CANNOT BE REACHED: no F on {species} keeps {goal}. The nearest is shown.",
            best,
            None,
        )
    if not is_met[0]:
        system.warnings.append(
            f"The target is missed with F on {species} below about {rates[is_met][0]:.2g} too."
        )
    drops = np.flatnonzero(is_met[:-1] & ~is_met[1:])
    if not len(drops):
        headline = (
            f"Even F = {system.max_f:g} (max_f) on {species} keeps {goal}: the target "
            "sets no limit, and that F is NO ADVICE."
        )
        return result(headline, system.at([system.max_f]), system.max_f)
    state = _last_to_meet(system, stock, floors, *rates[drops[0] : drops[0] + 2])
    answer = float(state.f[system.free[0]])
    if state.results["ssb"][stock.position] > target * 1.001:
        system.warnings.append(
            f"This is a tipping point. Just above it {protect} drops past the target at once, or "
            "the system stops settling. Keep well below it."
        )
    return result(f"F on {species} can be {answer:.4g} and keep {goal} or more.", state, answer)


def _ssb_at_f40(system: System, stock: Stock) -> float:
    sample = system.plan.centre
    rate = sample.reference_f(stock, "F40")
    if rate is None or not (ssb := float(sample.productivity(stock).ssb(rate))) > 0:
        raise refusal("target", f"is needed, since {stock.name} has no SSB at F40.")
    held = mortality_text(sample.basis, stock, is_projected=False)
    system.statements.append(Statement(stock.name, "target", f"its SSB at F40, where {held}"))
    return ssb


def _last_to_meet(
    system: System, stock: Stock, floors: Floats, low: float, high: float
) -> SteadyState:
    """The equilibrium at the highest F that meets the floor, by Newton's method with bisection."""
    rate = low
    while high - low > _NARROWEST_BRACKET * high + 1e-9:
        state = system.at([rate])
        gap = state.results["ssb"][stock.position] / floors[stock.position] - 1
        if state.settles and abs(gap) < 1e-9:
            return state
        low, high = (rate, high) if state.settles and gap > 0 else (low, rate)
        slope = state.ssb_slopes[stock.position, system.free[0]] / floors[stock.position]
        step = rate - gap / slope if slope < 0 else np.nan
        rate = step if low < step < high else (low + high) / 2
    return system.at([low])


def multispecies_msy(
    fit: Fit,
    scenarios: ScenarioSource = None,
    *,
    scenario: str | None = None,
    species: Sequence[str] | None = None,
    floor_share: float = 0.2,
    floors: Mapping[str, float] | None = None,
    prices: Mapping[str, float] | None = None,
) -> Analysis:
    """The F on each species for the greatest total landings at equilibrium, above floors on SSB.

    species: the species whose F is chosen. By default, all that are fished.
    floor_share: each stock's floor, as a share of its SSB with no fishing on any stock.
    floors: SSB floors for the stocks named, in thousand tonnes or the scenario's unit of biomass.
    prices: weights on the landings of the stocks named. The other stocks have a weight of 1.

    An F that runs to the scenario's max_f is no optimum, and marks the result not converged.

    >>> fit = msscaa.fit(msscaa.load("menhaden-striped-bass"))
    >>> floors = {"striped_bass": 150}
    >>> best = msscaa.multispecies_msy(fit, species=["menhaden"], floor_share=0, floors=floors)
    >>> best.equilibrium[["species", "F_full"]].round(2)
            species  F_full
    0      menhaden    0.45
    1  striped_bass    0.11
    """
    if not 0 <= floor_share < 1:
        raise refusal("floor_share", f"must lie from 0 to below 1, not {floor_share}.")
    names = [species] if isinstance(species, str) else species
    system = System(fit, names, scenarios, scenario, seeks_msy=True)
    stocks, count = system.model.design.stocks, len(system.free)
    if not count:
        raise refusal("species", "there is no fished species whose F could be chosen.")
    for stock in system.model.design.modelled if floor_share else []:
        system.spawning_stock(stock.name, "floor_share")
    unfished = system.states.at(np.zeros(len(stocks)))
    if floor_share and not unfished.settles:
        return system.result(
            "multispecies-msy",
            "",
            unfished,
            faults=["With no fishing there is no steady SSB for the floors to be shares of."],
        )
    levels, weights = floor_share * unfished.results["ssb"], np.ones(len(stocks))
    for place, given, values in (("floors", floors, levels), ("prices", prices, weights)):
        for name, value in (given or {}).items():
            if not 0 <= value < np.inf:
                raise refusal(place, f"must be 0 or more for {name}, not {value}.")
            if place == "floors":
                stock = system.spawning_stock(name, place)
                values[stock.position] = system.given_ssb(stock, "floor", value)
            else:
                values[system.model.stock(name, place).position] = value
    unit = max(float(weights @ system.at(np.full(count, _STARTS[1])).results["landings"]), 1e-9)

    def gain(f: Floats) -> tuple[Floats, Floats]:
        state = system.at(f)
        return weights @ state.results["landings"] / unit, weights @ state.landings_slopes[
            :, system.free
        ] / unit

    ends = [system.optimum(gain, levels, start) for start in _STARTS]
    ends.append((system.at(np.zeros(count)), False))
    if not (feasible := [end for end in ends if meets(end[0], levels)]):
        fault = (
            "The floors CANNOT ALL BE REACHED at any F that was found. Shown is F = 0 on the "
            "species chosen."
        )
        return system.result(
            "multispecies-msy", "", system.at(np.zeros(count)), levels, [fault], total=None
        )
    best, is_optimum = max(
        feasible, key=lambda end: weights @ end[0].results["landings"] * (1 + _CLEAR_GAIN * end[1])
    )
    faults = [
        "The search DID NOT CONVERGE, as happens where a stock is about to collapse. Shown is the "
        "best F at which it ended."
    ] * (not is_optimum)
    faults += [
        f"{stock.name} collapses even with no fishing, so a share of its SSB is NO FLOOR. Give it "
        "one in floors."
        for stock in (system.model.design.modelled if floor_share else [])
        if has_collapsed(system.plan, stock, unfished.results["biomass"][stock.position])
        and stock.name not in (floors or {})
    ]
    faults += [
        f"There is NO OPTIMUM: F on {stocks[at].name} runs to max_f, {system.max_f:g}. Give its "
        "recruitment a curve, or give it a higher floor, or leave its F to the scenario."
        for at in system.free
        if best.f[at] >= system.max_f * (1 - 1e-6)
    ]
    if unharmed := [
        stocks[at].name
        for at in system.free
        if system.plan.centre.recruitment_model(stocks[at]).curve is None
    ]:
        system.warnings.append(
            f"The recruits of {', '.join(unharmed)} do not fall with SSB here, so this F is like "
            'Fmax, and likely to be too high. Set recruitment = "beverton-holt" or "ricker".'
        )
    total = float(weights @ best.results["landings"])
    return system.result(
        "multispecies-msy",
        f"The greatest total landings{', weighted by the prices,' * bool(prices)} are {total:.5g}.",
        best,
        levels,
        faults,
        total=None if faults else total,
    )
