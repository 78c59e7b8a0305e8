"""The plot of which data drive each stock's results."""

import numpy as np
from matplotlib.figure import Figure

from msscaa.errors import check_choice
from msscaa.plots.style import INK, LABELS, new_figure, plot, table_of, title, whole_years
from msscaa.results.analysis import Analysis

_MOST_SERIES, _LARGEST_AREA = 10, 110


@plot
def influence(result: Analysis, species: str | None = None) -> Figure:
    """The series that most move each result, by year.

    A bubble's area is the change in the result without that observation. Filled bubbles are data
    that pull the result down, so that it would be higher without them.
    """
    table = table_of(result, "influence", "influence")
    if species is not None:
        check_choice(species, "species", tuple(table["species"].unique()))
        table = table[table["species"] == species]
    sources = table[["data_species", "series", "data"]].fillna("").astype(str)
    table = table.assign(source=[" ".join(filter(None, row)) for row in sources.to_numpy()])
    names, quantities = table["species"].unique(), table["quantity"].unique().tolist()
    years = result.results.set_index(["species", "quantity"])["year"]
    figure = new_figure(2.6 * len(names) + 0.3)
    grid = figure.subplots(len(names), len(quantities), squeeze=False, sharey="row")
    for row, name in zip(grid, names, strict=True):
        own = table[table["species"] == name]
        own = own.assign(
            share=own["effect"] / own["effect"].abs().groupby(own["quantity"]).transform("max")
        )
        shown = (own["share"] ** 2).groupby(own["source"]).sum().nlargest(_MOST_SERIES).index
        row[0].set_yticks(range(len(shown)), [title(one, width=40) for one in shown])
        row[0].set_ylim(len(shown) - 0.4, -0.6)
        for axes, quantity in zip(row, quantities, strict=True):
            if (part := own[own["quantity"] == quantity]).empty:
                axes.set_visible(False)
                continue
            what = f"{LABELS.get(quantity, quantity).partition(' (')[0]} in {years[name, quantity]}"
            axes.set_title(f"{title(name, what)}\nlargest {part['effect'].abs().max():.1%}")
            part = part[part["source"].isin(shown)]
            axes.scatter(
                part["year"],
                shown.get_indexer(part["source"]),
                _LARGEST_AREA * part["share"].abs(),
                np.where(part["effect"] > 0, INK, "none").tolist(),
                edgecolors=INK,
                linewidths=0.5,
            )
            whole_years(axes)
    figure.supxlabel("Year of the data", fontsize=9)
    return figure
