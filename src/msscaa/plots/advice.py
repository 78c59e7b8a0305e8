"""Plots of reference points, status, projections and trade-offs."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from msscaa.errors import check_choice
from msscaa.plots.style import (
    GREY,
    INK,
    LABELS,
    colour_bar,
    colours_for,
    facets,
    from_zero,
    legend,
    line_styles,
    panels,
    plot,
    quantity_grid,
    require,
    table_of,
    title,
)
from msscaa.results.analysis import Analysis


@plot
def per_recruit(result: Analysis) -> Figure:
    """Yield and SSB per recruit, each as a share of its highest."""
    table = table_of(result, "refpoints", "per_recruit")
    figure, cells = facets(table, ["species"], LABELS["F_full"], "Share", "fished stock")
    for axes, _, own in cells:
        axes.plot(
            own["F_full"],
            own["yield_per_recruit"] / own["yield_per_recruit"].max(),
            color=INK,
            label="yield",
        )
        if own["spr"].notna().any():
            axes.plot(own["F_full"], own["spr"], "--", color=INK, label="SSB")
        from_zero(axes)
    legend(figure)
    return figure


@plot
def status(result: Analysis) -> Figure:
    """F and SSB over their reference values, with 90% intervals. Dashed lines are the limits."""
    table = table_of(result, "status", "status")
    settings, colours = result.summary["settings"], colours_for(table["species"])
    names = {"F_ratio": f"F / {settings['reference']}", "ssb_ratio": "SSB / reference SSB"}
    limits = {names["F_ratio"]: 1.0, names["ssb_ratio"]: settings["overfished_share"]}
    table = table.assign(quantity=table["quantity"].map(names))
    figure, cells = facets(table, ["species", "quantity"], "Year", "Ratio", "status")
    for axes, species, own in cells:
        colour, limit = colours[species], limits[own["quantity"].iloc[0]]
        axes.fill_between(
            own["year"], own["q05"], own["q95"], color=colour, alpha=0.25, linewidth=0
        )
        axes.plot(own["year"], own["value"], color=colour)
        axes.axhline(1, color=GREY, linewidth=0.8)
        axes.axhline(limit, color=INK, linestyle="--", linewidth=0.8)
        from_zero(axes, 3 * max(own["value"].max(), 1))
    return figure


@plot
def kobe(result: Analysis) -> Figure:
    """The Kobe plot: F against SSB, each over its reference value, from the first year to the last.

    Above the level line is overfishing, and left of the dashed one is overfished. Bars are the
    last year's 90% intervals.
    """
    table, settings = table_of(result, "status", "status"), result.summary["settings"]
    paths = table.pivot_table(["value", "q05", "q95"], ["species", "year"], "quantity", sort=False)
    require("ssb_ratio" in paths["value"], "SSB")
    paths = paths.dropna(subset=[("value", "F_ratio"), ("value", "ssb_ratio")])
    paths.columns = paths.columns.map(lambda names: f"{names[1]} {names[0]}")
    across, up = "SSB / reference SSB", f"F / {settings['reference']}"
    figure, cells = facets(paths.reset_index(), ["species"], across, up, "SSB")
    figure.set_figheight(1.3 * figure.get_figheight())
    figure.is_tall = True
    rho = result.last_year.set_index(["species", "quantity"])["rho"]
    for axes, species, own in cells:
        _draw_path(axes, own, 1 + rho[species])
        _draw_quadrants(axes, settings["overfished_share"])
    legend(figure)
    return figure


def _draw_path(axes: Axes, own: pd.DataFrame, retrospective_bias: pd.Series) -> None:
    ssb, f, last = own["ssb_ratio value"], own["F_ratio value"], own.iloc[-1]
    axes.plot(ssb, f, ".-", color="#777777", linewidth=0.7, markersize=3)
    axes.plot(ssb.iloc[0], f.iloc[0], "s", color=INK, fillstyle="none", label="first year")
    axes.plot(last[["ssb_ratio q05", "ssb_ratio q95"]], [f.iloc[-1]] * 2, color=INK, linewidth=1)
    axes.plot([ssb.iloc[-1]] * 2, last[["F_ratio q05", "F_ratio q95"]], color=INK, linewidth=1)
    axes.plot(ssb.iloc[-1], f.iloc[-1], "o", color=INK, label="last year with a catch")
    axes.annotate(str(last["year"]), (ssb.iloc[-1], f.iloc[-1]), (4, 4), textcoords="offset points")
    if retrospective_bias.notna().all():
        adjusted = (
            ssb.iloc[-1] / retrospective_bias["ssb_ratio"],
            f.iloc[-1] / retrospective_bias["F_ratio"],
        )
        axes.plot(
            *adjusted, "D", color=INK, markerfacecolor="white", label="adjusted by Mohn's rho"
        )
    axes.set_xlim(0, min(max(axes.get_xlim()[1], 1.5), 3 * max(ssb.max(), 1)))
    axes.set_ylim(0, min(max(axes.get_ylim()[1], 1.5), 3 * max(f.max(), 1)))


def _draw_quadrants(axes: Axes, overfished_share: float) -> None:
    """Shade the Kobe quadrants: green where F and SSB are both safe, and red where neither is."""
    right, top = axes.get_xlim()[1], axes.get_ylim()[1]
    for across, up, colour in (
        ((1, right), (0, 1), "#CCEECC"),
        ((0, 1), (0, 1), "#FFF6CC"),
        ((1, right), (1, top), "#FFF6CC"),
        ((0, 1), (1, top), "#F8CCCC"),
    ):
        axes.fill_between(across, *up, color=colour, linewidth=0, zorder=0)
    axes.axhline(1, color=INK, linewidth=0.8)
    axes.axvline(1, color=GREY, linewidth=0.8)
    axes.axvline(overfished_share, color=INK, linestyle="--", linewidth=0.8)


@plot
def projection(result: Analysis, scenario: str | None = None) -> Figure:
    """Projected medians. One scenario alone has a band from its 5th to its 95th percentile."""
    table = table_of(result, "project", "projection")
    if scenario is not None:
        check_choice(scenario, "scenario", tuple(table["scenario"].unique()))
        table = table[table["scenario"] == scenario]
    styles, colours = (
        dict(line_styles(table["scenario"].unique().tolist())),
        colours_for(table["species"]),
    )
    figure, cells = quantity_grid(table, ("biomass", "ssb", "landings", "F_full", "M"))
    for axes, species, _, own in cells:
        for name, line in own.groupby("scenario", sort=False):
            if len(styles) == 1:
                axes.fill_between(
                    line["year"],
                    line["q05"],
                    line["q95"],
                    color=colours[species],
                    alpha=0.25,
                    linewidth=0,
                )
            style = styles[name] if len(styles) > 1 else {"color": colours[species]}
            axes.plot(line["year"], line["median"], marker="o" if len(line) == 1 else "", **style)
        top = 1.1 * own["q95" if len(styles) == 1 else "median"].max() or 1
        axes.set_ylim(-0.04 * top, top)
    if len(styles) > 1:
        legend(figure)
    else:
        figure.suptitle(title(*styles, width=90), fontsize=10)
    return figure


@plot
def tradeoff(result: Analysis) -> Figure:
    """Biomass and landings in the last projected year, over the grid of F on both species."""
    table = table_of(result, "tradeoff", "tradeoff")
    first, second = (result.summary["settings"][name] for name in ("first", "second"))
    shown = [
        (species, quantity) for quantity in ("biomass", "landings") for species in (first, second)
    ]
    figure, all_axes = panels(4, f"F on {first} (per year)", f"F on {second} (per year)")
    figure.set_figheight(6.5)
    figure.is_tall = True
    for axes, (species, quantity) in zip(all_axes, shown, strict=True):
        grid = table[table["species"] == species].pivot_table(quantity, "F_second", "F_first")
        filled = axes.contourf(grid.columns, grid.index, grid.to_numpy(), levels=10, cmap="cividis")
        axes.contour(filled, colors="white", linewidths=0.3)
        axes.set_title(title(species))
        figure.species[axes] = [species]
        colour_bar(figure, axes, filled, label=LABELS[quantity])
    return figure
