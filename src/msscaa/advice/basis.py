"""A fit as advice needs it: its arrays, each stock's life history, and its uncertainty."""

from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from msscaa.arrays.population import biology
from msscaa.errors import refusal, suggestion
from msscaa.estimation.uncertainty import small_step
from msscaa.fitting import evaluated
from msscaa.inputs.assessment import design_of
from msscaa.inputs.design import Floats, Stock, within
from msscaa.model.per_recruit import catch_in_weight, numbers_per_recruit
from msscaa.model.population import spawning_biomass
from msscaa.results.fit import Fit

Quantities = dict[str, Floats]


class LifeHistory(NamedTuple):
    """By age, after any leading axes. F may be complex, for exact slopes."""

    natural_mortality: Floats
    selectivity: Floats
    catch_weight: Floats
    spawning_weight: Floats
    spawning_time: float

    def per_recruit(self, f: Floats) -> tuple[Floats, Floats]:
        """SSB and yield, in kg."""
        fishing = np.asarray(f)[..., None] * self.selectivity
        total, ages = self.natural_mortality + fishing, np.arange(fishing.shape[-1])
        alive = numbers_per_recruit(total, 0 * ages, ages == ages[-1])
        spawners = spawning_biomass(alive, total, self.spawning_weight, self.spawning_time)
        return spawners.sum(axis=-1), catch_in_weight(alive, fishing, total, self.catch_weight).sum(
            axis=-1
        )


class Basis:
    def __init__(self, fit: Fit) -> None:
        if not isinstance(fit, Fit):
            raise TypeError(f"expected a Fit, as msscaa.fit returns, not a {type(fit).__name__}")
        self.fit, self.design = fit, design_of(fit.assessment)
        self.estimate = evaluated(self.design, fit)
        self.quantities = self.estimate.report.quantities
        self.warnings = [] if fit.converged else ["The fit has NOT CONVERGED. Do not use this."]

    def at(self, parameters: Floats) -> "Basis":
        """The same model at other values of its free parameters."""
        other, reported = copy(self), self.estimate.problem.report(parameters)
        other.estimate = replace(self.estimate, parameters=parameters, report=reported)
        other.quantities = reported.quantities
        return other

    def stock(self, name: str, place: str) -> Stock:
        for stock in self.design.stocks:
            if stock.name == name:
                return stock
        raise refusal(
            place, f"'{name}' is not a species. {suggestion(name, self.fit.assessment.species)}"
        )

    def rows(self, stock: Stock) -> slice:
        return within(stock.years, self.design.years)

    def is_fished(self, stock: Stock) -> bool:
        return bool(self.quantities["F_full"][:, stock.position].any())

    @cached_property
    def yearly_weights(self) -> Quantities:
        """Each kind of weight, and maturity, by (year, cell)."""
        weight = biology(self.design, "weight", otherwise=1.0)
        others = {
            name: biology(self.design, name, weight) for name in ("catch_weight", "spawning_weight")
        }
        return others | {"weight": weight, "maturity": biology(self.design, "maturity")}

    def weights(self, stock: Stock, kind: str, choice: str) -> Floats:
        """By age: the "last" year's, or else the mean over the years."""
        values = self.yearly_weights[kind][self.rows(stock), stock.cells]
        return values[-1] if choice == "last" else values.mean(axis=0)

    def natural_mortality(self, quantities: Quantities) -> Floats:
        """M1 and M2 together, by (..., year, cell)."""
        return biology(self.design, "m1") + quantities.get("m1_change", 0.0) + quantities["M2"]

    def selectivity(self, stock: Stock, row: int, quantities: Quantities) -> Floats:
        """Of all fleets together, with its peak at 1, in the nearest fished year up to `row`."""
        fished = np.flatnonzero(self.quantities["F_full"][:, stock.position])
        if not len(fished):
            return np.zeros(len(stock.ages))
        fishing = quantities["F"][..., max(fished[fished <= row], default=fished[0]), stock.cells]
        return fishing / fishing.max(axis=-1, keepdims=True)

    def life_history(self, stock: Stock, weights: str, quantities: Quantities) -> LifeHistory:
        """With the M, selectivity and maturity of the stock's last year."""
        last = self.rows(stock).stop - 1
        if self.natural_mortality(self.quantities)[last, stock.cells][-1] <= 0:
            raise refusal(
                stock.name, "has no natural mortality in its plus group, so no unfished state."
            )
        return LifeHistory(
            self.natural_mortality(quantities)[..., last, stock.cells],
            self.selectivity(stock, last, quantities),
            self.weights(stock, "catch_weight", weights),
            self.weights(stock, "spawning_weight", weights)
            * self.weights(stock, "maturity", "last"),
            stock.settings.spawning_time,
        )

    @cached_property
    def factor(self) -> Floats:
        """(direction, parameter): independent directions, each one standard deviation long."""
        covariance = self.fit.covariance
        factor = np.zeros((len(covariance), len(self.estimate.parameters)))
        if len(covariance):
            errors = np.sqrt(np.diag(covariance))
            values, vectors = np.linalg.eigh(covariance.to_numpy() / np.outer(errors, errors))
            factor[:, covariance.index] = (vectors * np.sqrt(values.clip(0))).T * errors
        return factor[factor.any(axis=1)]

    def nudged(self) -> tuple[Quantities, Floats]:
        """The quantities at the estimates and a small step along each direction; and the steps."""
        steps = np.array([small_step(direction) for direction in self.factor])
        points = [
            self.estimate.parameters,
            *(self.estimate.parameters + steps[:, None] * self.factor),
        ]
        kept = [
            name
            for name in ("F", "M2", "m1_change", "ssb", "recruitment")
            if name in self.quantities
        ]
        stacks: Quantities = {
            name: np.empty((len(points), *self.quantities[name].shape)) for name in kept
        }
        for at, point in enumerate(points):
            for name, values in self.estimate.problem.quantities(point).items():
                if name in stacks:
                    stacks[name][at] = values
        return stacks | {"parameters": np.array(points)}, steps
