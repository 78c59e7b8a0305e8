"""Draws a report's sections, and numbers their figures and tables."""

import io
from itertools import count
from typing import NamedTuple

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


def _figure(drawing: Drawing, file_format: str | None) -> ShownFigure | None:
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
    total, done = sum(len(section.drawings) for section in sections), count(1)
    figure_numbers, table_numbers, shown = count(1), count(_FIRST_TABLE), []
    for section in sections:
        figures = {}
        for drawing in section.drawings:
            progress.count(next(done), total)
            if figure := _figure(drawing, file_format):
                figures[next(figure_numbers)] = figure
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
