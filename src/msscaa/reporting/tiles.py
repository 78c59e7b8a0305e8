"""Cuts a figure into one image for each panel, so that a page can rearrange or hide them.

Each panel gets its own labels and a cell with fixed margins. That also spares Matplotlib's search
for a layout, which costs more than the drawing.
"""

import base64
import io
import textwrap
from typing import Any, NamedTuple

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator, FuncFormatter
from PIL import Image

from msscaa.plots.style import STYLE, WIDTH, PanelFigure

DOTS_PER_INCH = 130
_LINE, _DIGIT, _TICK, _EDGE, _BAR = 0.155, 0.072, 0.13, 0.14, 0.1
"""Inches: a line of text, a digit of a tick's label, a tick, an empty margin and a colour bar."""
_PLOT_HEIGHT, _SMALL_PLOT_HEIGHT = 1.4, 1.0
_MOST_INCHES = 400
"""Matplotlib draws up to 65,536 dots in each direction."""
_UNHINTED: dict[Any, Any] = {"text.hinting": "no_hinting"}
"""Fitting letters to the dots takes an eighth of the drawing, and a page rescales them anyway."""


class Tile(NamedTuple):
    data: str
    """A PNG file, in base 64."""
    inches: float
    species: list[str]
    """Empty for a legend, and for a figure that is about them all."""
    starts_row: bool = False
    title: str = ""


def tiles_of(figure: Figure) -> list[Tile]:
    """The figure's legend and panels, or all of it if it is no grid. This rearranges the figure."""
    figure.set_dpi(DOTS_PER_INCH)
    canvas = FigureCanvasAgg(figure)
    with matplotlib.rc_context(STYLE | _UNHINTED):
        if not isinstance(figure, PanelFigure) or not figure.species:
            canvas.draw()
            return [Tile(_png(np.asarray(canvas.buffer_rgba())), figure.get_figwidth(), [])]
        cells = _arranged(figure, canvas)
        canvas.draw()
    dots, tiles = np.asarray(canvas.buffer_rgba()), []
    for legend in figure.legends:
        left, bottom, right, top = (at / DOTS_PER_INCH for at in legend.get_window_extent().extents)
        edges = max(left, 0), figure.get_figheight() - top, right, figure.get_figheight() - bottom
        tiles.append(Tile(_png(_cut(dots, *edges)), right - left, []))
    earlier = None
    for (axes, species), cell in zip(figure.species.items(), cells, strict=True):
        starts_row = earlier is None or (axes in figure.titles and species != earlier)
        tiles.append(
            Tile(
                _png(_cut(dots, *cell), has_shades=axes in figure.colour_bars),
                cell[2] - cell[0],
                species,
                starts_row,
                " ".join(axes.get_title().split()),
            )
        )
        earlier = species
    return tiles


def _cut(dots: np.ndarray, *cell: float) -> np.ndarray:
    left, top, right, bottom = (round(inches * DOTS_PER_INCH) for inches in cell)
    return dots[top:bottom, left:right]


def _png(dots: np.ndarray, *, has_shades: bool = False) -> str:
    """Without a scale of shades, 256 colours are enough, and take a third of the time and space."""
    image, file = Image.fromarray(dots).convert("RGB"), io.BytesIO()
    if not has_shades:
        image = image.quantize(method=Image.Quantize.FASTOCTREE)
        image.putpalette([255 if level > 252 else level for level in image.getpalette() or ()])
    image.save(file, format="png", compress_level=3)
    return base64.b64encode(file.getvalue()).decode()


def _lines(text: str) -> int:
    return len(text.splitlines())


def _keep_ticks_in_view(axes: Axes) -> None:
    """Matplotlib builds a tick beyond each end as well, and a tick is dear."""
    for axis in (axes.xaxis, axes.yaxis):
        if isinstance(axis.get_major_formatter(), FuncFormatter):  # it labels each tick alone
            low, high = sorted(axis.get_view_interval())
            places, slack = axis.get_majorticklocs(), 1e-10 * (high - low)
            shown = [at for at in places if low - slack <= at <= high + slack]
            axis.set_major_locator(FixedLocator(shown))


