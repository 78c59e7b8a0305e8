"""What is random in a projection: the estimates that each run starts from, and its future."""

from collections.abc import Iterator, Sequence
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from msscaa.advice.basis.assumptions import Estimates
from msscaa.advice.basis.sample import Sample, drawn_estimates, stacked_estimates
from msscaa.advice.forward.covariates import (
    future_effects,
    m1_factors,
    ration_factors,
    recruit_factors,
)
from msscaa.advice.forward.planning import Plan
from msscaa.advice.forward.process_error import ProcessError, has_m1_error, recruits_persist
from msscaa.catch_at_age.covariates.parameters import RECRUITMENT_EFFECT
from msscaa.catch_at_age.design import Stock
from msscaa.catch_at_age.model.projection import DrawnYear, RunValues, Stocks
from msscaa.catch_at_age.population.arrays import by_cell
from msscaa.engine.arrays import Floats
from msscaa.engine.backend import devices
from msscaa.errors import refusal

RUNS_AT_ONCE = {"cpu": 50, "gpu": 2000}
MOST_CELL_YEARS_AT_ONCE = 20_000_000
LARGEST_START_DEVIATION = 0.5
"""As a share of the estimate. McNamee (2018) bounds this deviation, but does not say where."""
LIGHTEST_DRAWN_WEIGHT = 0.1
_DRAWS_FOR_A_MEDIAN = 200
_SHARED_STREAMS = 4
"""The start, the weights, walks in M1, and the other processes. Each stock's recruits have one."""
Generators = Sequence[np.random.Generator | None]
"""A random generator for each run. With None, that run has no noise."""


class Runs(NamedTuple):
    """Inputs to a chunk of runs, each with a leading run axis. The fishing rules set `drawn.f`."""

    sample: Sample
    start: Stocks
    drawn: DrawnYear
    values: RunValues


def chunk_size(plan: Plan) -> int:
    most = MOST_CELL_YEARS_AT_ONCE // plan.planned.weight.size
    return max(min(RUNS_AT_ONCE[devices.chosen()[0].platform], most), 1)


