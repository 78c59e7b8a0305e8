"""The verb `simulate`: data drawn from the model's own likelihoods."""

import numpy as np
import pandas as pd

from msscaa.errors import check_whole
from msscaa.estimation.estimate import Estimate
from msscaa.fitting import evaluated
from msscaa.inputs.assessment import Assessment, current, design_of
from msscaa.inputs.design import Floats
from msscaa.inputs.schema import SCHEMAS
from msscaa.results.data_tables import ages_theta, diet_theta, fitted_series
from msscaa.results.fit import Fit

Generator = np.random.Generator | None
"""None gives the expected values."""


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
    return simulated_assessment(assessment, truth, np.random.default_rng(seed) if noise else None)


def simulated_assessment(
    assessment: Assessment, truth: Estimate, generator: Generator
) -> Assessment:
    rows: dict[str, list[tuple[object, ...]]] = {"catch": [], "index": [], "ages": []}
    for fitted in fitted_series(truth):
        series, settings = fitted.series, fitted.series.settings
        labels = (series.stock.name, series.name)
        cv = series.cv[fitted.rows]
        totals = _draw_totals(fitted.totals, cv, settings.total_multiplier, generator)
        if series.kind == "fleet":
            totals = totals / truth.design.settings.units.catch_factor(settings)
        observed = zip(series.years, series.totals[fitted.rows], totals, cv, strict=True)
        rows["catch" if series.kind == "fleet" else "index"] += [
            (*labels, year, np.nan if np.isnan(old) else new, own_cv)
            for year, old, new, own_cv in observed
        ]
        sizes = series.sample_size[fitted.rows]
        for year, size, expected in zip(series.years, sizes, fitted.proportions, strict=True):
            if size > 0 and expected.any():
                weighted = size * settings.ages_multiplier
                mixed = _draw_dirichlet(expected, ages_theta(truth, series), weighted, generator)
                drawn = _draw_counts(mixed, weighted, generator)
                pairs = zip(series.sampled_ages, drawn, strict=True)
                rows["ages"] += [(*labels, year, age, value, size) for age, value in pairs]
    rows["diet"] = _diet_rows(truth, generator)
    tables = {
        name: pd.DataFrame(cells, columns=[column.name for column in SCHEMAS[name]])
        for name, cells in rows.items()
    }
    provenance = dict.fromkeys(("observed", "reconstructed", "calibrated", "assumed")) | {
        "note": "Biology and settings are those of the assessment that was simulated from.",
        "simulated": ["all catches, indices, age compositions and diets"],
    }
    return assessment.replace({"provenance": provenance}, **tables)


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


def _diet_rows(truth: Estimate, generator: Generator) -> list[tuple[object, ...]]:
    rows: list[tuple[object, ...]] = []
    start = 0
    for record in truth.design.diets:
        assert truth.report.run.diet is not None
        expected = truth.report.run.diet[start : (start := start + len(record.proportions))]
        size = record.sample_size * record.predator.settings.diet_multiplier
        if (theta := diet_theta(truth, record.predator.name)) is None:
            drawn = _draw_counts(expected, size, generator)
        else:
            drawn = _draw_dirichlet(expected, theta, size, generator)
        shares = zip(record.proportions, drawn, strict=True)
        span = (record.ages[0], record.ages[-1], record.years[0], record.years[-1])
        rows += [(record.predator.name, *span, *share, record.sample_size) for share in shares]
    return rows
