"""A fit's predictions split by fleet and survey, and the table of their selectivities."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from msscaa.catch_at_age.design import CLASS_NAMES, Design, Samples, Series, sample_groups, within
from msscaa.catch_at_age.processes.selectivity.reading import given_selectivity
from msscaa.engine.arrays import Floats
from msscaa.engine.inference.estimate import Estimate
from msscaa.formats.long_tables import stacked


class FittedSeries(NamedTuple):
    """One fleet's or survey's predictions and selectivity, over its own years."""

    series: Series
    rows: slice
    position: int
    """The series' index among the fleets, or among the surveys."""
    totals: Floats
    proportions: dict[Samples, Floats]
    """(year, bin)"""
    selectivity: Floats
    """(year, entry) on the model's own scale"""
    cv: Floats
    """(year) of the totals: as given, or as estimated"""
    numbers: Floats | None
    """(year, sampled age) predicted, for a series that has numbers at age"""


def fitted_series(estimate: Estimate[Design], kind: str | None = None) -> Iterator[FittedSeries]:
    """Each series' predictions: the fleets and then the surveys, or only the series of `kind`."""
    design, predicted, data = estimate.design, estimate.report.predictions, estimate.arrays
    groups = [
        ("catch", design.fleets, data.fleets, predicted.catch),
        ("survey", design.surveys, data.surveys, predicted.indices),
    ]
    for source, members, arrays, totals in groups:
        if not members or kind not in (None, members[0].kind):
            continue
        gear = arrays.gear
        selectivity = predicted.dynamics.selectivities[gear.selectivity_at].T[gear.period]
        for at in gear.log_factors_at:
            selectivity *= np.exp(np.where(at < 0, 0.0, estimate.parameters[at])).T
        name = f"{source}_numbers"
        proportions = {
            samples: getattr(predicted, field)[getattr(data, field).bin_group == number]
            for measure in CLASS_NAMES
            for field in [f"{source}_{measure}"]
            for number, (_, samples) in enumerate(sample_groups(members, measure))
        }
        bin_series = getattr(getattr(data, name), "bin_series", np.zeros(0))
        for at, series in enumerate(members):
            rows = within(series.years, design.years)
            own, is_bin = selectivity[rows][:, gear.series == at], bin_series == at
            own = own * given_selectivity(series)[rows]
            if getattr(series.settings, "f_by_age", False):
                f = predicted.dynamics.fleet_mortality[gear.series == at, rows].T
                own = f / np.maximum(f.max(axis=1, keepdims=True), 1e-300)
            yield FittedSeries(
                series,
                rows,
                at,
                totals[at, rows],
                {samples: proportions[samples][:, rows].T for samples in series.samples},
                own,
                fitted_cv(design, estimate.parameters, series)[rows],
                getattr(predicted, name)[is_bin, rows].T if is_bin.any() else None,
            )


def fitted_cv(design: Design, parameters: Floats, series: Series) -> Floats:
    """(year) the CV of the series' totals: as given, or that of their estimated sd."""
    if (at := design.registry.positions.get(series.total_sd_key)) is None:
        return series.cv
    return np.where(
        np.isfinite(series.totals), np.sqrt(np.expm1(np.exp(2 * parameters[at]))), np.nan
    )


def selectivity_table(estimate: Estimate[Design]) -> pd.DataFrame:
    """The table of each series' selectivity at age by block of years, scaled to a peak of 1."""
    blocks = []
    for fitted in fitted_series(estimate):
        series = fitted.series
        curves = [series.curves[year] for year in series.years]
        is_yearly = series.has_yearly_selectivity
        starts = [
            at
            for at, curve in enumerate(curves)
            if is_yearly or at == 0 or curve is not curves[at - 1]
        ]
        for start, stop in zip(starts, [*starts[1:], len(curves)], strict=True):
            values = fitted.selectivity[start]
            blocks.append(
                {
                    "species": series.stock.name,
                    "series": series.name,
                    "first_year": series.years[start],
                    "last_year": series.years[stop - 1],
                    **estimate.design.age_labels(series.stock, series.ages),
                    "selectivity": values / (values.max() or 1.0),
                }
            )
    return stacked(blocks)