class Draws:
    """Draws each run's random inputs. With a (draw, parameter) `posterior`, a run takes one row."""

    def __init__(self, plan: Plan, seed: int = 0, posterior: Floats | None = None) -> None:
        self.plan, self.seed, self.posterior = plan, seed, posterior
        self.basis, self.model, scenario = plan.basis, plan.basis.model, plan.scenario
        self.count = scenario.runs if scenario.noise or posterior is not None else 1
        self.warnings: list[str] = []
        self.starting_numbers = self.parameters = "estimates" if posterior is None else "posterior"
        """Their source: "estimates", "covariance", "posterior" or, for numbers, "published"."""
        if scenario.noise and posterior is None:
            self._choose_sources()

    def _choose_sources(self) -> None:
        scenario, has_covariance = self.plan.scenario, bool(len(self.model.factor))
        for setting in ("starting_numbers", "parameters"):
            if getattr(scenario, setting) == "covariance" and not has_covariance:
                raise refusal(
                    f"{self.plan.place}.{setting}", "the fit has no covariance to draw from."
                )
        default = "covariance" if has_covariance else "estimates"
        self.starting_numbers = scenario.starting_numbers or default
        follows = "covariance" if self.starting_numbers == "covariance" else "estimates"
        self.parameters = scenario.parameters or follows
        if not has_covariance and scenario.starting_numbers is None:
            self.warnings.append(
                "The fit has no covariance, so every run starts from its estimates, and the "
                "intervals and probabilities leave out their error."
            )

    def chunks(self) -> Iterator[Runs]:
        size = chunk_size(self.plan)
        for first in range(0, self.count, size):
            yield self.numbered(range(first, min(first + size, self.count)))

    def numbered(self, numbers: Sequence[int]) -> Runs:
        """These runs. A run's draws depend only on the seed and its number."""
        streams = _SHARED_STREAMS + len(self.basis.design.stocks)
        # Each kind of noise has its own stream, so scenarios share what they do not change.
        generators: list[Any] = [
            np.random.default_rng([self.seed, run]).spawn(streams)
            if self.plan.scenario.noise
            else [None] * streams
            for run in numbers
        ]
        return self._runs(numbers, *zip(*generators, strict=True))

    def without_noise(self, *, is_settled: bool = False) -> Runs:
        """One run at the fit's estimates. If it `is_settled`, no fitted deviation lingers."""
        streams = [[None]] * (_SHARED_STREAMS + len(self.basis.design.stocks))
        return self._runs([0], *streams, is_settled=is_settled)

    def _runs(self, numbers: Sequence[int], *streams: Generators, is_settled: bool = False) -> Runs:
        start, weights, *_, walks, processes = streams
        sample = self.plan.centre.at(stacked_estimates(map(self._estimates, numbers, start)))
        estimates = sample.estimates
        factors = estimates.process_factors ** (not is_settled)
        errors = [*map(partial(ProcessError, self.plan), estimates.parameters, factors, processes)]
        recruits, curves = self._recruitment(sample, streams[2:-2], None if is_settled else errors)
        m1 = np.stack([*map(self._m1_factors, estimates.parameters, walks, errors)])
        rations = np.ones((len(self.plan.years), 1))
        if not is_settled:
            m1, rations = (
                m1 * m1_factors(self.plan, estimates.parameters),
                ration_factors(self.plan),
            )
        return Runs(
            sample,
            Stocks(
                estimates.numbers, self._earlier_ssb(estimates), estimates.mortality_before_spawning
            ),
            DrawnYear(
                None,
                recruits,
                np.stack([*map(self._weight_factors, weights)]),
                m1,
                np.exp([error.log_survival() for error in errors]),
                None if (rations == 1).all() else np.tile(rations, (len(m1), 1, 1)),
            ),
            RunValues(
                estimates.parameters,
                sample.selectivity,
                self.basis.static_mortality(estimates),
                curves,
                estimates.suitability if self.basis.design.given_diets else None,
            ),
        )

    def _recruitment(
        self, sample: Sample, generators: Sequence[Generators], errors: list[ProcessError] | None
    ) -> tuple[Floats, dict[str, tuple[Any, ...]]]:
        """The recruits, (run, year, species), and the stock-recruit curves.

        They are drawn net of any covariate that has a future, whose effect then multiplies them.
        """
        design, estimates, future = self.basis.design, sample.estimates, np.ones(())
        if errors and future_effects(design, RECRUITMENT_EFFECT):
            past = recruit_factors(design, estimates.parameters, design.years)
            sample = sample.at(estimates._replace(recruitment=estimates.recruitment / past))
            future = recruit_factors(design, estimates.parameters, self.plan.years)
        by_stock = [
            self._recruits(stock, sample, generators[stock.position], errors)
            for stock in design.stocks
        ]
        return np.stack(by_stock, axis=-1) * future, self._stock_recruit(sample)

    def _estimates(self, run: int, generator: np.random.Generator | None) -> Estimates:
        centre = drawn = self.basis.estimates
        if self.posterior is not None:
            at = round(run * (len(self.posterior) - 1) / max(self.count - 1, 1))
            drawn = self.basis.estimates_at(self.posterior[at])
            if generator is None:
                return drawn
            scatter = generator.standard_normal(drawn.recruit_scatter.shape)
            return drawn._replace(recruit_scatter=scatter)
        if generator is None:
            return centre
        if "covariance" in (self.starting_numbers, self.parameters):
            drawn = drawn_estimates(self.basis, generator)
        numbers = (drawn if self.starting_numbers == "covariance" else centre).numbers
        if self.starting_numbers == "published":
            deviation = self._numbers_spread * generator.standard_normal(len(numbers))
            widest = LARGEST_START_DEVIATION * numbers
            numbers = numbers + deviation.clip(-widest, widest)
        return (drawn if self.parameters == "covariance" else centre)._replace(numbers=numbers)

    @cached_property
    def spread_of_estimates(self) -> Sample:
        """Some draws from the covariance, which are the same for any seed and number of runs."""
        generator = np.random.default_rng(0)
        draws = (drawn_estimates(self.basis, generator) for _ in range(_DRAWS_FOR_A_MEDIAN))
        return self.plan.centre.at(stacked_estimates(draws))

    def _earlier_ssb(self, estimates: Estimates) -> Floats:
        """(run, years back, species) SSB before the start, the parents of the first recruits."""
        stocks = self.basis.design.stocks
        back = np.arange(1, max(self.plan.forecast.recruit_lag.max(), 1) + 1)[:, None]
        first_rows = [self.model.rows(stock).start for stock in stocks]
        rows = np.maximum(self.basis.rerun_rows[0] - back, first_rows)
        return estimates.ssb[:, rows, np.arange(len(stocks))]

    def _stock_recruit(self, sample: Sample) -> dict[str, tuple[Any, ...]]:
        shape = len(sample.estimates.parameters), len(self.basis.design.stocks)
        curves: dict[str, tuple[Any, ...]] = {}
        for stock in self.basis.design.modelled:
            if (own := sample.recruitment(stock)).curve is not None:
                arrays = curves.setdefault(
                    own.curve, (np.zeros(shape, bool), *np.ones((2, *shape)))
                )
                for array, value in zip(arrays, (True, own.alpha, own.beta), strict=True):
                    array[:, stock.position] = value
        return curves

    def _recruits(
        self,
        stock: Stock,
        sample: Sample,
        generators: Generators,
        errors: list[ProcessError] | None,
    ) -> Floats:
        """(run, year) drawn recruits in millions or, with a stock-recruit curve, factors on it."""
        count, model = len(self.plan.years), sample.recruitment_model(stock)
        if model.choice == "fitted" and not stock.is_outside:
            rows = self.plan.years - self.basis.design.years.start
            return sample.estimates.recruitment[:, rows, stock.position]
        if model.choice == "random_walk" and errors and not stock.is_outside:
            fitted = sample.estimates.recruitment[:, self.basis.rerun_rows, stock.position]
            runs = zip(errors, fitted, strict=True)
            return np.stack([error.walked_recruits(stock, own) for error, own in runs])

        def drawn(level: float, draws: Floats, generator: np.random.Generator | None) -> Floats:
            if generator is None:
                return np.full(count, level)
            if model.curve is not None and self.plan.scenario.curve_errors == "published":
                return generator.lognormal(0, model.curve.log_sd, count)
            return generator.choice(draws, count)

        if not (errors and recruits_persist(model)):
            own = sample.recruitment(stock)
            return np.stack([*map(drawn, own.level, own.draws, generators)])
        own, starts = model.persistent(sample.estimates, int(self.basis.rerun_rows[0]))
        recruits = map(drawn, own.level, own.draws, generators)
        return np.stack(
            [
                error.persistent_recruits(model, independent, pool, start)
                for error, independent, pool, start in zip(
                    errors, recruits, own.draws, starts, strict=True
                )
            ]
        )

    def _spread(self, values: Floats) -> Floats:
        """Each cell's sd over its species' years."""
        return by_cell(
            self.basis.design,
            lambda stock: values[self.model.rows(stock), stock.cells].std(axis=0, ddof=1),
        )

    @cached_property
    def _numbers_spread(self) -> Floats:
        return self._spread(self.model.quantities["numbers"])

    def _weight_factors(self, generator: np.random.Generator | None) -> Floats:
        plan = self.plan
        if generator is None or plan.scenario.weights != "drawn":
            return np.ones((len(plan.years), 1))
        spread = self._spread(self.model.yearly["weight"]) / self.basis.weight
        noise = spread * generator.standard_normal(plan.planned.weight.shape)
        widest = 1 - LIGHTEST_DRAWN_WEIGHT
        return 1 + (noise * plan.is_planned[:, None]).clip(-widest, widest)

    @cached_property
    def walking_stocks(self) -> list[Stock]:
        """The stocks whose random walk in M1 continues in the projection."""
        scenario = self.plan.scenario
        return [
            stock
            for stock in self.basis.design.modelled
            if scenario.noise
            and stock.settings.m1 == "random_walk"
            and has_m1_error(self.plan, stock)
        ]

    def _m1_factors(
        self, parameters: Floats, generator: np.random.Generator | None, error: ProcessError
    ) -> Floats:
        """(year, cell) or (year, 1) factors on M1. A walk has the fit's step sd and bounds."""
        if self.basis.m1_factor_at is None:
            return np.ones((len(self.plan.years), 1))
        logs = np.zeros((len(self.plan.years), len(self.basis.weight)))
        for stock in self.walking_stocks if generator is not None else []:
            assert generator is not None
            sd_at = self.basis.design.registry.position("log_m1_sd", species=stock.name)
            steps = generator.normal(0, np.exp(parameters[sd_at]), len(logs)) * self.plan.is_future
            at = self.basis.m1_factor_at[stock.position]
            room = (bound[at] - parameters[at] for bound in self.model.bounds)
            logs[:, stock.cells] = steps.cumsum().clip(*room)[:, None]
        return np.exp(logs + error.log_m1())
