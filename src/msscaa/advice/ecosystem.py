"""The verbs `equilibrium`, `highest_f` and `multispecies_msy`: advice with predation dynamic."""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import minimize

from msscaa.advice.basis import Basis
from msscaa.advice.planning import Plan
from msscaa.advice.projections import COLLAPSED, QUANTITIES
from msscaa.advice.reference_points import F_GRID, has_spawners, spawning_condition
from msscaa.advice.roots import first_root
from msscaa.advice.steady_state import SteadyState, SteadyStates
from msscaa.advice.tradeoffs import fished_stock, with_constant_f
from msscaa.errors import refusal
from msscaa.inputs.design import Floats, Stock
from msscaa.inputs.projection_file import ScenarioSource, read_one_scenario
from msscaa.inputs.settings_file import as_dictionary
from msscaa.results.analysis import Analysis, analysis
from msscaa.results.fit import Fit

_FLOOR_TOLERANCE = 1e-6
_NARROWEST_BRACKET = 1e-5
_SCAN_POINTS = 25
_STARTS = (0.02, 0.2, 1.0)


class _System:
    """Steady states as a function of the F of the species named. The rest follow the scenario."""

    def __init__(
        self, fit: Fit, names: Sequence[str] | None, scenarios: ScenarioSource, scenario: str | None
    ) -> None:
        self.basis = basis = Basis(fit)
        if names is None:
            names = [stock.name for stock in basis.design.stocks if basis.is_fished(stock)]
        self.free = [fished_stock(basis, name).position for name in dict.fromkeys(names)]
        given, place = read_one_scenario(scenarios, scenario)
        self.plan = Plan(basis, with_constant_f(given, list(names)), place)
        self.states, self.max_f = SteadyStates(self.plan), given.max_f
        self._solved = lru_cache(maxsize=64)(lambda f: self.states.at(np.array(f)))

    def at(self, rates: Any) -> SteadyState:
        f = self.states.f.copy()
        f[self.free] = np.clip(rates, 0, self.max_f)
        return self._solved(tuple(f))

    def spawning_stock(self, name: str, place: str) -> Stock:
        if not has_spawners(self.basis, stock := self.basis.stock(name, place)):
            raise refusal(place, f"{name} has no maturity, so no SSB to keep above a floor.")
        return stock

    def optimum(self, gain: Any, floors: Floats, start: float) -> SteadyState | None:
        """Maximize `gain`, which gives a value and its gradient. None unless the floors hold."""
        rows = np.flatnonzero(floors)
        constraint = {
            "type": "ineq",
            "fun": lambda f: self.at(f).results["ssb"][rows] / floors[rows] - 1,
            "jac": lambda f: (
                np.nan_to_num(self.at(f).ssb_slopes[rows][:, self.free]) / floors[rows, None]
            ),
        }
        found = minimize(
            lambda f: tuple(-np.nan_to_num(part) for part in gain(f)),
            np.full(len(self.free), min(start, self.max_f)),
            jac=True,
            method="SLSQP",
            bounds=[(0, self.max_f)] * len(self.free),
            constraints=[constraint] * bool(len(rows)),
            options={"ftol": 1e-11, "maxiter": 200},
        )
        state = self.at(found.x)
        return state if found.success and meets(state, floors) else None

    def result(
        self,
        kind: str,
        headline: str,
        state: SteadyState,
        floors: Floats | None = None,
        faults: Sequence[str] = (),
        **details: Any,
    ) -> Analysis:
        """`faults` say why the question has no answer. The tables then show the nearest state."""
        basis, stocks, faults = self.basis, self.basis.design.stocks, list(faults)
        table = pd.DataFrame(
            {"species": [stock.name for stock in stocks]}
            | {name: state.results[name] for name in QUANTITIES}
        )
        table["ssb"] = table["ssb"].where(
            pd.Series([has_spawners(basis, stock) for stock in stocks])
        )
        if floors is not None:
            table["ssb_floor"] = np.where(floors > 0, floors, np.nan)
        lowest = [
            basis.quantities["biomass"][basis.rows(stock), stock.position].min() for stock in stocks
        ]
        is_gone = state.results["biomass"] < COLLAPSED * np.array(lowest)
        warnings = [f"{name} collapses." for name in table["species"][is_gone]]
        if state.results.get("other_food_is_low"):
            warnings.append(
                "The stocks take up the whole ecosystem biomass, so M2 is not to be trusted."
            )
        if not state.settles:
            faults.append(
                "At these F the system cycles or drifts, and does NOT SETTLE. Use `project` to "
                "see its range."
            )
            table[[name for name in QUANTITIES if name != "F_full"]] = np.nan
        elasticities = [
            (stock.name, quantity, fished.name, slope, slope * state.f[fished.position] / value)
            for quantity, slopes in (("ssb", state.ssb_slopes), ("landings", state.landings_slopes))
            for stock in stocks
            if state.settles
            and not is_gone[stock.position]
            and (value := state.results[quantity][stock.position]) > 0
            for fished, slope in zip(stocks, slopes[stock.position], strict=True)
        ]
        return analysis(
            kind,
            faults[0] if faults else headline,
            {
                "equilibrium": table,
                "elasticities": pd.DataFrame(
                    elasticities, columns=["species", "quantity", "fished", "slope", "elasticity"]
                ),
            },
            warnings=faults[1:] + basis.warnings + self.plan.warnings + warnings,
            converged=basis.fit.converged and not faults,
            inputs_digest=basis.fit.summary.get("inputs_digest"),
            damping=state.damping if np.isfinite(state.damping) else None,
            settings={"scenario": as_dictionary(self.plan.scenario)},
            **details,
        )


