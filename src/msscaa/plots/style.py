"""What all plots share: colours, labels with units, and grids of panels."""

import inspect
import io
import os
import textwrap
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import wraps
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from msscaa.catch_at_age.processes.predation.settings import OTHER_FOOD
from msscaa.errors import InputError, Problem, refusal
from msscaa.inputs.assessment import design_of
from msscaa.results.analysis import Analysis, load_result
from msscaa.results.finding import find_analysis
from msscaa.results.fit import Fit
from msscaa.results.trajectories import NORMAL_95

WIDTH = 9.5
INK, GREY = "#222222", "#BBBBBB"
PALETTE = (
    "#332288",
    "#CC6677",
    "#117733",
    "#88CCEE",
    "#882255",
    "#DDCC77",
    "#44AA99",
    "#999933",
    "#AA4499",
)
"""Paul Tol's "muted" scheme, which colour-blind readers can tell apart. It repeats after nine."""
DASHES = ("-", "--", "-.", ":")
HATCHES = ("", "///", "...", "\\\\\\", "xxx", "---", "|||", "ooo")
LABELS = {
    "biomass": "Biomass (thousand t)",
    "ssb": "SSB (thousand t)",
    "recruitment": "Recruits (millions)",
    "F_full": "Peak F (per year)",
    "M2": "Mean M2 (per year)",
    "M1": "Mean M1 (per year)",
    "M": "Mean M (per year)",
    "landings": "Landings (thousand t)",
    "ages": "Age (years)",
    "lengths": "Length (lower edge of bin)",
}
STYLE: dict[Any, Any] = {
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.titley": 1.0,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "xtick.labelsize": 8,
    "ytick.labelsize": 8,
    "legend.frameon": False,
    "lines.linewidth": 1.4,
    "text.parse_math": False,
    "text.usetex": False,
}


class NothingToDrawError(InputError):
    """The result has no such data. A report leaves the plot out."""


class _NeedsAnalysisError(Exception):
    """A plot of an analysis was given a fit. The argument is the kind that it needs."""


class PanelFigure(Figure):
    """A figure that knows what its panels show. A notebook displays it without pyplot."""

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self.species: dict[Axes, list[str]] = {}
        """The panels of a grid, each with the species that it is about."""
        self.titles: dict[Axes, str] = {}
        """The whole title of a panel that shares a heading with its row or its column."""
        self.colour_bars: dict[Axes, Axes] = {}
        self.across = ""
        self.is_tall = False

    def _repr_png_(self) -> bytes:
        return as_png(self)


def as_png(figure: Figure) -> bytes:
    file = io.BytesIO()
    figure.savefig(file, format="png", dpi=130, metadata={"Software": None})
    return file.getvalue()


def plot(function: Callable[..., Figure]) -> Callable[..., Figure]:
    """Decorate a plot to draw in the package's style, leaving the user's Matplotlib settings.

    The first argument may also be a result's folder. A plot of an analysis starts with `table_of`,
    which names its kind, and so it can be given the fit for which that analysis was saved.
    """
    signature = inspect.signature(function)
    first = next(iter(signature.parameters.values()))

    @wraps(function)
    def styled(*arguments: Any, **options: Any) -> Figure:
        call = signature.bind(*arguments, **options)
        result = _result_from(call.arguments[first.name], needs_fit=first.annotation is Fit)
        with matplotlib.rc_context(STYLE):
            try:
                return function(result, *call.args[1:], **call.kwargs)
            except _NeedsAnalysisError as needed:
                (kind,) = needed.args
            assert isinstance(result, Fit)
            return function(find_analysis(result, kind), *call.args[1:], **call.kwargs)

    return styled


def _result_from(given: Any, *, needs_fit: bool) -> Fit | Analysis:
    result = load_result(Path(given)) if isinstance(given, str | os.PathLike) else given
    if not isinstance(result, Fit | Analysis):
        kind = type(result).__name__
        raise refusal("plot", f"needs a Fit, an Analysis or the folder of one, not a {kind}.")
    if needs_fit and isinstance(result, Analysis):
        raise refusal("plot", f"needs a fit, not the result of '{result.summary['kind']}'.")
    return result


def require(condition: object, what: str) -> None:
    if not condition:
        raise NothingToDrawError([Problem("plot", f"this result has no {what}.")])


