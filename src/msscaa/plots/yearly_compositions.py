"""Each year's observed and predicted composition, side by side along the years."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure

from msscaa.catch_at_age.design import CLASS_NAMES, Measure
from msscaa.plots.observations import sample_table
from msscaa.plots.style import (
    GREY,
    INK,
    LABELS,
    by_sex,
    facets,
    plot,
    require,
    whole_ages,
    whole_years,
)
from msscaa.results.fit import Fit

_MOST_YEARS = 32
"""In one panel. A longer series is split into equal parts."""
_WIDEST = 0.9
"""The width, in years, of a panel's largest share."""


def _yearly_fits(fit: Fit, measure: Measure) -> Figure:
    table = sample_table(fit, measure).query("sample_size > 0").dropna(subset="observed")
    require(len(table), measure)
    table, by = by_sex(table, "species", "series")
    years = table.groupby(by)["year"]
    since, span = table["year"] - years.transform("min"), years.transform(np.ptp) + 1
    parts = table.assign(part=since * np.ceil(span / _MOST_YEARS) // span).groupby([*by, "part"])
    first, last = (parts["year"].transform(end).astype(str) for end in ("min", "max"))
    table = table.assign(years=first + "-" + last)
    figure, cells = facets(table, [*by, "years"], "Year", LABELS[measure], measure, columns=1)
    for axes, _, own in cells:
        _draw_years(axes, own, CLASS_NAMES[measure])
    return figure


def _draw_years(axes: Axes, own: pd.DataFrame, name: str) -> None:
    """Each year's shares reach to the right from that year's line."""
    scale = _WIDEST / own[["observed", "predicted"]].to_numpy().max()
    half = np.diff(classes := np.unique(own[name])).min(initial=np.ptp(classes) or 1.0) / 2
    bars, lines = [], []
    values = own[["year", name, "observed", "predicted"]].to_numpy(float)
    for rows in own.groupby([*own.filter(["year", "sampled_as"])]).indices.values():
        year, place, observed, predicted = values[rows].T
        edges = np.c_[place - half, place + half].ravel()
        steps = np.c_[(year + scale * observed).repeat(2), edges]
        bars.append(np.vstack([[year[0], edges[0]], steps, [year[0], edges[-1]]]))
        lines.append(np.c_[year + scale * predicted, place])
    axes.add_collection(PolyCollection(bars, facecolors=GREY, linewidths=0))
    axes.add_collection(LineCollection(lines, colors=INK, linewidths=0.9))
    axes.set_xlim(own["year"].min() - 0.3, own["year"].max() + 1)
    whole_ages(axes, [classes[0] - half + 0.5, classes[-1] + half - 0.5])
    whole_years(axes, 16)


@plot
def age_fits_by_year(fit: Fit) -> Figure:
    """Each year's ages, as observed (bars) and as predicted (lines). Shares grow to the right."""
    return _yearly_fits(fit, "ages")


@plot
def length_fits_by_year(fit: Fit) -> Figure:
    """Each year's lengths, as observed (bars) and predicted (lines). Shares grow to the right."""
    return _yearly_fits(fit, "lengths")
