"""The stocks' steady states as a function of some species' F, and the result that reports one."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import minimize

from msscaa.advice.basis.assumptions import Basis
from msscaa.advice.basis.fitted_model import FittedModel
from msscaa.advice.forward.cautions import UNSOLVED, amount_warnings, has_collapsed, plan_warnings
from msscaa.advice.forward.description import plan_statements
from msscaa.advice.forward.planning import Plan
from msscaa.advice.forward.steady_state import SteadyState, SteadyStates
from msscaa.advice.projections import QUANTITIES
from msscaa.advice.result import advice, only_basis
from msscaa.advice.tradeoffs import fished_stock, with_placeholder_f
from msscaa.catch_at_age.design import Stock
from msscaa.engine.arrays import Floats
from msscaa.errors import refusal
from msscaa.formats.long_tables import stacked
from msscaa.formats.toml.reading import as_dictionary
from msscaa.inputs.projection_file import ScenarioSource, read_one_scenario
from msscaa.results.analysis import Analysis
from msscaa.results.fit import Fit

_FLOOR_TOLERANCE = 1e-6
_GAIN_TOLERANCES = (1e-11, 1e-7)


class System:
    """Steady states as a function of the F of the species named. The rest follow the scenario."""

    def __init__(
        self,
        fit: Fit,
        names: Sequence[str] | None,
        scenarios: ScenarioSource,
        scenario: str | None,
        *,
        seeks_msy: bool = False,
    ) -> None:
        self.model = model = FittedModel(fit)
        if names is None:
            names = [stock.name for stock in model.design.stocks if model.is_fished(stock)]
        self.names = list(dict.fromkeys(names))
        self.free = [fished_stock(model, name).position for name in self.names]
        given, place = read_one_scenario(scenarios, scenario)
        if given.start_year is not None and given.years == 1:  # the state lies in a later year
            given = given.model_copy(update={"years": 2})
        for_msy = self.names if seeks_msy else []
        self.plan = Plan(Basis(model, with_placeholder_f(given, self.names), place, for_msy))
        self.states, self.max_f = SteadyStates(self.plan), given.max_f
        self.warnings = plan_warnings(self.plan)
        self.statements = list(plan_statements(self.plan, chosen=self.names, is_settled=True))
        self._solved = lru_cache(maxsize=64)(lambda f: self.states.at(np.array(f)))

    def at(self, rates: Any) -> SteadyState:
        f = self.states.f.copy()
        f[self.free] = np.clip(rates, 0, self.max_f)
        return self._solved(tuple(f))

    def spawning_stock(self, name: str, place: str) -> Stock:
        if not self.model.has_spawners(stock := self.model.stock(name, place)):
            raise refusal(place, f"{name} has no maturity, so no SSB to keep above a floor.")
        return stock

    def given_ssb(self, stock: Stock, what: str, amount: float) -> float:
        """Convert an SSB from the scenario's units to thousand tonnes, warning of a likely slip."""
        if amount:
            self.warnings += amount_warnings(self.plan, stock, what, "ssb", amount)
        return amount * self.plan.basis.unit("biomass")

    def optimum(self, gain: Any, floors: Floats, start: float) -> tuple[SteadyState, bool]:
        """Where SLSQP ends in maximizing `gain` (a value and gradient), and if that is an optimum.

        A search that stalls gets a second try from there, with a tolerance above its rounding.
        """
        rows = np.flatnonzero(floors)
        constraint = {
            "type": "ineq",
            "fun": lambda f: self.at(f).results["ssb"][rows] / floors[rows] - 1,
            "jac": lambda f: (
                np.nan_to_num(self.at(f).ssb_slopes[rows][:, self.free]) / floors[rows, None]
            ),
        }
        rates = np.full(len(self.free), min(start, self.max_f))
        for tolerance in _GAIN_TOLERANCES:
            found = minimize(
                lambda f: tuple(-np.nan_to_num(part) for part in gain(f)),
                rates,
                jac=True,
                method="SLSQP",
                bounds=[(0, self.max_f)] * len(self.free),
                constraints=[constraint] * bool(len(rows)),
                options={"ftol": tolerance, "maxiter": 200},
            )
            rates = found.x
            if found.success:
                break
        return self.at(rates), bool(found.success)

    def _other_state(self, state: SteadyState) -> list[str]:
        """A warning if the stocks could settle elsewhere. Only predation gives them the choice."""
        design = self.model.design
        for stock, factor, other in self.states.others(state) if design.links else ():
            levels = ", ".join(
                f"{one.name} {other.results['biomass'][one.position]:.4g}"
                for one in design.modelled
            )
            return [
                f"These F have MORE THAN ONE stable state. Had {stock.name} begun at {factor:g} "
                f"times its numbers, the biomass would settle at: {levels}. A projection may reach "
                "either."
            ]
        return []

    def result(
        self,
        kind: str,
        headline: str,
        state: SteadyState,
        floors: Floats | None = None,
        faults: Sequence[str] = (),
        **details: Any,
    ) -> Analysis:
        """The Analysis of `state`. With `faults` there is no answer; `state` is the nearest."""
        stocks, faults = self.model.design.stocks, [*faults, *self.plan.rules.faults]
        table = pd.DataFrame(
            {"species": [stock.name for stock in stocks]}
            | {name: state.results[name] for name in QUANTITIES}
        )
        table["ssb"] = table["ssb"].where(pd.Series([*map(self.model.has_spawners, stocks)]))
        if floors is not None:
            table["ssb_floor"] = np.where(floors > 0, floors, np.nan)
        biomass = state.results["biomass"]
        is_gone = np.array([has_collapsed(self.plan, one, biomass[one.position]) for one in stocks])
        warnings = [f"{name} collapses." for name in table["species"][is_gone]]
        if state.results.get("other_food_is_low"):
            warnings.append(
                "The stocks take up the whole ecosystem biomass, so M2 is not to be trusted."
            )
        if state.results.get("predation_is_unsolved"):
            faults.append(f"{UNSOLVED} at these F. Do not use this.")
        if state.settles:
            warnings += self._other_state(state)
        else:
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
        at_age = stacked(
            {"species": stock.name, **self.model.design.age_labels(stock)}
            | {
                name: state.results[f"{name}_at_age"][stock.cells] if state.settles else np.nan
                for name in ("numbers", "M")
            }
            for stock in self.model.design.modelled
        )
        return advice(
            kind,
            faults[0] if faults else headline,
            {
                "equilibrium": table,
                "elasticities": pd.DataFrame(
                    elasticities, columns=["species", "quantity", "fished", "slope", "elasticity"]
                ),
                "at_age": at_age,
            },
            only_basis(self.plan.centre, self.statements),
            warnings=self.warnings + warnings,
            faults=faults,
            damping=state.damping if np.isfinite(state.damping) else None,
            settings={"scenario": as_dictionary(self.plan.scenario)},
            **details,
        )


def meets(state: SteadyState, floors: Floats) -> bool:
    return state.settles and bool((state.results["ssb"] >= floors * (1 - _FLOOR_TOLERANCE)).all())
