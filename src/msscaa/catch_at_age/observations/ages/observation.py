"""Age compositions as an `Observation`: fitted table, simulation, residuals, peels and tuning."""

from collections.abc import Hashable, Iterator
from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator

from msscaa.catch_at_age.design import Design, within
from msscaa.catch_at_age.keys import Key
from msscaa.catch_at_age.observations.ages.misfit import ages_misfit
from msscaa.catch_at_age.observations.ages.parameters import ages_theta_key, has_ages_in_use
from msscaa.catch_at_age.observations.base import (
    Misfit,
    Observation,
    Peel,
    SeriesResiduals,
    rounded,
)
from msscaa.catch_at_age.observations.composition_tables import (
    Chooser,
    composition_changes,
    drawn_composition,
    effective_sizes,
    theta_of,
    with_residuals,
)
from msscaa.catch_at_age.observations.fitted_series import fitted_series
from msscaa.catch_at_age.observations.lags import series_lags
from msscaa.catch_at_age.observations.misfit import series_misfit
from msscaa.catch_at_age.observations.tuning import (
    FEWEST_SAMPLES,
    LARGEST_SAMPLE_SIZE,
    Tuning,
    TuningRequest,
    capped,
    francis,
    mcallister_ianelli,
)
from msscaa.distributions.composition import Composition
from msscaa.engine.arrays import Floats
from msscaa.engine.inference.estimate import Estimate
from msscaa.formats.long_tables import down, stacked

_SAMPLE = ["species", "series", "year"]


def _chooser(design: Design, parameters: Floats) -> Chooser:
    choices = {
        (one.stock.name, one.name): (
            one.settings.ages_distribution,
            theta_of(design, parameters, ages_theta_key(one)),
        )
        for one in design.series
    }
    return lambda names: choices[names[:2]]


