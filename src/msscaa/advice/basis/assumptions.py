"""The basis: the biology, selectivity and natural mortality that all advice assumes."""

from collections.abc import Callable, Collection
from functools import cached_property
from typing import NamedTuple

import numpy as np

from msscaa.advice.basis.fitted_model import FittedModel, Quantities
from msscaa.advice.basis.windows import mean_over, shares, years_in
from msscaa.catch_at_age.covariates.parameters import M1_EFFECT, effects_of
from msscaa.catch_at_age.design import Series, Stock
from msscaa.catch_at_age.population.arrays import by_cell
from msscaa.catch_at_age.population.equations import spawning_biomass
from msscaa.engine.arrays import Floats
from msscaa.errors import refusal, suggestion
from msscaa.inputs.projection_file import Scenario

_NO_WEIGHT = 1e-8
"""kg. A gear table has such a weight for an age of which the fleet caught none."""


class Windows(NamedTuple):
    """The years over which each of one species' assumed values is averaged."""

    weights: list[int]
    sizes: list[int]
    """The weights that size preference compares."""
    maturity: list[int]
    m1: list[int]
    predation: list[int]
    """For M2 and rations."""
    selectivity: list[int]


class Estimates(NamedTuple):
    """What advice takes from one parameter vector, or from several with a leading axis."""

    parameters: Floats
    selectivity: Floats
    """(source, entry) F by fleet. A source is a fitted year that is rerun or, last, the basis."""
    peak_excess: Floats
    """(source, species) the highest F over ages, divided by F at the age that `F_full` is of.
    It is 1, but in a draw from the covariance, whose `F_full` stays with the fit's peak age."""
    m1: Floats
    """(cell) the assumed M1, without any random deviations"""
    recent_m1: Floats
    """(cell) the same with its fitted deviations"""
    m2: Floats
    mean_mortality: Floats
    """(cell) M1 and M2, over all years"""
    unfished_mortality: Floats
    """(cell) M1 and M2, in the year that defines the fit's own stock-recruit curve"""
    numbers: Floats
    """(cell) in the year in which a projection starts"""
    mortality_before_spawning: Floats
    ssb: Floats
    """(year, species)"""
    recruitment: Floats
    F_full: Floats
    F_average: Floats
    process_factors: Floats
    """(year, column) the exponential of each random process's deviations"""
    suitability: Floats
    """(prey, prey age, eater) the empirical suitabilities. Empty without any."""
    recruit_scatter: Floats
    """(year, species) standard normals in a run that draws its parameters, and else 0. They give
    a curve that is fitted afterwards the error that comes of the recruits' scatter about it."""