def table_of(result: Analysis, kind: str, name: str) -> pd.DataFrame:
    if isinstance(result, Fit):
        raise _NeedsAnalysisError(kind)
    if (found := result.summary.get("kind")) != kind:
        raise refusal("plot", f"needs the result of '{kind}', not of '{found}'.")
    require(len(table := result.tables[name]), f"rows in {name}")
    return table


def colours_for(names: Iterable[str]) -> dict[str, str]:
    unique = dict.fromkeys(names)
    return {name: PALETTE[at % len(PALETTE)] for at, name in enumerate(unique)} | {OTHER_FOOD: GREY}


def species_colours(fit: Fit) -> dict[str, str]:
    """A colour for each species. Outside predators come last, as analyses' tables omit them."""
    return colours_for(
        [*fit.by_year["species"], *(one.name for one in design_of(fit.assessment).stocks)]
    )


def shades(count: int) -> Any:
    """`count` viridis colours for fits or scenarios, distinct from the species' palette."""
    return matplotlib.colormaps["viridis"](np.linspace(0, 0.65 if count < 4 else 0.9, count))


def title(*names: Any, width: int = 34) -> str:
    return textwrap.fill(", ".join(str(name) for name in names if name != ""), width)


def new_figure(height: float, width: float = WIDTH) -> PanelFigure:
    return PanelFigure(figsize=(width, height), layout="constrained")


def _tidy_ticks(axes: Axes, is_whole: bool, count: int = 4) -> None:
    axes.xaxis.set_major_locator(
        MaxNLocator(count, integer=is_whole, steps=[1, 2, 5, 10], min_n_ticks=1)
    )
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:.8g}"))
    axes.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 2.5, 5, 10]))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.6g}"))


def whole_years(axes: Axes, count: int = 4) -> None:
    axes.xaxis.set_major_locator(MaxNLocator(count, integer=True, steps=[1, 2, 5, 10]))


