"""A saved fit as advice needs it: its model, its fleets, and its uncertainty."""

from collections.abc import Iterable
from functools import cached_property
from typing import Self

import numpy as np

from msscaa.catch_at_age.design import Design, Series, Stock, within
from msscaa.catch_at_age.model.parameters import random_processes
from msscaa.catch_at_age.model.structure import ModelData
from msscaa.catch_at_age.population.arrays import biology, positions
from msscaa.catch_at_age.processes.deviations.arrays import columns_of
from msscaa.catch_at_age.processes.deviations.drawing import year_correlation
from msscaa.catch_at_age.processes.deviations.parameters import Process
from msscaa.engine.arrays import Floats
from msscaa.engine.backend.threads import linear_algebra_threads
from msscaa.engine.inference.estimate import Estimate
from msscaa.errors import refusal, suggestion
from msscaa.fitting import evaluated
from msscaa.inputs.assessment import design_of
from msscaa.results.fit import Fit

Quantities = dict[str, Floats]


class FittedModel:
    """The model at a fit's estimates. A cell is an age of a species, an entry an age of a fleet."""

    def __init__(self, fit: Fit) -> None:
        if not isinstance(fit, Fit):
            raise TypeError(f"expected a Fit, as msscaa.fit returns, not a {type(fit).__name__}")
        self.fit = fit
        self._adopt(evaluated(design_of(fit.assessment), fit))

    @classmethod
    def of_refit(cls, estimate: Estimate[Design]) -> Self:
        """The model of a refit, which has no `fit`, and so no `factor`."""
        model = cls.__new__(cls)
        model._adopt(estimate)
        return model

    def _adopt(self, estimate: Estimate[Design]) -> None:
        self.estimate, self.design = estimate, estimate.design
        self.function, self.parameters = estimate.function, estimate.parameters
        self.arrays: ModelData = estimate.arrays
        fleets = self.design.fleets
        self.entry_fleet = positions([at for at, fleet in enumerate(fleets) for _ in fleet.cells])
        self.entry_cell = positions([cell for fleet in fleets for cell in fleet.cells])
        self.entry_species = self.arrays.population.species[self.entry_cell]
        self.quantities = self.quantities_at(self.parameters)

    def quantities_at(self, parameters: Floats) -> Quantities:
        """The model's reported quantities, and `fleet_F` by (year, entry)."""
        if self._has_one_fleet_to_a_cell:  # then the quicker program has all that is needed
            quantities = self.function.quantities(parameters)
            return quantities | {"fleet_F": quantities["F"][:, self.entry_cell]}
        report = self.function.report(parameters)
        return report.quantities | {
            "fleet_F": np.asarray(report.predictions.dynamics.fleet_mortality).T
        }

    @cached_property
    def _has_one_fleet_to_a_cell(self) -> bool:
        return len(set(self.entry_cell.tolist())) == len(self.entry_cell)

    @cached_property
    def _processes(self) -> list[tuple[Process, slice]]:
        found = random_processes(self.design)
        return list(zip(found, columns_of(found), strict=True))

    def processes(self, stock: Stock, name: str) -> list[tuple[Process, slice]]:
        """The stock's random processes of this name, and where each lies among the deviations."""
        return [one for one in self._processes if one[0].stock is stock and one[0].name == name]

    def stock(self, name: str, place: str) -> Stock:
        for stock in self.design.stocks:
            if stock.name == name:
                return stock
        known = [stock.name for stock in self.design.stocks]
        raise refusal(place, f"'{name}' is not a species. {suggestion(name, known)}")

    def fleets(self, stock: Stock) -> dict[str, Series]:
        return {fleet.name: fleet for fleet in self.design.fleets if fleet.stock is stock}

    def entries(self, fleet: Series) -> np.ndarray:
        """A boolean mask of this fleet's entries."""
        return self.entry_fleet == self.design.fleets.index(fleet)

    def by_age(self, stock: Stock, by_entry: Floats) -> Floats:
        """Sum (..., entry) values over the stock's fleets, giving (..., age)."""
        cells = np.arange(stock.cells.start, stock.cells.stop)
        return by_entry @ (self.entry_cell[:, None] == cells)

    def row(self, year: int) -> int:
        return year - self.design.years.start

    def rows(self, stock: Stock) -> slice:
        return within(stock.years, self.design.years)

    def fished_years(self, stock: Stock) -> list[int]:
        is_fished = self.quantities["F_full"][:, stock.position] > 0
        return np.array(self.design.years)[is_fished].tolist()

    def is_fished(self, stock: Stock) -> bool:
        return bool(self.fished_years(stock))

    def has_spawners(self, stock: Stock) -> bool:
        return bool(self.yearly["maturity"][self.rows(stock).stop - 1, stock.cells].any())

    def is_eaten(self, stock: Stock) -> bool:
        """Whether the stock is prey in the last year, so that projected M2 follows predators."""
        is_active = stock.years[-1] in self.design.predation_years
        return is_active and any(link.prey is stock for link in self.design.links)

    @cached_property
    def yearly(self) -> Quantities:
        """The biology table's columns by (year, cell)."""
        weight = biology(self.design, "weight", otherwise=1.0)
        return (
            {"weight": weight}
            | {
                name: biology(self.design, name, weight)
                for name in ("catch_weight", "spawning_weight")
            }
            | {
                name: biology(self.design, name)
                for name in ("maturity", "m1", "m2", "consumption_ratio")
            }
        )

    def natural_mortality(self, quantities: Quantities) -> Floats:
        """M1 and M2 together, by (year, cell)."""
        return self.yearly["m1"] + quantities.get("m1_change", 0.0) + quantities["M2"]

    def m1_deviations(self, parameters: Floats) -> Floats:
        """The random deviations of log M1, by (year, cell). They are 0 without `m1_sd`."""
        if (at := self.arrays.population.m1_deviation_at) is None:
            return np.zeros(self.yearly["m1"].shape)
        return np.where(at < 0, 0.0, parameters[at])

    @cached_property
    def _memories(self) -> Floats:
        """(column) the correlation between one year's deviations and the next year's."""
        data = self.arrays.deviations
        return np.zeros(0) if data is None else year_correlation(self.parameters, data)

    def memory(self, stock: Stock, name: str) -> float:
        """That correlation for the stock's process of this name, or 0 without one."""
        return next((float(self._memories[at.start]) for _, at in self.processes(stock, name)), 0.0)

    def by_cell(self, name: str, stocks: Iterable[Stock], deviations: Floats) -> Floats:
        """These stocks' "m1" or "survival" deviations, from (..., column) to (..., cell)."""
        logs = np.zeros((*deviations.shape[:-1], len(self.arrays.population.species)))
        for stock in stocks:
            for process, columns in self.processes(stock, name):
                cells = stock.cells_of(stock.ages[-len(process.ages) :], process.sex)
                logs[..., cells] = np.tile(
                    deviations[..., columns], len(cells) // len(process.ages)
                )
        return logs

    def lingering_factor(self, name: str, row: int) -> Floats:
        """(cell) the median factor that a year's "m1" or "survival" deviations leave a year on."""
        last = self.quantities["deviations"][row] if len(self._memories) else np.zeros(0)
        return np.exp(self.by_cell(name, self.design.modelled, self._memories * last))

    @cached_property
    def bounds(self) -> tuple[Floats, Floats]:
        """Each parameter's lower and upper bound, widened to include its estimate."""
        lower, upper = self.design.registry.bounds()
        return np.minimum(lower, self.parameters), np.maximum(upper, self.parameters)

    @cached_property
    def is_log_sd(self) -> np.ndarray:
        """(parameter)"""
        return np.array([one.block.is_sd for one in self.design.registry])

    @cached_property
    def factor(self) -> Floats:
        """(direction, parameter) a square root of the covariance: `factor.T @ factor` gives it."""
        covariance = self.fit.covariance
        factor = np.zeros((len(covariance), len(self.parameters)))
        if len(covariance):
            errors = np.sqrt(np.diag(covariance))
            with linear_algebra_threads(len(errors)):  # the last digits depend on the threads
                values, vectors = np.linalg.eigh(covariance.to_numpy() / np.outer(errors, errors))
            factor[:, covariance.index] = (vectors * np.sqrt(values.clip(0))).T * errors
        return factor[factor.any(axis=1)]