def meets(state: SteadyState, floors: Floats) -> bool:
    return state.settles and bool((state.results["ssb"] >= floors * (1 - _FLOOR_TOLERANCE)).all())


def equilibrium(
    fit: Fit, scenarios: ScenarioSource = None, *, scenario: str | None = None
) -> Analysis:
    """The state in which the stocks settle under a scenario without noise, and its elasticities.

    An elasticity is the percentage change in a stock's SSB or landings for 1% more F on one stock.
    """
    system = _System(fit, [], scenarios, scenario)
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

    target: in thousand tonnes. By default, the protected stock's own SSB_F40 from `refpoints`.

    The answer is `summary["highest_f"]`, which is None if the target cannot be reached.
    """
    system = _System(fit, [species], scenarios, scenario)
    stock, basis = system.spawning_stock(protect, "protect"), system.basis
    if target is None:
        history = basis.life_history(stock, system.plan.scenario.weights, basis.quantities)
        if (rate := first_root(spawning_condition(history, 40), F_GRID)) is None:
            raise refusal("target", f"is needed, since {protect} has no F40.")
        recruits = np.median(basis.quantities["recruitment"][basis.rows(stock), stock.position])
        target = float(recruits * history.per_recruit(np.asarray(rate))[0])
    if not 0 < target < np.inf:
        raise refusal("target", f"must be above 0, not {target}.")
    floors = target * (np.arange(len(basis.design.stocks)) == stock.position)
    rates = system.max_f * np.linspace(0, 1, _SCAN_POINTS) ** 2
    is_met = np.array([meets(system.at([rate]), floors) for rate in rates])
    goal = f"{protect} at an SSB of {target:.4g}"

    def result(headline: str, state: SteadyState, answer: float | None) -> Analysis:
        faults = [headline] * (answer is None)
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
        system.plan.warnings.append(
            f"The target is missed with F on {species} below about {rates[is_met][0]:.2g} too."
        )
    drops = np.flatnonzero(is_met[:-1] & ~is_met[1:])
    if not len(drops):
        headline = (
            f"Even F = {system.max_f:g} (max_f) on {species} keeps {goal}: the target "
            "sets no limit."
        )
        system.plan.warnings.append(headline)
        return result(headline, system.at([system.max_f]), system.max_f)
    state = _last_to_meet(system, stock, floors, *rates[drops[0] : drops[0] + 2])
    answer = float(state.f[system.free[0]])
    if state.results["ssb"][stock.position] > target * 1.001:
        system.plan.warnings.append(
            f"This is a tipping point. Just above it {protect} drops past the target at once, or "
            "the system stops settling. Keep well below it."
        )
    return result(f"F on {species} can be {answer:.4g} and keep {goal} or more.", state, answer)


def _last_to_meet(
    system: _System, stock: Stock, floors: Floats, low: float, high: float
) -> SteadyState:
    """Newton's method on the gap to the floor, with halving where a step leaves the bracket."""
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
    """The F that give the greatest total landings at equilibrium, with every stock above a floor.

    species: whose F to choose. By default, all that are fished.
    floor_share: each stock's floor, as a share of its SSB with no fishing on any stock.
    floors: floors in thousand tonnes of SSB, for the stocks named.
    prices: weights on the landings of the stocks named. The others have 1.
    """
    if not 0 <= floor_share < 1:
        raise refusal("floor_share", f"must lie from 0 to below 1, not {floor_share}.")
    system = _System(fit, [species] if isinstance(species, str) else species, scenarios, scenario)
    stocks, count = system.basis.design.stocks, len(system.free)
    if not count:
        raise refusal("species", "there is no fished species whose F could be chosen.")
    for stock in system.basis.design.modelled if floor_share else []:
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
            find = system.spawning_stock if place == "floors" else system.basis.stock
            values[find(name, place).position] = value
    unit = max(float(weights @ system.at(np.full(count, _STARTS[1])).results["landings"]), 1e-9)

    def gain(f: Floats) -> tuple[Floats, Floats]:
        state = system.at(f)
        return weights @ state.results["landings"] / unit, weights @ state.landings_slopes[
            :, system.free
        ] / unit

    optima = [system.optimum(gain, levels, start) for start in _STARTS]
    if not (feasible := [state for state in optima if state is not None]):
        fault = (
            "The floors CANNOT ALL BE REACHED at any F that was found. Shown is F = 0 on the "
            "species chosen."
        )
        return system.result(
            "multispecies-msy", "", system.at(np.zeros(count)), levels, [fault], total=None
        )
    best = max(feasible, key=lambda state: weights @ state.results["landings"])
    system.plan.warnings += [
        f"F on {stocks[at].name} is at max_f. Unless its recruitment follows a curve, no F "
        "harms it enough."
        for at in system.free
        if best.f[at] >= system.max_f * (1 - 1e-9)
    ]
    total = float(weights @ best.results["landings"])
    return system.result(
        "multispecies-msy",
        f"The greatest total landings are {total:.5g}.",
        best,
        levels,
        total=total,
    )