def panels(
    count: int, across: str, up: str, *, is_wide: bool = False, columns: int | None = None
) -> tuple[PanelFigure, list[Axes]]:
    """A figure of `count` panels, up to three in a row. `across` labels x, and `up` labels y.

    is_wide: up to four panels each take a whole row, which leaves room for many years.
    """
    is_wide = is_wide or columns == 1
    columns = columns or (1 if is_wide and count <= 4 else 2 if count == 4 else min(count, 3))
    rows = -(-count // columns)
    figure = new_figure(max(2.0 * rows + 0.6, 3.3), 6.5 if count == 1 and not is_wide else WIDTH)
    all_axes = [figure.add_subplot(rows, columns, at + 1) for at in range(count)]
    for at, axes in enumerate(all_axes):
        _tidy_ticks(axes, across in ("Year", "Run") or across.endswith("ge (years)"), 5)
        if at >= count - columns:
            axes.set_xlabel(across)
    figure.supylabel(up, fontsize=9)
    figure.across, figure.species = across, {axes: [] for axes in all_axes}
    return figure, all_axes


def facets(
    table: pd.DataFrame, by: list[str], across: str, up: str, what: str, **layout: Any
) -> tuple[PanelFigure, list[tuple[Axes, Any, pd.DataFrame]]]:
    """A titled panel for each group by `by`: the figure, and each (axes, first label, rows)."""
    require(len(table), what)
    groups = list(table.groupby(by, sort=False))
    figure, all_axes = panels(len(groups), across, up, **layout)
    for axes, (names, own) in zip(all_axes, groups, strict=True):
        axes.set_title(title(*names))
        roles = own.filter(["species", "predator", "prey"])
        figure.species[axes] = [name for role in roles for name in own[role].unique()]
    return figure, [
        (axes, names[0], own) for axes, (names, own) in zip(all_axes, groups, strict=True)
    ]


def quantity_grid(
    table: pd.DataFrame, quantities: Sequence[str], labels: Mapping[str, str] = LABELS
) -> tuple[Figure, list[tuple[Axes, str, str, pd.DataFrame]]]:
    """Time-series panels, species by quantity: the figure and (axes, species, quantity, rows)."""
    species = table["species"].unique().tolist()
    shown = [name for name in quantities if (table["quantity"] == name).any()]
    figure = new_figure(1.45 * len(species) + 1.2)
    cells: list[tuple[Axes, str, str, pd.DataFrame]] = []
    for row, name in enumerate(species):
        own = table[table["species"] == name]
        for column, quantity in enumerate(shown):
            if len(rows := own[own["quantity"] == quantity]):
                axes = figure.add_subplot(len(species), len(shown), row * len(shown) + column + 1)
                _tidy_ticks(axes, True, 3)
                if all(other != name for _, other, _, _ in cells):
                    axes.set_ylabel(title(name, width=18))
                if all(other != quantity for _, _, other, _ in cells):
                    axes.set_title(labels[quantity])
                cells.append((axes, name, quantity, rows))
                figure.species[axes] = [name]
                figure.titles[axes] = f"{title(name, width=22)}\n{labels[quantity]}"
    figure.supxlabel("Year", fontsize=9)
    return figure, cells


def legend(figure: Figure, heading: str | None = None) -> None:
    """Add one legend above all the panels, with each label once."""
    found: dict[str, Any] = {}
    for axes in figure.axes:
        artists: list[Any] = [*axes.lines, *axes.collections]
        for artist in artists:
            if not str(label := artist.get_label()).startswith(("_child", "_nolegend")) and label:
                found.setdefault(title(label), artist)
    longest = max((len(line) for label in found for line in label.splitlines()), default=1)
    columns = max(1, min(len(found), int(figure.get_figwidth() / (0.6 + 0.075 * longest))))
    figure.set_figheight(figure.get_figheight() + 0.2 * -(-len(found) // columns) + 0.2)
    figure.legend(
        list(found.values()), list(found), loc="outside upper center", ncols=columns, title=heading
    )


def from_zero(axes: Axes, highest: float = np.inf) -> None:
    axes.set_ylim(0, min(axes.get_ylim()[1] * 1.03, highest) or 1)


def with_interval(axes: Axes, years: Any, values: Any, errors: Any, colour: str) -> None:
    """Draw estimates with a lognormal 95% band. A very wide band runs off the panel."""
    values, errors = np.asarray(values, float), np.asarray(errors, float)
    spread = np.exp(np.minimum(NORMAL_95 * errors / np.where(values > 0, values, 1), 20))
    axes.fill_between(
        years, values / spread, values * spread, color=colour, alpha=0.25, linewidth=0
    )
    axes.plot(years, values, color=colour, marker="o" if len(values) == 1 else "")
    from_zero(axes, 4 * np.nanmax(values, initial=0))


def whole_ages(axes: Axes, ages: Any) -> None:
    axes.yaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
    axes.set_ylim(min(ages) - 0.7, max(ages) + 0.7)


def colour_bar(figure: Figure, axes: Axes, scale: ScalarMappable, **options: Any) -> None:
    assert isinstance(figure, PanelFigure)
    figure.colour_bars[axes] = figure.colorbar(scale, ax=axes, **options).ax


def heat_map(
    figure: Figure,
    axes: Axes,
    grid: pd.DataFrame,
    colours: str,
    limits: tuple[float, float],
    label: str,
) -> None:
    """Shade a grid of ages by years, with a colour bar. A year that it lacks is grey."""
    years = np.arange(int(grid.columns.min()), int(grid.columns.max()) + 1)
    mesh = axes.pcolormesh(
        np.r_[years, years[-1] + 1] - 0.5,
        np.arange(len(grid) + 1) - 0.5,
        grid.reindex(columns=years).to_numpy(float),
        cmap=matplotlib.colormaps[colours].with_extremes(bad=GREY),
        vmin=limits[0],
        vmax=limits[1],
    )
    step = -(-len(grid) // 10)
    axes.set_yticks(range(0, len(grid), step), [str(age) for age in grid.index[::step]])
    colour_bar(figure, axes, mesh, label=label, ticks=MaxNLocator(5, steps=[1, 2, 5, 10]))


def line_styles(names: Sequence[Any]) -> Iterator[tuple[Any, dict[str, Any]]]:
    for at, (name, shade) in enumerate(zip(names, shades(len(names)), strict=True)):
        yield name, {"color": shade, "linestyle": DASHES[at % len(DASHES)], "label": str(name)}


def by_sex(table: pd.DataFrame, *columns: str) -> tuple[pd.DataFrame, list[str]]:
    """The table, and the columns by which to draw its panels: these, and the sex if it has one."""
    if "sex" not in table:
        return table, list(columns)
    return table.assign(sex=table["sex"].replace("both", "")), [*columns, "sex"]
