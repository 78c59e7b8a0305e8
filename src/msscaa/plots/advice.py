"""Plots of reference points, projections and trade-offs."""

from matplotlib.figure import Figure

from msscaa.errors import check_choice
from msscaa.plots.style import (
    INK,
    LABELS,
    colours_for,
    facets,
    from_zero,
    legend,
    line_styles,
    panels,
    plot,
    quantity_grid,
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
    for axes, (species, quantity) in zip(all_axes, shown, strict=True):
        grid = table[table["species"] == species].pivot_table(quantity, "F_second", "F_first")
        filled = axes.contourf(grid.columns, grid.index, grid.to_numpy(), levels=10, cmap="cividis")
        axes.contour(filled, colors="white", linewidths=0.3)
        axes.set_title(title(species))
        figure.colorbar(filled, ax=axes, label=LABELS[quantity])
    return figure