def _tick_room(axes: Axes) -> float:
    """The inches that the labels of the upright axis' ticks take."""
    low, high = sorted(axes.get_ylim())
    places = axes.yaxis.get_majorticklocs()
    labels = axes.yaxis.get_major_formatter().format_ticks(list(places))
    shown = [text for text, at in zip(labels, places, strict=True) if low <= at <= high]
    return _TICK + _DIGIT * max(map(len, shown), default=0)


def _label(figure: PanelFigure) -> None:
    """Move the labels that the panels share onto each of them."""
    up = figure.get_supylabel()
    for text in figure.texts:
        text.set_visible(False)
    for axes in figure.species:
        if axes in figure.titles:
            axes.set_title(figure.titles[axes], fontsize=8)
            axes.set_ylabel("")
        else:
            axes.set_ylabel(textwrap.fill(axes.get_ylabel() or up, 24), fontsize=8)
            across = axes.get_xlabel() or figure.across
            axes.set_xlabel("" if across == "Year" else across, fontsize=8)


def _arranged(figure: PanelFigure, canvas: FigureCanvasAgg) -> list[tuple[float, ...]]:
    """Lay out the panels. Gives each cell's left, top, right and bottom, in inches from the top."""
    figure.set_layout_engine("none")
    _label(figure)
    panels = list(figure.species)
    grid = panels[0].get_gridspec()
    assert grid is not None
    columns = grid.ncols
    width = min(figure.get_figwidth() / columns, 0.33 * WIDTH if figure.titles else WIDTH)
    plot_height = _SMALL_PLOT_HEIGHT if figure.titles else _PLOT_HEIGHT
    if len(panels) == 1 or figure.is_tall:
        plot_height *= 1.5
    above = _LINE * max(_lines(axes.get_title()) for axes in panels) + _EDGE
    below = _TICK + _LINE * (1 + max(_lines(axes.get_xlabel()) for axes in panels))
    height = above + plot_height + below
    columns = max(columns, int(len(panels) * height / _MOST_INCHES) + 1)
    boxes = (legend.get_window_extent(canvas.get_renderer()) for legend in figure.legends)
    header = max((box.height / DOTS_PER_INCH + _EDGE for box in boxes), default=0.0)
    size = np.array(
        [max(columns * width, figure.get_figwidth()), header + -(-len(panels) // columns) * height]
    )
    figure.set_size_inches(*size)

    def place(axes: Axes, left: float, top: float, across: float) -> None:
        bottom = size[1] - top - above - plot_height
        axes.set_position(tuple(np.r_[left, bottom, across, plot_height] / np.tile(size, 2)))

    cells: list[tuple[float, ...]] = []
    for at, axes in enumerate(panels):
        left, top = at % columns * width, header + at // columns * height
        cells.append((left, top, left + width, top + height))
        _keep_ticks_in_view(axes)
        ticks, right = _tick_room(axes), _EDGE + 0.04
        if bar := figure.colour_bars.get(axes):
            right = 2 * _BAR + _tick_room(bar) + _LINE * (1 + bool(bar.get_ylabel()))
            bar.set_box_aspect(None)
            bar.set_axes_locator(None)  # type: ignore[arg-type]
            place(bar, left + width - right + _BAR, top, _BAR)
        margin = ticks + _LINE * _lines(axes.get_ylabel()) + 0.06
        place(axes, left + margin, top, across := width - margin - right)
        axes.title.set_x((width / 2 - margin) / across)
        axes.yaxis.set_label_coords(-ticks / across, 0.5)
        axes.xaxis.set_label_coords(0.5, -(_TICK + 0.8 * _LINE) / plot_height)
    return cells
