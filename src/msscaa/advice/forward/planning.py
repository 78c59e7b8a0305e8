"""A scenario as the arrays that all the runs of a projection share."""

from copy import copy
from typing import Any

import numpy as np

from msscaa.advice.basis.assumptions import Basis
from msscaa.advice.basis.sample import Sample
from msscaa.advice.forward.fishing_rules import FishingRules
from msscaa.catch_at_age.design import Stock
from msscaa.catch_at_age.model.projection import Forecast, PlannedYear
from msscaa.catch_at_age.model.structure import ModelData
from msscaa.catch_at_age.population.arrays import by_cell, positions
from msscaa.catch_at_age.population.equations import SpawningTime
from msscaa.catch_at_age.processes.fishing.harvest import Fleets
from msscaa.catch_at_age.processes.predation.arrays import host_preference, size_data
from msscaa.catch_at_age.processes.predation.equations import PredationData
from msscaa.engine.arrays import Floats
from msscaa.errors import refusal
from msscaa.inputs.projection_file import Fishing

MOST_VALUES = 300_000_000
"""The limit on runs times years times ages."""


class Plan:
    """One scenario's years, biology and fishing rules, as the arrays that all its runs share.

    Without a start_year, a first bridging year reruns the fit's last year as fitted.
    """

    def __init__(self, basis: Basis, room_for_quotas: bool = False) -> None:
        self.basis, self.scenario, self.place = basis, basis.scenario, basis.place
        self.centre, design = Sample(basis), basis.design
        self._room_for_quotas = room_for_quotas
        self.bridge = int(self.scenario.start_year is None)
        start, last = design.years[basis.rerun_rows[0]], design.years[-1]
        for stock in design.stocks:
            if start not in stock.years or stock.years[-1] != last:
                raise refusal(self.place, _lacking_years(stock, start, last))
        self.years = np.arange(start, start + self.bridge + self.scenario.years)
        self.is_planned = np.arange(len(self.years)) >= self.bridge
        self.is_future = self.years > last
        self.sources = basis.sources(self.years)
        choices = [self.scenario.of(stock.name, "recruitment") for stock in design.modelled]
        for setting, is_fitted in (
            ("weights", self.scenario.weights == "fitted"),
            ("recruitment", "fitted" in choices),
        ):
            if is_fitted and self.is_future.any():
                raise refusal(
                    f"{self.place}.{setting}", f"is 'fitted', but the years run past {last}."
                )
        self._set_fishing()
        self.forecast = Forecast(
            self._model_data(),
            self._fleets(),
            positions([stock.recruit_lag for stock in design.stocks]),
            np.float64(self.scenario.max_f),
            np.True_ if any(map(self._recruits_follow_z, design.modelled)) else None,
        )

    def _recruits_follow_z(self, stock: Stock) -> bool:
        """Whether its recruits have no lag, and some share of M or of F precedes spawning."""
        shares = self.basis.model.arrays.population.spawning_time
        before = shares.mortality(total_mortality=2.0, fishing=1.0)  # an M and an F of 1
        return not stock.recruit_lag and bool(before[..., stock.cells].any())

    @property
    def shown_years(self) -> np.ndarray:
        return self.years[self.bridge :]

    def check_size(self, runs: int, what: str = "runs") -> None:
        if (size := runs * self.planned.weight.size) > MOST_VALUES:
            raise refusal(
                self.place,
                f"{what} times years times ages is {size:,}; the limit is {MOST_VALUES:,}.",
            )

    def with_fishing(self, rules: dict[str, list[Fishing]]) -> "Plan":
        """A copy with these species under other rules. The copy can use this plan's drawn runs."""
        other = copy(self)
        other.scenario = self.scenario.with_fishing(rules)
        other._set_fishing()
        return other

    def _set_fishing(self) -> None:
        basis, yearly = self.basis, self.basis.model.yearly
        self.rules = FishingRules(
            self.centre, self.scenario, self.years, self.bridge, self._room_for_quotas
        )
        is_named = self.scenario.weights not in ("recent", "fitted")
        takes_basis = (self.is_planned if is_named else self.is_future)[:, None]

        def weights(fitted: Floats, future: Floats) -> Floats:
            return np.where(takes_basis, future, self._by_source(fitted, future)[self.sources])

        is_static = by_cell(
            basis.design,
            lambda stock: self.scenario.of(stock.name, "natural_mortality") != "dynamic",
            bool,
        )
        self.planned = PlannedYear(
            source=positions(self.sources),
            has_recruits=self.years > self.years[0],
            has_feedback=self.scenario.feedback | ~self.is_planned,
            has_static_mortality=self.is_planned[:, None] & is_static,
            weight=weights(yearly["weight"], basis.weight),
            spawning_weight=weights(yearly["spawning_weight"], basis.spawning_weight)
            * self._by_source(yearly["maturity"], basis.maturity)[self.sources],
            catch_weight=weights(basis.yearly_catch_weight, basis.catch_weight),
            fishing=self.rules.planned,
        )

    def _by_source(self, fitted: Any, future: Any) -> Any:
        """Rows by source: each fitted year that is run again, then one row for all later years."""
        return None if fitted is None else np.vstack([fitted[self.basis.rerun_rows], future])

    def _model_data(self) -> ModelData:
        """The fit's arrays that the yearly step needs, with rows by source instead of by year."""
        basis, yearly, data = self.basis, self.basis.model.yearly, self.basis.model.arrays
        fitted, m1 = data.population, basis.mean(yearly["m1"], "m1")
        has_predation = basis.design.years[-1] in basis.design.predation_years
        m2 = basis.mean(fitted.given_m2, "predation") * (not has_predation)
        outside = None if fitted.given_numbers is None else fitted.given_numbers[-1]
        population = fitted._replace(
            weight=self._by_source(fitted.weight, basis.mean(fitted.weight, "sizes")),
            given_mortality=self._by_source(fitted.given_mortality, m1 + m2),
            given_numbers=self._by_source(fitted.given_numbers, outside),
            estimated_m1=self._by_source(fitted.estimated_m1, m1 * basis.has_estimated_m1),
            m1_factor_at=self._by_source(fitted.m1_factor_at, basis.m1_factor_at),
            averaging_weight=self._by_source(fitted.averaging_weight, basis.averaging_weight),
            spawning_time=SpawningTime(
                *map(self._by_source, fitted.spawning_time, basis.spawning_time)
            ),
            m1_deviation_at=self._by_source(fitted.m1_deviation_at, np.full(len(m1), -1, np.int32)),
            states=None,
        )
        if (effects := fitted.m1_effects) is not None:
            scores = self._by_source(effects.values, basis.m1_scores)
            population = population._replace(m1_effects=effects._replace(values=scores))
        if (feedback := data.feedback) is not None:
            feedback = feedback._replace(
                base_m1=self._by_source(feedback.base_m1, m1 * has_predation)
            )
        return ModelData(population, self._predation(population.weight, has_predation), feedback)

    def _predation(self, weight: Floats, continues: bool) -> PredationData | None:
        basis, model = self.basis, self.basis.model
        if (fitted := model.arrays.predation) is None:
            return None
        ration = basis.mean(model.yearly["consumption_ratio"], "predation") * continues
        data = fitted._replace(consumption_ratio=self._by_source(fitted.consumption_ratio, ration))
        if data.size_preference is None:
            return data
        sized = data._replace(size=size_data(basis.design, data.link))
        return data._replace(size_preference=host_preference(model.parameters, weight, sized))

    def _fleets(self) -> Fleets:
        model, fleets = self.basis.model, self.basis.design.fleets
        is_leader = np.array([fleet.leader == fleet.name for fleet in fleets], bool)
        return Fleets(
            model.entry_cell,
            model.entry_species,
            model.entry_fleet,
            self.basis.is_landed,
            is_leader[model.entry_fleet],
            positions([fleet.stock.position for fleet in fleets]),
        )


def _lacking_years(stock: Stock, start: int, last: int) -> str:
    """Why a projection from `start` cannot take this stock, and what to do."""
    if stock.years[-1] == last:
        return (
            f"{stock.name} is not modelled in every year from {start} to {last}. Give a start_year "
            f"of {stock.years[0]} or later."
        )
    return (
        f"{stock.name} ends in {stock.years[-1]}, but all species are projected together from "
        f"{start}. Fit without it, or set its last_year to {last} and extend its biology."
    )