class Ages(Observation):
    name = residuals_name = "ages"

    def fitted_table(self, estimate: Estimate[Design]) -> pd.DataFrame:
        blocks = []
        for fitted in fitted_series(estimate):
            series, rows = fitted.series, fitted.rows
            is_sampled = np.isfinite(series.proportions[rows, 0])
            observed, predicted = (
                series.proportions[rows][is_sampled],
                fitted.proportions[is_sampled],
            )
            sizes = series.sample_size[rows][is_sampled] * series.settings.ages_multiplier
            theta = theta_of(estimate.design, estimate.parameters, ages_theta_key(series))
            effective = [
                effective_sizes(
                    series.settings.ages_distribution, Composition(seen, expected, size, theta)
                )
                for seen, expected, size in zip(observed, predicted, sizes, strict=True)
            ]
            blocks.append(
                {
                    "species": series.stock.name,
                    "series": series.name,
                    "year": down(series.years)[is_sampled],
                    "age": np.array(series.sampled_ages),
                    "observed": observed,
                    "predicted": predicted,
                    "sample_size": sizes[:, None],
                    "effective_sample_size": np.reshape(effective, observed.shape),
                    "is_missing": series.is_age_missing[rows][is_sampled],
                }
            )
        table = stacked(blocks)
        is_missing = table.pop("is_missing")
        return table[~is_missing].reset_index(drop=True)

    def expected(self, estimate: Estimate[Design]) -> dict[int, Any]:
        return {
            position: (
                fitted.proportions,
                theta_of(estimate.design, estimate.parameters, ages_theta_key(fitted.series)),
            )
            for position, fitted in enumerate(fitted_series(estimate))
        }

    def drawn(
        self, design: Design, position: int, expected: Any, generator: Generator | None
    ) -> Design:
        """Simulate one series' age compositions. A year with no expected fish loses its sample."""
        series, (predicted, theta) = design.series[position], expected
        rows, settings = within(series.years, design.years), series.settings
        is_sampled = (series.sample_size[rows] > 0) & predicted.any(axis=1)
        sampled = rows.start + np.flatnonzero(is_sampled)
        proportions, sample_size = (
            np.full(series.proportions.shape, np.nan),
            np.zeros(len(design.years)),
        )
        sample_size[sampled] = series.sample_size[sampled]
        sizes = (sample_size[sampled] * settings.ages_multiplier).tolist()
        for row, size, shares in zip(sampled, sizes, predicted[is_sampled], strict=True):
            proportions[row] = drawn_composition(
                settings.ages_distribution, shares, size, theta, generator
            )
        return design.with_one_series(position, proportions=proportions, sample_size=sample_size)

    def input_rows(self, design: Design) -> Iterator[tuple[Any, ...]]:
        for series in design.series:
            for at in np.flatnonzero(series.sample_size > 0).tolist():
                labels = series.stock.name, series.name, design.years[at]
                values = np.where(series.is_age_missing[at], np.nan, series.proportions[at])
                for age, value in zip(series.sampled_ages, values, strict=True):
                    yield *labels, age, value, series.sample_size[at]

    def residuals(
        self, design: Design, parameters: Floats, fitted: pd.DataFrame, generator: Generator
    ) -> pd.DataFrame:
        """Pearson and one-step-ahead residuals."""
        offset = design.settings.offsets.ages
        return with_residuals(fitted, _SAMPLE, _chooser(design, parameters), offset, generator)

    def by_series(self, table: pd.DataFrame) -> list[SeriesResiduals]:
        """The runs test uses the residuals of mean age."""
        groups: Any = table.groupby(_SAMPLE[:2], sort=False)
        tested = []
        for (species, series), own in groups:
            mean_age = (
                ((own["observed"] - own["predicted"]) * own["age"]).groupby(own["year"]).sum()
            )
            tested.append(
                SeriesResiduals(
                    species, series, self.name, own["osa"].to_numpy(), mean_age.to_numpy()
                )
            )
        return tested

    def predicted(self, estimate: Estimate[Design]) -> Floats:
        return np.concatenate(
            [
                one.proportions[(np.isfinite(own.proportions) & ~own.is_age_missing)[one.rows]]
                for one in fitted_series(estimate)
                for own in [one.series]
            ]
        )

    def residual_changes(
        self, design: Design, parameters: Floats, fitted: pd.DataFrame, changes: Floats
    ) -> Floats:
        return composition_changes(fitted, _SAMPLE, _chooser(design, parameters), changes)

    def constant(self, estimate: Estimate[Design]) -> float:
        offset, found = estimate.design.settings.offsets.ages, 0.0
        for series in estimate.design.series:
            own = series.settings
            for row in np.flatnonzero(series.sample_size * own.ages_multiplier > 0):
                shares = series.proportions[row, ~series.is_age_missing[row]]
                size = series.sample_size[row] * own.ages_multiplier
                found += own.ages_distribution.constant(shares, size, offset)
        return found

    def peeled(self, whole: Design, part: Design, peel: Peel) -> Design:
        for position, series in enumerate(whole.series):
            lag = series_lags(whole, series).ages * peel.keeps_lags
            is_hidden = np.array(whole.years) > peel.last_year - lag
            part = part.with_one_series(
                position,
                proportions=np.where(is_hidden[:, None], np.nan, series.proportions),
                sample_size=np.where(is_hidden, 0.0, series.sample_size),
            )
        return part

    def tunings(self, estimate: Estimate[Design], request: TuningRequest) -> Iterator[Tuning]:
        for position, fitted in enumerate(fitted_series(estimate)):
            series, settings = fitted.series, fitted.series.settings
            sizes = series.sample_size[fitted.rows] * settings.ages_multiplier
            is_used = (sizes > 0) & fitted.proportions.any(axis=1)
            if (
                request.method == "none"
                or settings.ages_distribution.has_theta
                or not is_used.any()
            ):
                continue
            observed, sizes = series.proportions[fitted.rows][is_used], sizes[is_used]
            factor = _tuning_factor(observed, fitted.proportions[is_used], sizes, request.method)
            yield Tuning(
                position,
                series.path_of("ages_multiplier"),
                series.stock.name,
                series.name,
                self.name,
                **capped(settings.ages_multiplier, factor, LARGEST_SAMPLE_SIZE / sizes.mean()),
                sample_size=sizes.mean(),
            )

    def misfits(self, estimate: Estimate[Design]) -> Iterator[Misfit]:
        for fitted in fitted_series(estimate):
            if text := ages_misfit(fitted):
                yield series_misfit(estimate.design, fitted.series, text)

    def identity(self, design: Design) -> Iterator[Hashable]:
        for series in design.series:
            distribution = series.settings.ages_distribution
            offset = design.settings.offsets.ages * distribution.takes_offset
            labels = (
                series.stock.name,
                series.name,
                series.sampled_ages,
                distribution.comparable_as(offset),
            )
            sizes = series.sample_size * series.settings.ages_multiplier
            for at in np.flatnonzero(sizes > 0).tolist():
                yield (
                    *labels,
                    design.years[at],
                    rounded([sizes[at], offset, *series.proportions[at]]),
                )

    def informed(self, design: Design) -> list[Key]:
        return [ages_theta_key(series) for series in design.series if has_ages_in_use(series)]


def _tuning_factor(observed: Floats, predicted: Floats, sizes: Floats, method: str) -> float:
    """The Francis or McAllister-Ianelli factor on the sample sizes, or NaN with too few samples.

    The proportions are (year, age).
    """
    spread = (predicted * (1 - predicted)).sum(axis=1)
    if len(sizes) < FEWEST_SAMPLES or spread.min() < 1e-12:
        return np.nan
    if method == "francis":
        return francis(observed, predicted, sizes)
    squares = ((observed - predicted) ** 2).sum(axis=1)
    return mcallister_ianelli(spread, squares, sizes, harmonic=method.endswith("harmonic"))
