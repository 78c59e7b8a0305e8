"""The data that a run's true stocks give, drawn as `simulate` draws them."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from functools import cached_property
from types import SimpleNamespace
from typing import Any, cast

import jax
import numpy as np

from msscaa.advice.basis.sample import FURTHEST_DRAW
from msscaa.catch_at_age.covariates.parameters import CATCHABILITY_EFFECT, effects_of
from msscaa.catch_at_age.design import Design, DietRecord, Samples, Series
from msscaa.catch_at_age.model.arrays import model_data
from msscaa.catch_at_age.model.equations import KnownSurveys
from msscaa.catch_at_age.observations.fitted_series import fitted_series
from msscaa.catch_at_age.observations.kinds import OBSERVATIONS
from msscaa.closed_loop.equations import TrueYears, expected_data
from msscaa.closed_loop.operating.model import OBSERVATION, OperatingModel, Truth, YearResults
from msscaa.closed_loop.operating.monitoring import diet_key
from msscaa.closed_loop.operating.survey_drift import catchability_drift, selectivity_drift
from msscaa.engine.arrays import Floats
from msscaa.engine.backend import devices
from msscaa.engine.backend.compiling import compiled, float64
from msscaa.engine.backend.options import RUN_ONCE
from msscaa.engine.inference.estimate import Estimate
from msscaa.engine.inference.uncertainty import small_step
from msscaa.engine.parameters import Registry
from msscaa.simulation import with_drawn_data


def origins_in(longer: Registry, fitted: Registry) -> np.ndarray:
    """For each parameter of a lengthened model, the position of the fit's that stands for it.

    A new year takes the latest year's. It is -1 where the fit has neither.
    """
    latest: dict[Hashable, int] = {}
    for key, at in sorted(fitted.positions.items(), key=lambda pair: pair[0].year or 0):
        latest[key._replace(year=None)] = at
    keys = (one.key for one in longer)
    return np.array([fitted.positions.get(k, latest.get(k._replace(year=None), -1)) for k in keys])


class Observer:
    """What all runs share in observing one operating model. `layout` is from `Monitoring`."""

    def __init__(self, source: OperatingModel, layout: Design) -> None:
        self.source, self.layout = source, layout
        self._origins = origins_in(layout.registry, source.design.registry)
        self.arrays = model_data(layout, self.lengthened(source.model.parameters))
        with float64():
            self.on_device = jax.device_put(self.arrays, devices.chosen()[0])

    def lengthened(self, parameters: Floats) -> Floats:
        return np.where(self._origins >= 0, parameters[self._origins], 0.0)

    def _last_surveys(self, parameters: Floats) -> tuple[Floats, Floats]:
        """The surveys' selectivity by entry, and catchability, in the fit's last year."""
        model = self.source.model
        report = model.function.report(parameters)
        estimate = replace(model.estimate, parameters=parameters, report=report)
        selectivity = [
            (one.selectivity * one.series.gear.get("share", np.ones((1, 1)))[-1])[-1]
            for one in fitted_series(estimate, "survey")
        ]
        return np.concatenate(selectivity), np.exp(report.predictions.log_catchability[:, -1])

    @cached_property
    def _fitted_surveys(self) -> tuple[Floats, Floats]:
        return self._last_surveys(self.source.model.parameters)

    def surveys_of(self, truth: Truth) -> KnownSurveys | None:
        """A run's surveys: as in the fit's last year, but for covariates and random processes."""
        if not self.layout.surveys:
            return None
        parameters = truth.runs.values.parameters[0]
        centre, found = self.source.model.parameters, self._fitted_surveys
        if self.source.draws.posterior is not None:
            found = self._last_surveys(parameters)
        elif (parameters != centre).any():  # lognormal, as the run's numbers are drawn
            step = small_step(parameters - centre)
            nudged = self._last_surveys(centre + step * (parameters - centre))
            changes = [
                np.divide(moved - own, own * step, out=np.zeros_like(own), where=own > 0)
                for own, moved in zip(found, nudged, strict=True)
            ]
            factors = [np.exp(one.clip(-FURTHEST_DRAW, FURTHEST_DRAW)) for one in changes]
            found = found[0] * factors[0], found[1] * factors[1]
        log_q = np.log(found[1])[:, None] + catchability_drift(truth)
        for effect in effects_of(self.source.design, CATCHABILITY_EFFECT):
            known = effect._replace(by_year=self.layout.covariates[effect.key.covariate or ""])
            change = known.scores(self.layout.years) - known.scores(self.source.design.years[-1:])
            log_q[effect.owner] += (
                change * parameters[self.source.design.registry.positions[effect.key]]
            )
        return KnownSurveys(found[0][:, None] * selectivity_drift(truth), log_q)


class Observed:
    """One run's data in the future years, as far as they have been drawn."""

    def __init__(self, observer: Observer, truth: Truth) -> None:
        self._observer, self._truth = observer, truth
        layout, model = observer.layout, observer.source.model
        self.first_row = len(model.design.years)
        """The row of the first future year."""
        self._drawn_rows = self.first_row
        self._series = [_copied(one) for one in layout.series]
        self._diets: dict[Hashable, DietRecord] = {}
        self._parameters = observer.lengthened(truth.runs.values.parameters[0])
        self._surveys = observer.surveys_of(truth)
        rows, fitted = np.arange(len(layout.years)).clip(max=self.first_row - 1), model.quantities
        self._years = TrueYears(
            fitted["numbers"][rows],
            model.natural_mortality(fitted)[rows],
            fitted["fleet_F"][rows].T,
            None if (own := truth.runs.values.suitability) is None else own[0],
        )

    @property
    def has_closures(self) -> bool:
        return any((one.totals[self.first_row :] == 0).any() for one in self._series)

    def add(self, years: Sequence[YearResults]) -> None:
        """Draw the data of the next years, from their true stocks."""
        observer, first = self._observer, self._drawn_rows
        self._drawn_rows += len(years)
        selectivity = self._truth.runs.values.selectivity[0, -1]
        for row, results in enumerate(years, start=first):
            self._years.numbers[row] = results["numbers_at_age"]
            self._years.natural_mortality[row] = results["M_at_age"]
            peak = results["F_full"][observer.source.model.entry_species]
            self._years.fleet_mortality[:, row] = peak * selectivity
        rows = slice(first, self._drawn_rows)
        drawn = self._draw(rows)
        for at, (kept, new) in enumerate(zip(self._series, drawn.series, strict=True)):
            kept.totals[rows], kept.numbers[rows] = new.totals[rows], new.numbers[rows]
            for own, other in zip(kept.samples, new.samples, strict=True):
                own.proportions[rows] = other.proportions[rows]
                own.sample_size[rows] = other.sample_size[rows]
            if kept.kind == "fleet":
                is_entry = observer.source.model.entry_fleet == at
                is_closed = ~self._years.fleet_mortality[is_entry, rows].any(axis=0)
                kept.totals[rows][is_closed & kept.has_amount[rows]] = 0.0
            kept.numbers[rows][kept.numbers[rows] <= 0] = np.nan
        self._diets |= {diet_key(record): record for record in drawn.diets}

    def _draw(self, rows: slice) -> Design:
        """The layout with these rows' observations drawn, and without the other years' samples."""
        observer, layout = self._observer, self._observer.layout
        arguments = self._parameters, self._years, self._surveys, observer.on_device
        with float64():
            predicted = jax.device_get(
                compiled(expected_data, *arguments, effort=RUN_ONCE)(*arguments)
            )
        years = layout.years[rows]
        is_new = np.array([record.years[-1] in years for record in layout.diets], bool)
        design = replace(layout, diets=[layout.diets[at] for at in np.flatnonzero(is_new)])
        if (diets := observer.arrays.diet) is not None:
            predicted = predicted._replace(diet=predicted.diet[is_new[diets.record]])
        is_other = ~np.isin(layout.years, years)
        design = design.with_series(
            lambda one: replace(one, samples=[own.without(is_other) for own in one.samples])
        )
        as_estimate = SimpleNamespace(
            design=design,
            parameters=self._parameters,
            arrays=observer.arrays,
            report=SimpleNamespace(predictions=predicted),
        )
        has_error = observer.source.settings.observation_error
        for kind, observation in enumerate(OBSERVATIONS):
            for at, expected in observation.expected(cast(Estimate[Design], as_estimate)).items():
                generator = (
                    self._truth.generator(OBSERVATION, kind, at, years[0]) if has_error else None
                )
                design = with_drawn_data(design, [(at, observation, expected)], generator)
        return design

    def given_to(self, design: Design) -> Design:
        """The design with this run's data in place of each of its future placeholders."""
        is_future = np.arange(len(design.years)) >= self.first_row
        own = {(one.stock.name, one.name): one for one in self._series}

        def samples(wanted: Samples, drawn: Samples) -> Samples:
            is_taken = is_future & (wanted.sample_size > 0)
            return replace(
                wanted,
                proportions=np.where(is_taken[:, None], drawn.proportions, wanted.proportions),
                sample_size=wanted.sample_size * ~(is_taken & (drawn.sample_size == 0)),
            )

        def series(wanted: Series) -> Series:
            drawn = own[wanted.stock.name, wanted.name]
            is_counted = is_future[:, None] & np.isfinite(wanted.numbers)
            is_known = is_future & wanted.has_amount
            is_known &= np.isfinite(wanted.totals) | (drawn.totals == 0)
            return replace(
                wanted,
                totals=np.where(is_known, drawn.totals, wanted.totals),
                numbers=np.where(is_counted, drawn.numbers, wanted.numbers),
                samples=[*map(samples, wanted.samples, drawn.samples)],
            )

        def diet(wanted: DietRecord) -> DietRecord:
            if wanted.years[-1] < design.years[self.first_row] or not wanted.sample_size:
                return wanted
            drawn = self._diets.get(diet_key(wanted))
            if drawn is None or drawn.proportions.keys() != wanted.proportions.keys():
                return replace(wanted, sample_size=0.0)  # this operating model has no such diet
            shares: dict[Any, float] = {
                food: drawn.proportions[food] for food in wanted.proportions
            }
            return replace(wanted, proportions=shares)

        return replace(design.with_series(series), diets=[*map(diet, design.diets)])


def _copied(series: Series) -> Series:
    samples = [
        replace(one, proportions=one.proportions.copy(), sample_size=one.sample_size.copy())
        for one in series.samples
    ]
    return replace(
        series, totals=series.totals.copy(), numbers=series.numbers.copy(), samples=samples
    )
