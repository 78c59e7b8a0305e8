"""Draws a report's sections, and numbers their figures and tables."""

import io
from itertools import count, islice
from typing import Any, NamedTuple

import matplotlib

from msscaa.engine.backend.workers.helpers import with_helpers
from msscaa.engine.progress import Progress
from msscaa.plots.style import NothingToDrawError
from msscaa.reporting.contents import Drawing, Section
from msscaa.reporting.tables import ShownTable, shown_table
from msscaa.reporting.tiles import Tile, tiles_of

_FIRST_TABLE = 3
"""The summary has two."""


class ShownFigure(NamedTuple):
    name: str
    caption: str
    tiles: list[Tile]
    species: list[str]
    """Those that its panels are about. Empty if it is about them all."""
    file: bytes


class ShownSection(NamedTuple):
    source: Section
    figures: dict[int, ShownFigure]
    tables: dict[int, ShownTable]


class _Order(NamedTuple):
    """All that a process needs to draw any of the figures."""

    drawings: list[Drawing]
    file_format: str | None
    style: dict[Any, Any]
    """The user's Matplotlib settings, such as a font."""


def _figure(order: _Order, position: int) -> ShownFigure | None:
    with matplotlib.rc_context(order.style):
        return _drawn(order.drawings[position], order.file_format)


def _drawn(drawing: Drawing, file_format: str | None) -> ShownFigure | None:
    try:
        figure = drawing.draw()
    except NothingToDrawError:
        return None
    function, file = drawing.draw.func, io.BytesIO()
    caption = " ".join(str(figure.get_label() or function.__doc__ or "").split())
    if not figure.get_label() and (heading := figure.get_suptitle()):
        caption = f"{' '.join(heading.split())}. {caption}"
    if file_format:
        figure.savefig(file, format=file_format, dpi=200)
    tiles = tiles_of(figure)
    species = [drawing.species] if drawing.species else [n for one in tiles for n in one.species]
    return ShownFigure(
        function.__name__, caption, tiles, [*dict.fromkeys(species)], file.getvalue()
    )


def rendered(
    sections: list[Section], file_format: str | None, progress: Progress
) -> tuple[list[ShownSection], dict[str, bytes]]:
    """The sections that have something to show, and with a format each figure's file by name."""
    drawings = [drawing for section in sections for drawing in section.drawings]
    style = {name: matplotlib.rcParams[name] for name in matplotlib.rcParams if name != "backend"}
    order, drawn = _Order(drawings, file_format, style), {}
    # The data's figures come last and take longest, so they are started first.
    for position, figure in with_helpers(_figure, order, [*range(len(drawings))][::-1]):
        drawn[position] = figure
        progress.count(len(drawn), len(drawings))
    in_order = (drawn[position] for position in range(len(drawings)))
    figure_numbers, table_numbers, shown = count(1), count(_FIRST_TABLE), []
    for section in sections:
        own = filter(None, islice(in_order, len(section.drawings)))
        figures = {next(figure_numbers): figure for figure in own}
        if figures or section.lead:
            tables = {
                next(table_numbers): shown_table(name, table)
                for name, table in section.tables.items()
                if len(table)
            }
            shown.append(ShownSection(section, figures, tables))
    files = {
        f"{number:02}_{figure.name}.{file_format}": figure.file
        for section in shown
        for number, figure in section.figures.items()
    }
    return shown, files


def targets_of(sections: list[ShownSection]) -> dict[str, tuple[str, str]]:
    """What the summary can link to, each as an anchor and its words.

    A figure or table of the fit goes by its name. An analysis' section is "FOLDER#", and its first
    figure is "FOLDER/".
    """
    found = {"warnings": ("warnings", "Warnings")}
    for place, section in enumerate(sections, 1):
        figures = {
            one.name: (f"figure-{at}", f"Figure {at}") for at, one in section.figures.items()
        }
        if folder := section.source.folder:
            found[f"{folder}#"] = f"section-{place}", f"Section {place}"
            for at in list(section.figures)[:1]:
                found[f"{folder}/"] = f"figure-{at}", f"Figure {at}"
        else:
            found |= figures
            found |= {
                one.name: (f"table-{at}", f"Table {at}") for at, one in section.tables.items()
            }
    return found


def short_headings(sections: list[ShownSection]) -> list[str]:
    """For the contents: each heading without its folder, unless it is then like another."""
    sources = [section.source for section in sections]
    short = [one.heading.removesuffix(f" ({one.folder})") for one in sources]
    pairs = zip(short, sources, strict=True)
    return [own if short.count(own) == 1 else one.heading for own, one in pairs]
