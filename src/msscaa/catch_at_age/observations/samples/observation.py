"""Ages and lengths as `Observation`s: fitted tables, simulation, residuals, peels and tuning."""

from collections.abc import Hashable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.random import Generator

from msscaa.catch_at_age.design import (
    CLASS_NAMES,
    Design,
    Measure,
    Samples,
    Series,
    sample_groups,
    within,
)
from msscaa.catch_at_age.keys import Key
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
from msscaa.catch_at_age.observations.fitted_series import FittedSeries, fitted_series
from msscaa.catch_at_age.observations.lags import series_lags
from msscaa.catch_at_age.observations.misfit import series_misfit
from msscaa.catch_at_age.observations.samples.misfit import samples_misfit
from msscaa.catch_at_age.observations.samples.parameters import has_samples_in_use, theta_key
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


def sample_labels(table: pd.DataFrame) -> list[str]:
    """The columns that tell the compositions of a fitted table apart."""
    return ["species", "series", "year", *["sampled_as"] * ("sampled_as" in table)]


class SampledFish(Observation):
    """The compositions of one measure, in all fleets and surveys."""

    def __init__(self, measure: Measure) -> None:
        self.name = self.residuals_name = measure
        self.measure, self.column = measure, CLASS_NAMES[measure]

    def is_in(self, design: Design) -> bool:
        return bool(sample_groups(design.series, self.measure))

    def _fitted(self, estimate: Estimate[Design]) -> Iterator[tuple[FittedSeries, Samples]]:
        for fitted in fitted_series(estimate) if self.is_in(estimate.design) else ():
            for samples in fitted.series.samples_of(self.measure):
                yield fitted, samples

    def _theta(self, design: Design, parameters: Floats, series: Series) -> float:
        return theta_of(design, parameters, theta_key(series, self.measure))

    def _offset(self, design: Design) -> float:
        return float(getattr(design.settings.offsets, self.measure))

    def _chooser(self, design: Design, parameters: Floats) -> Chooser:
        choices = {
            (one.stock.name, one.name): (
                one.distribution(self.measure),
                self._theta(design, parameters, one),
            )
            for one in design.series
        }
        return lambda names: choices[names[:2]]

    def fitted_table(self, estimate: Estimate[Design]) -> pd.DataFrame:
        table = stacked(self._block(estimate, *pair) for pair in self._fitted(estimate))
        is_missing = table.pop("is_missing")
        return table[~is_missing].reset_index(drop=True)

    def _block(
        self, estimate: Estimate[Design], fitted: FittedSeries, samples: Samples
    ) -> dict[str, Any]:
        series, rows, design = fitted.series, fitted.rows, estimate.design
        is_sampled = np.isfinite(samples.proportions[rows, 0])
        observed = samples.proportions[rows][is_sampled]
        predicted = fitted.proportions[samples][is_sampled]
        sizes = series.sizes(samples)[rows][is_sampled]
        theta = self._theta(design, estimate.parameters, series)
        effective = [
            effective_sizes(series.distribution(self.measure), Composition(*sample, theta))
            for sample in zip(observed, predicted, sizes, strict=True)
        ]
        sexes = {
            "sampled_as": samples.sampled_as,
            "sex": np.array([sex or "both" for sex, _ in samples.bins]),
        }
        return {
            "species": series.stock.name,
            "series": series.name,
            "year": down(series.years)[is_sampled],
            **(sexes if design.has_sexes else {}),
            self.column: np.array([value for _, value in samples.bins]),
            "observed": observed,
            "predicted": predicted,
            "sample_size": sizes[:, None],
            "effective_sample_size": np.reshape(effective, observed.shape),
            "is_missing": samples.is_missing[rows][is_sampled],
        }

    def expected(self, estimate: Estimate[Design]) -> dict[int, Any]:
        return {
            position: (
                [fitted.proportions[samples] for samples in own],
                self._theta(estimate.design, estimate.parameters, fitted.series),
            )
            for position, fitted in enumerate(fitted_series(estimate))
            if (own := fitted.series.samples_of(self.measure))
        }

    def drawn(
        self, design: Design, position: int, expected: Any, generator: Generator | None
    ) -> Design:
        """Simulate one series' compositions. A year with no expected fish loses its sample."""
        series, (shares, theta) = design.series[position], expected
        rows, distribution = within(series.years, design.years), series.distribution(self.measure)
        new = {}
        for samples, predicted in zip(series.samples_of(self.measure), shares, strict=True):
            sizes, is_sampled = series.sizes(samples), samples.sample_size > 0
            is_sampled[rows] &= predicted.any(axis=1)
            new[samples] = samples.without(~is_sampled)
            for row in np.flatnonzero(is_sampled):
                new[samples].proportions[row] = drawn_composition(
                    distribution, predicted[row - rows.start], float(sizes[row]), theta, generator
                )
        return design.with_one_series(position, samples=[new.get(s, s) for s in series.samples])

    def input_rows(self, design: Design) -> Iterator[tuple[Any, ...]]:
        for series, samples in sample_groups(design.series, self.measure):
            for at in np.flatnonzero(samples.sample_size > 0).tolist():
                labels = series.stock.name, series.name, design.years[at]
                values = np.where(samples.is_missing[at], np.nan, samples.proportions[at])
                for (sex, label), value in zip(samples.bins, values, strict=True):
                    yield *labels, label, value, samples.sample_size[at], sex

    def residuals(
        self, design: Design, parameters: Floats, fitted: pd.DataFrame, generator: Generator
    ) -> pd.DataFrame:
        """Pearson and one-step-ahead residuals."""
        choice_of, offset = self._chooser(design, parameters), self._offset(design)
        return with_residuals(fitted, sample_labels(fitted), choice_of, offset, generator)

    def by_series(self, table: pd.DataFrame) -> list[SeriesResiduals]:
        """The runs test uses the residuals of mean age, or of mean length."""
        groups: Any = table.groupby(["species", "series"], sort=False)
        tested = []
        for (species, series), own in groups:
            moments = (own["observed"] - own["predicted"]) * own[self.column]
            means = moments.groupby(own["year"]).sum().to_numpy()
            tested.append(SeriesResiduals(species, series, self.name, own["osa"].to_numpy(), means))
        return tested

    def predicted(self, estimate: Estimate[Design]) -> Floats:
        return np.concatenate(
            [
                fitted.proportions[own][
                    (np.isfinite(own.proportions) & ~own.is_missing)[fitted.rows]
                ]
                for fitted, own in self._fitted(estimate)
            ]
        )

    def residual_changes(
        self, design: Design, parameters: Floats, fitted: pd.DataFrame, changes: Floats
    ) -> Floats:
        choice_of = self._chooser(design, parameters)
        return composition_changes(fitted, sample_labels(fitted), choice_of, changes)

    def constant(self, estimate: Estimate[Design]) -> float:
        offset, found = self._offset(estimate.design), 0.0
        for series, samples in sample_groups(estimate.design.series, self.measure):
            sizes = series.sizes(samples)
            for row in np.flatnonzero(sizes > 0):
                shares = samples.proportions[row, ~samples.is_missing[row]]
                found += series.distribution(self.measure).constant(shares, sizes[row], offset)
        return found

    def peeled(self, whole: Design, part: Design, peel: Peel) -> Design:
        for position, series in enumerate(whole.series):
            lag = getattr(series_lags(whole, series), self.measure) * peel.keeps_lags
            is_hidden = np.array(whole.years) > peel.last_year - lag
            kept = [
                samples.without(is_hidden) if samples.measure == self.measure else samples
                for samples in part.series[position].samples
            ]
            part = part.with_one_series(position, samples=kept)
        return part

    def tunings(self, estimate: Estimate[Design], request: TuningRequest) -> Iterator[Tuning]:
        for position, fitted in enumerate(fitted_series(estimate)):
            series, used = fitted.series, list(self._in_use(fitted))
            if request.method == "none" or series.distribution(self.measure).has_theta or not used:
                continue
            size = np.concatenate([one.sizes for one in used]).mean()
            factor = _tuning_factor(used, request.method)
            yield Tuning(
                position,
                series.path_of(f"{self.measure}_multiplier"),
                series.stock.name,
                series.name,
                self.name,
                **capped(series.multiplier(self.measure), factor, LARGEST_SAMPLE_SIZE / size),
                sample_size=size,
            )

    def _in_use(self, fitted: FittedSeries) -> Iterator["_InUse"]:
        for samples in fitted.series.samples_of(self.measure):
            sizes, predicted = (
                fitted.series.sizes(samples)[fitted.rows],
                fitted.proportions[samples],
            )
            if (is_used := (sizes > 0) & predicted.any(axis=1)).any():
                observed = samples.proportions[fitted.rows][is_used]
                yield _InUse(samples, observed, predicted[is_used], sizes[is_used])

    def misfits(self, estimate: Estimate[Design]) -> Iterator[Misfit]:
        for fitted, samples in self._fitted(estimate):
            if text := samples_misfit(fitted, samples):
                yield series_misfit(estimate.design, fitted.series, text)

    def identity(self, design: Design) -> Iterator[Hashable]:
        for series, samples in sample_groups(design.series, self.measure):
            distribution, sizes = series.distribution(self.measure), series.sizes(samples)
            offset = self._offset(design) * distribution.takes_offset
            labels = series.stock.name, series.name, (self.measure, *samples.bins)
            for at in np.flatnonzero(sizes > 0).tolist():
                values = rounded([sizes[at], offset, *samples.proportions[at]])
                yield *labels, distribution.comparable_as(offset), design.years[at], values

    def informed(self, design: Design) -> list[Key]:
        measure = self.measure
        return [
            theta_key(one, measure) for one in design.series if has_samples_in_use(one, measure)
        ]


class _InUse(NamedTuple):
    """The years of one group of samples that count in the fit. Proportions are (year, bin)."""

    samples: Samples
    observed: Floats
    predicted: Floats
    sizes: Floats


def _tuning_factor(used: list[_InUse], method: str) -> float:
    """The Francis or McAllister-Ianelli factor on the sample sizes, or NaN with too few samples."""
    sizes = np.concatenate([one.sizes for one in used])
    spread = np.concatenate([(one.predicted * (1 - one.predicted)).sum(axis=1) for one in used])
    if len(sizes) < FEWEST_SAMPLES or spread.min() < 1e-12:
        return np.nan
    if method == "francis":
        observed = np.vstack([one.samples.folded(one.observed) for one in used])
        predicted = np.vstack([one.samples.folded(one.predicted) for one in used])
        classes = np.array(used[0].samples.classes)
        return francis(observed, predicted, sizes, classes - classes[0])
    squares = np.concatenate([((one.observed - one.predicted) ** 2).sum(axis=1) for one in used])
    return mcallister_ianelli(spread, squares, sizes, harmonic=method.endswith("harmonic"))
