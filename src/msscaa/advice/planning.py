"""A scenario as the arrays of a projection."""

from typing import Any

import numpy as np

from msscaa.advice.basis import Basis
from msscaa.advice.reference_points import F_GRID, has_spawners, spawning_condition
from msscaa.advice.roots import first_root
from msscaa.advice.stock_recruit import (
    FEWEST_PAIRS,
    bound_warning,
    can_be_fitted,
    fit_curve,
    own_curve,
    pairs_of,
)
from msscaa.arrays.population import by_cell, positions
from msscaa.arrays.predation import host_preference
from msscaa.errors import refusal
from msscaa.inputs.design import Floats, Stock
from msscaa.inputs.projection_file import SPAWNING_RULE, Fishing, Scenario
from msscaa.model.projection import DrawnYear, Forecast, PlannedYear, Stocks
from msscaa.model.recruitment import CURVES

LARGEST_START_DEVIATION = 0.5
"""As a share of the estimate. McNamee (2018) bounds this deviation, but does not say where."""
LIGHTEST_DRAWN_WEIGHT = 0.1


class Plan:
    """Unless the scenario has a start_year, a first row bridges the fit's last year as fitted."""

    def __init__(self, basis: Basis, scenario: Scenario, place: str) -> None:
        self.basis, self.scenario, self.place = basis, scenario, place
        self.warnings: list[str] = []
        design, years = basis.design, basis.design.years
        for name in scenario.species:
            basis.stock(name, f"{place}.species")
        self.bridge = int(scenario.start_year is None)
        start = years[-1] if scenario.start_year is None else scenario.start_year
        for stock in design.stocks:
            if start not in stock.years or stock.years[-1] != years[-1]:
                raise refusal(
                    place,
                    f"{stock.name} is not modelled in every year from {start} to {years[-1]}.",
                )
        self.years = np.arange(start, start + self.bridge + scenario.years)
        self.rows = np.minimum(self.years, years[-1]) - years[0]
        self.is_planned = np.arange(len(self.years)) >= self.bridge
        if design.links and design.predation_years[-1] < years[-1]:
            self.warnings.append(
                f"Predation ends in {design.predation_years[-1]}, so M2 stays as given."
            )
        fishing = [
            self._fishing(stock, scenario.of(stock.name, "fishing")) for stock in design.stocks
        ]
        rules = {name: np.column_stack([one[name] for one in fishing]) for name in fishing[0]}
        self.f = rules.pop("f")
        self.planned = self._planned(rules)
        self._log_sds = np.zeros(len(design.stocks))
        self.forecast = self._forecast()

    def _fitted(self, values: Floats, setting: str) -> Floats:
        if self.years[-1] > (last := self.basis.design.years[-1]):
            raise refusal(f"{self.place}.{setting}", f"is 'fitted', but the years run past {last}.")
        return values[self.rows]

    def _needs_maturity(self, stock: Stock, what: str) -> None:
        if not has_spawners(self.basis, stock):
            raise refusal(
                self.place,
                f"{stock.name} has no maturity, which {what} needs. Add the column maturity to the "
                'biology table and fit again, or give a scenario such as fishing = "last".',
            )

    def _fishing(self, stock: Stock, rule: Fishing) -> dict[str, Floats]:
        place, basis = f"{self.place}, fishing of {stock.name}", self.basis
        if (rule.f is None) == (rule.quota is None) or (rule.quota and rule.trigger):
            raise refusal(place, "give either f, with a trigger and limit if wanted, or a quota.")
        if rule.limit > 0 and not rule.limit < (rule.trigger or 0):
            raise refusal(place, "the limit needs a trigger above it.")
        fitted = basis.quantities["F_full"][:, stock.position]
        values: dict[str, Any] = {"f": 0.0, "limit": rule.limit, "trigger": rule.trigger or 0.0}
        values |= {"quota": -1.0, "spawning_share": -1.0}
        if stock.is_outside:
            self.warnings.append(
                f"{stock.name} is an outside predator, and stays at its last biomass."
            )
        elif not basis.is_fished(stock):
            self.warnings.append(
                f"{stock.name} has no selectivity, since it was never fished. Its F stays 0."
            )
        elif rule.quota is not None:
            values["quota"] = np.array(rule.quota)[
                (np.arange(len(self.years)) - self.bridge).clip(0, len(rule.quota) - 1)
            ]
        elif rule.f in ("last", "fitted"):
            values["f"] = fitted[-1] if rule.f == "last" else self._fitted(fitted, "fishing")
        elif isinstance(rule.f, str) and (match := SPAWNING_RULE.fullmatch(rule.f)):
            self._needs_maturity(stock, rule.f)
            if match[2]:
                values["spawning_share"] = float(match[1]) / 100
            else:
                values["f"] = self._spawning_rate(stock, float(match[1]))
        elif isinstance(rule.f, float) and rule.f > self.scenario.max_f:
            raise refusal(place, f"{rule.f:g} is above max_f, {self.scenario.max_f:g}.")
        else:
            values["f"] = rule.f
        if rule.trigger and not stock.is_outside:
            self._needs_maturity(stock, "a control rule")
        bridged = {"f": fitted[-1], "limit": 0.0, "trigger": 0.0}
        return {
            name: np.where(self.is_planned, value, bridged.get(name, -1.0))
            for name, value in values.items()
        }

    def _spawning_rate(self, stock: Stock, percent: float) -> float:
        history = self.basis.life_history(stock, self.scenario.weights, self.basis.quantities)
        root, highest = (
            first_root(spawning_condition(history, percent), F_GRID),
            self.scenario.max_f,
        )
        if root is None or root > highest:
            self.warnings.append(
                f"{stock.name} reaches no F{percent:g} below max_f, so its F is {highest:g}."
            )
        return min(root or highest, highest)

    def _static_mortality(self, stock: Stock) -> Any:
        choice = self.scenario.of(stock.name, "natural_mortality")
        if choice == "mean":
            return self.basis.natural_mortality(self.basis.quantities)[
                self.basis.rows(stock), stock.cells
            ].mean(axis=0)
        if choice != "dynamic" and len(choice) != len(stock.ages):
            raise refusal(
                f"{self.place}.species.{stock.name}.natural_mortality",
                f"has {len(choice)} values, but there are {len(stock.ages)} ages.",
            )
        return -1.0 if choice == "dynamic" else choice

    def _planned(self, rules: dict[str, Floats]) -> PlannedYear:
        basis, design, choice = self.basis, self.basis.design, self.scenario.weights
        is_planned = self.is_planned[:, None]

        def weights(kind: str) -> Floats:
            if choice == "fitted":
                return self._fitted(basis.yearly_weights[kind], "weights")
            steady = by_cell(
                design,
                lambda stock: basis.weights(stock, kind, "last" if stock.is_outside else choice),
            )
            return np.where(is_planned, steady, basis.yearly_weights[kind][self.rows])

        selectivity = {
            row: np.concatenate(
                [basis.selectivity(stock, row, basis.quantities) for stock in design.stocks]
            )
            for row in set(self.rows.tolist())
        }
        return PlannedYear(
            source=positions(self.rows),
            has_recruits=self.years > self.years[0],
            has_feedback=self.scenario.feedback | ~self.is_planned,
            weight=weights("weight"),
            catch_weight=weights("catch_weight"),
            spawning_weight=weights("spawning_weight")
            * basis.yearly_weights["maturity"][self.rows],
            selectivity=np.array([selectivity[row] for row in self.rows]),
            static_mortality=np.where(is_planned, by_cell(design, self._static_mortality), -1.0),
            limit=rules["limit"],
            trigger=rules["trigger"],
            **{
                name: rules[name] if (rules[name] >= 0).any() else None
                for name in ("quota", "spawning_share")
            },
        )

    def _forecast(self) -> Forecast:
        basis, stocks = self.basis, self.basis.design.stocks
        curves: dict[str, Any] = {}
        for stock in stocks:
            if (
                name := self.scenario.of(stock.name, "recruitment")
            ) in CURVES and not stock.is_outside:
                self._needs_maturity(stock, f"the {name} curve")
                curve = own_curve(basis, stock)
                if curve is None or curve.name != name:
                    if not can_be_fitted(pairs := pairs_of(basis, stock, basis.quantities)):
                        raise refusal(
                            self.place, f"{stock.name} has under {FEWEST_PAIRS} years for a curve."
                        )
                    curve = fit_curve(name, pairs)
                self.warnings += bound_warning(stock, curve)
                self._log_sds[stock.position] = curve.log_sd
                arrays = curves.setdefault(
                    name, (np.zeros(len(stocks), bool), *np.ones((2, len(stocks))))
                )
                for array, value in zip(arrays, (True, curve.alpha, curve.beta), strict=True):
                    array[stock.position] = value
        parameters, data = basis.estimate.parameters, basis.estimate.problem.data
        if (predation := data.predation) is not None:
            preference = host_preference(parameters, data.population.weight, predation)
            predation = predation._replace(size_preference=preference, size=None)
        data = data._replace(
            curves={},
            fleets=None,
            surveys=None,
            walks=None,
            recruits=None,
            diet=None,
            predation=predation,
        )
        ages = positions([stock.recruit_lag for stock in stocks])
        return Forecast(parameters, data, curves, ages, np.float64(self.scenario.max_f))

    def draw(self, generator: np.random.Generator | None) -> tuple[Stocks, DrawnYear]:
        """One run's start and years. Without a generator, nothing is random."""
        # Each kind of noise has its own stream, so that scenarios share what they do not change.
        stocks = self.basis.design.stocks
        streams: Any = generator.spawn(2 + len(stocks)) if generator else [None] * (2 + len(stocks))
        recruits = np.column_stack(
            [self._recruits(stock, streams[2 + stock.position]) for stock in stocks]
        )
        return self._start(streams[0]), DrawnYear(
            self.f, recruits, self._weight_factors(streams[1])
        )

    def _recruits(self, stock: Stock, generator: np.random.Generator | None) -> Floats:
        choice, count = self.scenario.of(stock.name, "recruitment"), len(self.years)
        estimates = self.basis.quantities["recruitment"][:, stock.position]
        if choice == "fitted":
            return self._fitted(estimates, "recruitment")
        if choice in CURVES:
            return (
                generator.lognormal(0, self._log_sds[stock.position], count)
                if generator
                else np.ones(count)
            )
        estimates = estimates[self.basis.rows(stock)]
        if generator and choice == "resample":
            return generator.choice(estimates, count)
        return np.full(count, np.median(estimates))

    def _spread(self, values: Floats) -> Floats:
        """Each cell's sd over its species' years."""
        return by_cell(
            self.basis.design,
            lambda stock: values[self.basis.rows(stock), stock.cells].std(axis=0, ddof=1),
        )

    def _weight_factors(self, generator: np.random.Generator | None) -> Floats:
        if generator is None or self.scenario.weights != "drawn":
            return np.ones((len(self.years), 1))
        spread = self._spread(self.basis.yearly_weights["weight"]) / self.planned.weight[-1]
        noise = (
            spread * generator.standard_normal(self.planned.weight.shape) * self.is_planned[:, None]
        )
        return 1 + noise.clip(LIGHTEST_DRAWN_WEIGHT - 1, 1 - LIGHTEST_DRAWN_WEIGHT)

    def _start(self, generator: np.random.Generator | None) -> Stocks:
        basis, row, choice = self.basis, int(self.rows[0]), self.scenario.starting_numbers
        quantities = basis.quantities
        if generator and choice == "covariance":
            if not len(basis.factor):
                raise refusal(
                    f"{self.place}.starting_numbers", "the fit has no covariance to draw from."
                )
            lower, upper = np.array([(one.lower, one.upper) for one in basis.design.registry]).T
            centre = basis.estimate.parameters
            drawn = centre + generator.standard_normal(len(basis.factor)) @ basis.factor
            quantities = basis.estimate.problem.quantities(
                drawn.clip(np.minimum(lower, centre), np.maximum(upper, centre))
            )
        numbers = quantities["numbers"][row]
        if generator and choice == "published":
            deviation = self._spread(quantities["numbers"]) * generator.standard_normal(
                len(numbers)
            )
            numbers = numbers + deviation.clip(
                *np.outer([-1, 1], LARGEST_START_DEVIATION * numbers)
            )
        first_rows = [basis.rows(stock).start for stock in basis.design.stocks]
        back = np.arange(1, max(self.forecast.recruit_age.max(), 1) + 1)[:, None]
        history = np.take_along_axis(quantities["ssb"], np.maximum(row - back, first_rows), axis=0)
        return Stocks(numbers, history, basis.estimate.report.run.state.total_mortality[row])
