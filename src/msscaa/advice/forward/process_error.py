"""A state-space fit's random processes, carried on through the years of a projection."""

import numpy as np
from numpy.random import Generator

from msscaa.advice.basis.recruitment import RecruitmentModel
from msscaa.advice.forward.planning import Plan
from msscaa.catch_at_age.design import Stock
from msscaa.catch_at_age.processes.deviations.drawing import age_root, persisting, year_correlation
from msscaa.engine.arrays import Floats


def has_survival_error(plan: Plan, stock: Stock) -> bool:
    return stock.is_random("survival") and plan.scenario.survival_error


def has_m1_error(plan: Plan, stock: Stock) -> bool:
    """Whether the stock's M1 goes on varying at random, as a walk or as deviations."""
    is_dynamic = plan.scenario.of(stock.name, "natural_mortality") == "dynamic"
    varies = stock.settings.m1 == "random_walk" or stock.settings.m1_sd is not None
    return varies and is_dynamic and plan.scenario.m1_walks


def recruits_persist(model: RecruitmentModel) -> bool:
    is_ar1 = model.stock.settings.recruitment_process == "ar1"
    return is_ar1 and model.choice not in ("mean", "median", "fitted")


def expected_persistence(
    model: RecruitmentModel, pool: Floats, start: float, memory: Floats
) -> Floats:
    """AR(1) recruits without noise over their level, with `memory` of the residual `start` left.

    A mean exceeds the median by less, while the start is known.
    """
    shrinking = memory**2 * np.log(pool).var() / 2 * (model.level == "mean")
    return np.exp(memory * start - shrinking)


class ProcessError:
    """One run's deviations: as fitted in the fit's years, and from there on by their process.

    `factors` are the run's `Estimates.process_factors`. With no generator nothing new is drawn,
    and deviations that are correlated over years die away.
    """

    def __init__(
        self, plan: Plan, parameters: Floats, factors: Floats, generator: Generator | None
    ) -> None:
        self._plan, self._model, self._generator = plan, plan.basis.model, generator
        self._fitted = np.log(factors)
        self._data = data = self._model.arrays.deviations
        if data is None:
            return
        self._sd = np.exp(parameters[data.log_sd_at] + data.log_sd_ratio[-1])
        self._correlation = year_correlation(parameters, data)
        shocks = np.zeros((plan.is_future.sum() + 1, len(self._sd)))
        if generator is not None:
            shocks = (
                generator.standard_normal(shocks.shape) @ age_root(parameters, data).T * self._sd
            )
        self._shocks, self._future = shocks, persisting(shocks, self._correlation, self._fitted[-1])

    def future_deviations(self) -> Floats:
        """(year, column) in the years after the fit's."""
        return self._future[:-1]

    def _by_cell(self, name: str, has_error: list[Stock], deviations: Floats) -> Floats:
        return self._model.by_cell(name, has_error, deviations[: len(self._plan.years)])

    def log_survival(self) -> Floats:
        """(year, cell), or (year, 1): next year's log numbers, less this year's log survivors."""
        plan = self._plan
        if not (stocks := [one for one in plan.basis.design.stocks if one.is_random("survival")]):
            return np.zeros((len(plan.years), 1))
        future = self._future * plan.scenario.survival_error
        return self._by_cell(
            "survival", stocks, np.vstack([self._fitted[plan.basis.rerun_rows[1:]], future])
        )

    def log_m1(self) -> Floats | float:
        """(year, cell) the deviations of log M1 after the fit's years, which have their own."""
        plan = self._plan
        stocks = [
            one
            for one in plan.basis.design.stocks
            if one.settings.m1_sd and has_m1_error(plan, one)
        ]
        if not stocks:
            return 0.0
        return self._by_cell(
            "m1", stocks, np.vstack([0 * self._fitted[plan.basis.rerun_rows], self._future])
        )

    def walked_recruits(self, stock: Stock, fitted: Floats) -> Floats:
        """(year) the `fitted` recruits of the years that are run again, and then their walk."""
        walked = fitted[-1] * np.exp(self._by_column(stock, self._shocks).cumsum())
        return np.r_[fitted, walked][: len(self._plan.years)]

    def persistent_recruits(
        self, model: RecruitmentModel, drawn: Floats, pool: Floats, start: float
    ) -> Floats:
        """Recruits, or factors on a curve, as AR(1) from the log residual `start`. (year)

        `drawn` are independent draws from `pool`, or without noise its mean or median.
        """
        correlation = float(self._by_column(model.stock, self._correlation))
        if self._generator is None:
            memory = np.asarray(correlation ** np.arange(len(drawn)), float)
            return drawn * expected_persistence(model, pool, start, memory)
        centre = np.log(pool).mean()
        later = persisting(np.log(drawn[1:]) - centre, np.array(correlation), start)
        return np.exp(centre + np.r_[start, later])

    def _by_column(self, stock: Stock, values: Floats) -> Floats:
        ((_, columns),) = self._model.processes(stock, "recruitment")
        return values[..., columns.start]