class Basis:
    """A scenario's assumptions about a fit. Arrays are by cell, unless they say otherwise.

    `for_msy` names the species whose MSY is sought, other than by the scenario's fishing rules.
    `follows_msy` names those whose recruits follow the curve behind MSY, as under the rule Fmsy.
    """

    def __init__(
        self,
        model: FittedModel,
        scenario: Scenario,
        place: str,
        for_msy: Collection[str] = (),
        follows_msy: Collection[str] = (),
    ) -> None:
        self.model, self.scenario, self.place, self.for_msy = model, scenario, place, for_msy
        self.follows_msy = follows_msy
        self.design = design = model.design
        for name in scenario.species:
            model.stock(name, f"{place}.species")
        start = design.years[-1] if scenario.start_year is None else scenario.start_year
        if start not in design.years:
            raise refusal(
                f"{place}.start_year",
                f"the species are not modelled in every year from {start} to {design.years[-1]}.",
            )
        self.rerun_rows = np.arange(model.row(start), len(design.years))
        """The row indices of the fitted years that a projection runs again."""
        self.years = {stock: self._years_of(stock) for stock in design.stocks}
        self.discard_fleets = self._discard_fleets()
        self.is_landed = ~np.isin(
            model.entry_fleet, [*map(design.fleets.index, self.discard_fleets)]
        )
        """(entry) whether the fleet's catch counts as landings"""
        self.weight, self.spawning_weight = (
            self.mean(model.yearly[name], "weights") for name in ("weight", "spawning_weight")
        )
        self.maturity = self.mean(model.yearly["maturity"], "maturity")
        self.spawning_time = model.arrays.population.spawning_time.changed(
            lambda shares: self.mean(shares, "maturity")
        )
        self.catch_weight = self._mean_catch_weight()
        """(entry)"""
        self.given_mortality = by_cell(design, self._given_mortality)
        """The scenario's own M, and NaN without one."""

    def sources(self, years: np.ndarray) -> np.ndarray:
        """The source of each projected year: its place among the rerun years, or else the basis."""
        start = self.design.years[self.rerun_rows[0]]
        return np.minimum(years - start, len(self.rerun_rows))

    def _years_of(self, stock: Stock) -> Windows:
        own, last = list(stock.years), [stock.years[-1]]
        if stock.is_outside:
            return Windows(last, last, last, last, last, [])

        def window(setting: str, usable: list[int] = own, of: str = "of") -> list[int]:
            """The years that this setting selects. Empty if it is not set."""
            if (given := self.scenario.of(stock.name, setting)) is None:
                return []
            return years_in(given, usable, f"{self.place}.{setting}", f"{of} {stock.name}")

        biology, choice = window("biology_years"), self.scenario.weights
        sizes = biology if choice in ("recent", "fitted") else last
        mortality, active = window("mortality_years") or biology, self.design.predation_years
        like_last = [year for year in mortality if (year in active) == (last[0] in active)]
        fished = self.model.fished_years(stock)
        last_known = self.design.last_catch_year(stock)
        known = [year for year in fished if year <= last_known]
        return Windows(
            weights=own if choice in ("mean", "drawn") else sizes,
            sizes=sizes,
            maturity=window("maturity_years") or sizes,
            m1=mortality,
            predation=like_last or mortality,
            selectivity=window("selectivity_years", known or fished, "with a catch of"),
        )

    def _shares(self, years: Callable[[Stock], Collection[int]]) -> Floats:
        """(year, cell) each year's weight in a mean over its stock's `years`."""
        by_stock = [shares(list(years(stock)), self.design.years) for stock in self.design.stocks]
        return np.hstack(by_stock)[:, self.model.arrays.population.species]

    @cached_property
    def _windows(self) -> dict[str, Floats]:
        def unfished_year(stock: Stock) -> list[int]:
            is_last = getattr(stock.stock_recruit, "unfished_at", None) == "last_year"
            return [stock.years[-1 if is_last else 0]]

        named = {
            name: self._shares(lambda stock, at=at: self.years[stock][at])  # type: ignore[misc]
            for at, name in enumerate(Windows._fields)
        }
        return named | {
            "all": self._shares(lambda stock: stock.years),
            "unfished": self._shares(unfished_year),
        }

    def mean(self, values: Floats, window: str) -> Floats:
        """Average (year, cell) values over each species' years in the named field of `Windows`."""
        return mean_over(self._windows[window], values)

    def _discard_fleets(self) -> list[Series]:
        """The fleets whose catch is discards. By default, those that share another fleet's F."""
        known = {fleet.name for fleet in self.design.fleets}
        for name in set(self.scenario.discard_fleets or []) - known:
            raise refusal(
                f"{self.place}.discard_fleets", f"'{name}' is no fleet. {suggestion(name, known)}"
            )
        chosen = []
        for stock in self.design.stocks:
            fleets = self.model.fleets(stock)
            for name in set(self.scenario.own(stock.name).discard_fleets or []) - fleets.keys():
                raise refusal(
                    f"{self.place}.species.{stock.name}.discard_fleets",
                    f"'{name}' is no fleet of {stock.name}. {suggestion(name, fleets)}",
                )
            named = self.scenario.of(stock.name, "discard_fleets")
            chosen += [
                fleet
                for name, fleet in fleets.items()
                if (fleet.leader != name if named is None else name in named)
            ]
        return chosen

    @cached_property
    def yearly_catch_weight(self) -> Floats:
        """(year, entry): a fleet's own weights where it has them, and else its species'."""
        weight = self.model.yearly["catch_weight"][:, self.model.entry_cell]
        for fleet in self.design.fleets if self.scenario.fleet_weights else []:
            if "weight" in fleet.gear:
                weight[:, self.model.entries(fleet)] = fleet.gear["weight"]
        return weight

    def _mean_catch_weight(self) -> Floats:
        """(entry) mean catch weight, skipping years in which a fleet has no weight for an age."""
        weight, cells = self.yearly_catch_weight, self.model.entry_cell
        window, all_years = (self._windows[name][:, cells] for name in ("weights", "all"))
        is_known = weight > _NO_WEIGHT
        used = np.where((window * is_known).any(axis=0), window, all_years) * is_known
        return mean_over(used, weight) / np.maximum(used.sum(axis=0), 1e-300)

    def _given_mortality(self, stock: Stock) -> list[float] | float:
        choice = self.scenario.of(stock.name, "natural_mortality")
        if isinstance(choice, list) and len(choice) != len(stock.ages):
            raise refusal(
                f"{self.place}.species.{stock.name}.natural_mortality",
                f"has {len(choice)} values, but there are {len(stock.ages)} ages.",
            )
        return choice if isinstance(choice, list) else np.nan

    def closed_fleets(self, stock: Stock) -> list[Series]:
        """The fleets whose last year falls in the selectivity years, before the last of those."""
        years = self.years[stock].selectivity
        return [
            fleet
            for fleet in self.model.fleets(stock).values()
            if years and years[0] <= fleet.years[-1] < years[-1]
        ]

    @cached_property
    def _selectivity_shares(self) -> Floats:
        """(source, year, entry) weights on yearly F. An unfished year borrows a fished year's."""
        model, years = self.model, self.design.years
        table = np.zeros((len(self.rerun_rows) + 1, len(years), len(model.entry_cell)))
        table[-1] = self._windows["selectivity"][:, model.entry_cell]
        for stock in filter(model.is_fished, self.design.stocks):
            fished = [*map(model.row, model.fished_years(stock))]
            for source, row in enumerate(self.rerun_rows):
                nearest = max((one for one in fished if one <= row), default=fished[0])
                table[source, nearest, model.entry_species == stock.position] = 1.0
            for fleet in self.closed_fleets(stock):
                table[-1][:, model.entries(fleet)] = 0.0
        return table

    @cached_property
    def m1_factor_at(self) -> np.ndarray | None:
        """(species) the parameter index of the log factor on M1, in the last of the M1 years."""
        if (yearly := self.model.arrays.population.m1_factor_at) is None:
            return None
        rows = [self.model.row(self.years[stock].m1[-1]) for stock in self.design.stocks]
        return yearly[rows, np.arange(len(rows))]

    @cached_property
    def has_estimated_m1(self) -> np.ndarray:
        return by_cell(self.design, lambda stock: stock.has_m1_factor, bool)

    @cached_property
    def m1_scores(self) -> Floats:
        """(effect) each standardized covariate of M1, as its mean over the M1 years."""
        effects = effects_of(self.design, M1_EFFECT)
        return np.array([one.scores(self.years[one.stock].m1).mean() for one in effects])

    def _m1(self, parameters: Floats, quantities: Quantities) -> Floats:
        """(cell) the assumed M1. A random walk takes its latest value, its best forecast."""
        given = m1 = self.mean(self.model.yearly["m1"], "m1")
        follows_prey = self.scenario.feedback or self.scenario.reference_mortality == "fit"
        if "m1_change" in quantities and follows_prey:
            m1 = given + self.mean(quantities["m1_change"], "predation")
        if self.m1_factor_at is None:
            return m1
        species = self.model.arrays.population.species
        logs = parameters[self.m1_factor_at]
        if (effects := self.model.arrays.population.m1_effects) is not None:
            logs += np.bincount(effects.owner, parameters[effects.at] * self.m1_scores, len(logs))
        factor = np.exp(logs)[species]
        return np.where(self.has_estimated_m1, given * factor, m1)

    def _recent_m1_factor(self, parameters: Floats) -> Floats:
        """(cell) the mean M1 of the M1 years with its deviations, over that without."""
        given = self.model.yearly["m1"]
        if self.model.arrays.population.m1_deviation_at is None:
            return np.ones(given.shape[1])
        usual = self.mean(given, "m1")
        varied = self.mean(given * np.exp(self.model.m1_deviations(parameters)), "m1")
        return np.divide(varied, usual, out=np.ones(len(usual)), where=usual > 0)

    def estimates_at(self, parameters: Floats) -> Estimates:
        quantities, start = self.model.quantities_at(parameters), self.rerun_rows[0]
        natural = self.model.natural_mortality(quantities)
        spawning_time = self.model.arrays.population.spawning_time.part(start)
        fishing = quantities["F"][start]
        return Estimates(
            parameters,
            np.einsum("sye,ye->se", self._selectivity_shares, quantities["fleet_F"]),
            np.ones((len(self.rerun_rows) + 1, len(self.design.stocks))),
            m1 := self._m1(parameters, quantities),
            m1 * self._recent_m1_factor(parameters),
            self.mean(quantities["M2"], "predation"),
            self.mean(natural, "all"),
            self.mean(natural, "unfished"),
            quantities["numbers"][start],
            spawning_time.mortality(natural[start] + fishing, fishing),
            **{name: quantities[name] for name in ("ssb", "recruitment", "F_full", "F_average")},
            process_factors=np.exp(quantities.get("deviations", np.zeros((len(natural), 0)))),
            suitability=quantities.get("suitability", np.zeros(0)),
            recruit_scatter=np.zeros(quantities["recruitment"].shape),
        )

    @cached_property
    def estimates(self) -> Estimates:
        return self.estimates_at(self.model.parameters)

    def static_mortality(self, estimates: Estimates) -> Floats:
        """(..., cell) a constant M: the scenario's if it sets one, else the fit's mean M1 + M2."""
        m1 = np.where(self._has_mortality("recent"), estimates.recent_m1, estimates.m1)
        fitted = np.where(self._has_mortality("mean"), estimates.mean_mortality, m1 + estimates.m2)
        return np.where(np.isnan(self.given_mortality), fitted, self.given_mortality)

    def _has_mortality(self, choice: str) -> np.ndarray:
        """(cell) whether this is the scenario's `natural_mortality`."""
        return by_cell(
            self.design, lambda stock: self.scenario.of(stock.name, "natural_mortality") == choice
        )

    def reference_choice(self, stock: Stock) -> str | list[float]:
        """The `natural_mortality` on which the stock's reference points rest."""
        is_fit = self.scenario.reference_mortality == "fit"
        return "recent" if is_fit else self.scenario.of(stock.name, "natural_mortality")

    def reference_mortality(self, estimates: Estimates) -> Floats:
        """The M on which reference points rest. (..., cell)"""
        if self.scenario.reference_mortality == "fit":
            return estimates.recent_m1 + estimates.m2
        return self.static_mortality(estimates)

    @cached_property
    def averaging_weight(self) -> Floats:
        """Each age's weight in the average F: 1 or body weight, and 0 outside its age range."""
        is_averaged = self.model.arrays.population.averaging_weight[-1] > 0
        by_biomass = by_cell(
            self.design,
            lambda stock: getattr(stock.settings.average_f, "weighted_by", None) == "biomass",
        )
        return is_averaged * np.where(by_biomass, self.weight, 1.0)

    @cached_property
    def size_weight(self) -> Floats:
        """What a fish adds to its stock's SSB where a projection starts, or else to its biomass."""
        population, row = self.model.arrays.population, self.rerun_rows[0]
        spawning = spawning_biomass(
            1.0, population.spawning_weight[row], self.estimates.mortality_before_spawning
        )
        has_spawners = by_cell(self.design, self.model.has_spawners, bool)
        return np.where(has_spawners, spawning, population.weight[row])

    def unit(self, name: str) -> float:
        """The factor from the scenario's unit for `name`, such as "catch", to the model's."""
        return 1.0 if self.scenario.units is None else self.scenario.units.factor(name)
