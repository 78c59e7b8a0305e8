"""A fit's predictions split by fleet and survey, and the table of their selectivities."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from msscaa.catch_at_age.design import Design, Series, within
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
    proportions: Floats
    selectivity: Floats
    """(year, age) on the model's own scale"""


def fitted_series(estimate: Estimate[Design], kind: str | None = None) -> Iterator[FittedSeries]:
    """Each series' predictions: the fleets and then the surveys, or only the series of `kind`."""
    design, predicted, data = estimate.design, estimate.report.predictions, estimate.arrays
    groups = [
        (design.fleets, data.fleets, data.catch_ages, predicted.catch, predicted.catch_ages),
        (design.surveys, data.surveys, data.survey_ages, predicted.indices, predicted.survey_ages),
    ]
    for members, arrays, ages, totals, proportions in groups:
        if not members or kind not in (None, members[0].kind):
            continue
        gear = arrays.gear
        selectivity = predicted.dynamics.selectivities[gear.selectivity_at].T[gear.period]
        for at, series in enumerate(members):
            rows = within(series.years, design.years)
            yield FittedSeries(
                series,
                rows,
                at,
                totals[at, rows],
                proportions[ages.bin_series == at, rows].T,
                selectivity[rows][:, gear.series == at],
            )


def selectivity_table(estimate: Estimate[Design]) -> pd.DataFrame:
    """The table of each series' selectivity at age by block of years, scaled to a peak of 1."""
    blocks = []
    for fitted in fitted_series(estimate):
        series = fitted.series
        curves = [series.curves[year] for year in series.years]
        starts = [at for at, curve in enumerate(curves) if at == 0 or curve is not curves[at - 1]]
        for start, stop in zip(starts, [*starts[1:], len(curves)], strict=True):
            values = fitted.selectivity[start]
            blocks.append(
                {
                    "species": series.stock.name,
                    "series": series.name,
                    "first_year": series.years[start],
                    "last_year": series.years[stop - 1],
                    "age": np.array(series.ages),
                    "selectivity": values / (values.max() or 1.0),
                }
            )
    return stacked(blocks)
