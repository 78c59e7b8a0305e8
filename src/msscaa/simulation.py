"""The verb `simulate`: data drawn from the model's own likelihoods."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from msscaa.catch_at_age.design import Design, DietRecord, Series, within
from msscaa.catch_at_age.observations.fitted_series import ages_theta, diet_theta, fitted_series
from msscaa.catch_at_age.schema import SCHEMAS
from msscaa.engine.arrays import Floats
from msscaa.engine.inference.estimate import Estimate
from msscaa.errors import check_whole
from msscaa.fitting import evaluated
from msscaa.inputs.assessment import Assessment, current, design_of
from msscaa.results.fit import Fit

Generator = np.random.Generator | None
"""None gives the expected values."""


class Expected(NamedTuple):
    """What a model predicts, about which data are drawn. A theta is None for a multinomial."""

    series: list[tuple[Floats, Floats, float | None]]
    """Totals, proportions and theta, over each series' own years."""
    diets: list[tuple[list[float], float | None]]


def simulate(
    source: Assessment | Fit,
    parameters: Fit | pd.DataFrame | None = None,
    *,
    seed: int,
    noise: bool = True,
) -> Assessment:
    """A copy of the assessment with new catches, indices, ages and diets.

    The true values are those of `source`, if it is a Fit, or else its inputs'. `parameters`
    overrides them, as in `evaluate`. Totals are lognormal about the prediction as their median,
    and compositions follow their likelihoods, with the inputs' CVs and sample sizes. What was
    missing stays missing.
    Without `noise` the data are the predictions themselves.
    """
    check_whole(seed, "seed", 0)
    assessment = current(source.assessment if isinstance(source, Fit) else source)
    layers = [source, parameters] if isinstance(source, Fit) else [parameters]
    truth = evaluated(design_of(assessment), *layers)
    generator = np.random.default_rng(seed) if noise else None
    provenance = dict.fromkeys(("observed", "reconstructed", "calibrated", "assumed")) | {
        "note": "Biology and settings are those of the assessment that was simulated from.",
        "simulated": ["all catches, indices, age compositions and diets"],
    }
    tables = _tables(with_drawn_data(truth.design, expected_data(truth), generator))
    return assessment.replace({"provenance": provenance}, **tables)


def expected_data(truth: Estimate[Design]) -> Expected:
    series = [
        (one.totals, one.proportions, ages_theta(truth, one.series)) for one in fitted_series(truth)
    ]
    if (shares := truth.report.predictions.diet) is None:
        return Expected(series, [])
    records = truth.design.diets
    parts = np.split(shares, np.cumsum([len(record.proportions) for record in records])[:-1])
    thetas = [diet_theta(truth, record.predator.name) for record in records]
    return Expected(series, list(zip((part.tolist() for part in parts), thetas, strict=True)))


def with_drawn_data(design: Design, expected: Expected, generator: Generator) -> Design:
    """The design with new observations. It may lack the predation that gave `expected`."""
    series = [
        _drawn_series(one, within(one.years, design.years), *predicted, generator)
        for one, predicted in zip(design.series, expected.series, strict=True)
    ]
    diets = [
        _drawn_diet(record, *expected.diets[at], generator)
        for at, record in enumerate(design.diets)
    ]
    count = len(design.fleets)
    return replace(design, fleets=series[:count], surveys=series[count:], diets=diets)


def _drawn_series(
    series: Series,
    rows: slice,
    expected_totals: Floats,
    expected_ages: Floats,
    theta: float | None,
    generator: Generator,
) -> Series:
    settings, totals, cv = series.settings, series.totals.copy(), series.cv[rows]
    drawn = _draw_totals(expected_totals, cv, settings.total_multiplier, generator)
    # A zero catch may have no CV to draw with, though the fleet that shares its F has fished.
    stays = np.isnan(totals[rows]) | (np.isnan(cv) & (settings.total_multiplier > 0))
    totals[rows] = np.where(stays, totals[rows], drawn)
    is_sampled = (series.sample_size[rows] > 0) & expected_ages.any(axis=1)
    sampled = rows.start + np.flatnonzero(is_sampled)
    proportions, sample_size = np.full(series.proportions.shape, np.nan), np.zeros(len(totals))
    sample_size[sampled] = series.sample_size[sampled]
    sizes = (sample_size[sampled] * settings.ages_multiplier).tolist()
    for row, size, expected in zip(sampled, sizes, expected_ages[is_sampled], strict=True):
        mixed = _draw_dirichlet(expected, theta, size, generator)
        proportions[row] = _draw_counts(mixed, size, generator)
    return replace(series, totals=totals, proportions=proportions, sample_size=sample_size)


def _drawn_diet(
    record: DietRecord, shares: list[float], theta: float | None, generator: Generator
) -> DietRecord:
    expected = np.array(shares)
    size = record.sample_size * record.predator.settings.diet_multiplier
    if theta is None:
        drawn = _draw_counts(expected, size, generator)
    else:
        drawn = _draw_dirichlet(expected, theta, size, generator)
    named = dict(zip(record.proportions, drawn.tolist(), strict=True))
    return DietRecord(record.predator, record.ages, record.years, named, record.sample_size)


def _draw_totals(predicted: Floats, cv: Floats, multiplier: float, generator: Generator) -> Floats:
    if generator is None:
        return predicted
    sd = np.sqrt(np.log1p(np.nan_to_num(cv) ** 2) / (multiplier or 1.0))
    return predicted * np.exp(sd * generator.standard_normal(len(predicted)))


def _draw_dirichlet(
    expected: Floats, theta: float | None, sample_size: float, generator: Generator
) -> Floats:
    if generator is None or theta is None or sample_size == 0:
        return expected
    drawn = np.zeros(len(expected))
    drawn[expected > 0] = generator.dirichlet(theta * sample_size * expected[expected > 0]).clip(
        1e-300
    )
    return drawn


def _draw_counts(expected: Floats, sample_size: float, generator: Generator) -> Floats:
    """The sample size is rounded to a whole number of fish, at least one."""
    expected = expected / expected.sum()
    if generator is None or sample_size == 0:
        return expected
    count = max(round(min(sample_size, 1e15)), 1)
    return generator.multinomial(count, expected) / count


def _tables(design: Design) -> dict[str, pd.DataFrame]:
    """A design's observations as input tables."""
    rows: dict[str, list[tuple[object, ...]]] = {"catch": [], "index": [], "ages": [], "diet": []}
    for series in design.series:
        is_fleet = series.kind == "fleet"
        factor = design.settings.units.total_factor(series.settings)
        for year in series.years:
            labels, at = (series.stock.name, series.name, year), year - design.years.start
            total = series.totals[at] / factor
            rows["catch" if is_fleet else "index"].append((*labels, total, series.cv[at]))
            if (size := series.sample_size[at]) > 0:
                values = np.where(series.is_age_missing[at], np.nan, series.proportions[at])
                pairs = zip(series.sampled_ages, values, strict=True)
                rows["ages"] += [(*labels, age, value, size) for age, value in pairs]
    for record in design.diets:
        span = (record.ages[0], record.ages[-1], record.years[0], record.years[-1])
        rows["diet"] += [
            (record.predator.name, *span, *share, record.sample_size)
            for share in record.proportions.items()
        ]
    return {
        name: pd.DataFrame(cells, columns=[column.name for column in SCHEMAS[name]])
        for name, cells in rows.items()
    }
