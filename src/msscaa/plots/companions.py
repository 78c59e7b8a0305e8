"""The plot of a companion model."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from msscaa.plots.style import (
    GREY,
    INK,
    PALETTE,
    from_zero,
    panels,
    plot,
    require,
    table_of,
    title,
    with_interval,
)
from msscaa.results.analysis import Analysis

_MOST_SERIES = 12
_BARS = {"estimates": ("estimator", "M"), "correlations": ("variable", "correlation")}


@plot
def companion(result: Analysis) -> Figure:
    """A companion model's data (points) and fit (line), and its estimates with 95% intervals.

    Grey lines are the peels of a retrospective.
    """
    table_of(result, "companion", next(iter(result.tables)))
    for table, columns in _BARS.items():
        if table in result.tables:
            return _bars(result.tables[table], *columns)
    fitted = result.tables.get("fitted", pd.DataFrame(columns=["series", "year"]))
    series = list(fitted.groupby("series", sort=False))
    series = series if len(series) <= _MOST_SERIES else [("all series", fitted)]
    quantities = list(result.trajectories.groupby("quantity", sort=False))
    require(count := len(series) + len(quantities), "estimates")
    figure, all_axes = panels(count, "", "")
    for axes, (label, rows) in zip(all_axes, series, strict=False):
        _draw_fit(axes, rows)
        axes.set_title(title(label))
    for axes, (name, own) in zip(all_axes[len(series) :], quantities, strict=True):
        peels = result.tables.get("peels", own.assign(peel=0, converged=False))
        for _, peel in peels[
            (peels["quantity"] == name) & (peels["peel"] > 0) & peels["converged"]
        ].groupby("peel"):
            axes.plot(peel["year"], peel["value"], color=GREY, linewidth=0.8)
        if (own["value"] < 0).any():
            axes.plot(own["year"], own["value"], color=PALETTE[0])
        else:
            with_interval(axes, own["year"], own["value"], own["se"], PALETTE[0])
        axes.set_title(title(name))
    return figure


def _draw_fit(axes: Axes, table: pd.DataFrame) -> None:
    across = str(table.columns[1])
    if table["series"].nunique() > 1:
        axes.loglog(table["predicted"], table["observed"], ".", color=INK)
        axes.axline((1, 1), (10, 10), color=PALETTE[0])
        axes.set(xlabel="Predicted", ylabel="Observed")
        return
    table = table.sort_values(across)
    axes.plot(table[across], table["observed"], "o", color=INK, markersize=3)
    axes.plot(table[across], table["predicted"], color=PALETTE[0])
    axes.set_xlabel(across.capitalize())
    from_zero(axes)


def _bars(table: pd.DataFrame, label: str, value: str) -> Figure:
    groups = list(table.groupby("response", sort=False)) if "response" in table else [("", table)]
    figure, all_axes = panels(len(groups), value, "")
    for axes, (name, own) in zip(all_axes, groups, strict=True):
        axes.barh(range(len(own)), own[value], color=PALETTE[0])
        axes.set_yticks(range(len(own)), own[label].tolist())
        axes.invert_yaxis()
        axes.set_title(title(name))
    return figure
