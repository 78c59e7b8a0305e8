"""The tables of fleets and surveys: observed beside predicted, selectivity and catchability."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from msscaa.catch_at_age.design import Design, Series, within
from msscaa.catch_at_age.keys import Key
from msscaa.engine.arrays import Floats
from msscaa.engine.inference.estimate import Estimate
from msscaa.formats.long_tables import down, stacked


class FittedSeries(NamedTuple):
    """One series' share of the model's output, over its own years."""

    series: Series
    rows: slice
    position: int
    totals: Floats
    proportions: Floats
    selectivity: Floats
    """(year, age) on the model's own scale"""


def fitted_series(estimate: Estimate[Design], kind: str | None = None) -> Iterator[FittedSeries]:
    design, run, data = estimate.design, estimate.report.predictions, estimate.arrays
    groups = [(design.fleets, run.catch, data.fleets), (design.surveys, run.survey, data.surveys)]
    for members, predicted, arrays in groups:
        if predicted is None or arrays is None or kind not in (None, members[0].kind):
            continue
        selectivity = run.selectivity_table[arrays.series.selectivity_at].T[arrays.series.period]
        for at, series in enumerate(members):
            rows = within(series.years, design.years)
            yield FittedSeries(
                series,
                rows,
                at,
                predicted.totals[at, rows],
                predicted.proportions[arrays.series.bin_series == at, rows].T,
                selectivity[rows][:, arrays.series.series == at],
            )


def _labels(series: Series, column: str) -> dict[str, Any]:
    return {"species": series.stock.name, column: series.name}


def totals_table(estimate: Estimate[Design], kind: str) -> pd.DataFrame:
    """Catches with each fleet's peak F, or indices with each survey's catchability."""
    run, data = estimate.report.predictions, estimate.arrays
    blocks = []
    for fitted in fitted_series(estimate, kind):
        series, rows = fitted.series, fitted.rows
        block = _labels(series, kind) | {
            "year": np.array(series.years),
            "observed": series.totals[rows],
            "predicted": fitted.totals,
            "cv": series.cv[rows],
        }
        if kind == "fleet":
            assert run.fleet_mortality is not None and data.fleets is not None
            is_own = data.fleets.series.series == fitted.position
            block["F_full"] = run.fleet_mortality[is_own, rows].max(axis=0)
        else:
            assert run.log_catchability is not None
            q = np.exp(run.log_catchability[fitted.position, rows]) * fitted.selectivity.max(axis=1)
            block["catchability"] = q * _has_catchability(estimate, fitted)
            block["predicted"] = fitted.totals * _has_catchability(estimate, fitted)
        blocks.append(block)
    last = "F_full" if kind == "fleet" else "catchability"
    return stacked(blocks, ["species", kind, "year", "observed", "predicted", "cv", last])


def _has_catchability(estimate: Estimate[Design], fitted: FittedSeries) -> Floats:
    """By year: 1, or NaN in a block with no index, for which there is no analytic catchability."""
    data, at = estimate.arrays.surveys, fitted.position
    assert data is not None
    is_known = (data.averaging[:, at].sum(axis=1) > 0) | ~data.is_analytic[at]
    return np.where(is_known[data.block[at, fitted.rows]], 1.0, np.nan)


def _theta(estimate: Estimate[Design], key: Key) -> float | None:
    position = estimate.design.registry.positions.get(key)
    return None if position is None else float(np.exp(estimate.parameters[position]))


def ages_theta(estimate: Estimate[Design], series: Series) -> float | None:
    """The Dirichlet-multinomial's theta, or None for a multinomial."""
    return _theta(estimate, Key("log_ages_theta", series.stock.name, series.name))


def diet_theta(estimate: Estimate[Design], predator: str) -> float | None:
    """The Dirichlet's theta, or None for a multinomial."""
    return _theta(estimate, Key("log_diet_theta", predator))


def ages_table(estimate: Estimate[Design]) -> pd.DataFrame:
    blocks = []
    for fitted in fitted_series(estimate):
        series, rows = fitted.series, fitted.rows
        is_sampled = np.isfinite(series.proportions[rows, 0])
        size = series.sample_size[rows][is_sampled, None] * series.settings.ages_multiplier
        theta = ages_theta(estimate, series)
        effective = size if theta is None else (size > 0) * (1 + theta * size) / (1 + theta)
        blocks.append(
            _labels(series, "series")
            | {
                "year": down(series.years)[is_sampled],
                "age": np.array(series.sampled_ages),
                "observed": series.proportions[rows][is_sampled],
                "predicted": fitted.proportions[is_sampled],
                "sample_size": size,
                "effective_sample_size": effective,
                "is_missing": series.is_age_missing[rows][is_sampled],
            }
        )
    table = stacked(blocks)
    is_missing = table.pop("is_missing")
    return table[~is_missing].reset_index(drop=True)


def selectivity_table(estimate: Estimate[Design]) -> pd.DataFrame:
    """Each series' curves, with the peak scaled to 1."""
    blocks = []
    for fitted in fitted_series(estimate):
        series = fitted.series
        curves = [series.curves[year] for year in series.years]
        starts = [at for at, curve in enumerate(curves) if at == 0 or curve is not curves[at - 1]]
        for start, stop in zip(starts, [*starts[1:], len(curves)], strict=True):
            values = fitted.selectivity[start]
            blocks.append(
                _labels(series, "series")
                | {
                    "first_year": series.years[start],
                    "last_year": series.years[stop - 1],
                    "age": np.array(series.ages),
                    "selectivity": values / (values.max() or 1.0),
                }
            )
    return stacked(blocks)


def diet_table(estimate: Estimate[Design]) -> pd.DataFrame:
    rows = [
        (
            record.predator.name,
            *(record.ages[0], record.ages[-1], record.years[0], record.years[-1]),
            *(prey, proportion),
            record.sample_size * record.predator.settings.diet_multiplier,
        )
        for record in estimate.design.diets
        for prey, proportion in record.proportions.items()
    ]
    labels = ["predator", "first_age", "last_age", "first_year", "last_year", "prey"]
    table = pd.DataFrame(rows, columns=[*labels, "observed", "sample_size"])
    table.insert(len(labels) + 1, "predicted", estimate.report.predictions.diet)
    size, theta = (
        table["sample_size"],
        np.array([diet_theta(estimate, name) for name in table["predator"]], float),
    )
    return table.assign(
        effective_sample_size=np.where(np.isnan(theta), size, (size > 0) * (theta * size + 1))
    )
