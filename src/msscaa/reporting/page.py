"""The verb `report`: one HTML page that needs no other file."""

import base64
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd
from matplotlib.figure import Figure

from msscaa.errors import check_choice
from msscaa.estimation.progress import Progress
from msscaa.plots.style import NothingToDrawError, as_png
from msscaa.reporting.contents import sections_of
from msscaa.reporting.finding import find_analyses
from msscaa.results.fit import Fit
from msscaa.results.folder import FIGURES_FOLDER, REPORT_FILE
from msscaa.results.text import STATE_LEGEND, provenance_lines, state_table, verdict_lines
from msscaa.storage import writing_file, writing_folder
from msscaa.version import __version__

NOT_CONVERGED = "NOT CONVERGED. "


def report(
    folder: str | os.PathLike[str],
    others: Sequence[str | os.PathLike[str]] = (),
    *,
    figures: str | None = None,
    progress: bool = True,
) -> Path:
    """Write report.html into a saved fit's folder, and return its path.

    It includes each analysis of the same inputs that is saved in that folder or beside it.

    others: the folders of analyses that are saved elsewhere.
    figures: "png" or "pdf" also saves each figure, in report_figures.
    """
    if figures is not None:
        check_choice(figures, "figures", ("png", "pdf"))
    home, fit = Path(folder), Fit.load(folder)
    analyses, notes = find_analyses(home, fit, [Path(one) for one in others])
    sections = sections_of(fit, analyses)
    kept: dict[str, Figure] = {}
    shown, done, total = [], 0, sum(len(section.drawings) for section in sections)
    with Progress(progress) as bar:
        for section in sections:
            images = []
            for drawing in section.drawings:
                bar.count(done := done + 1, total)
                try:
                    figure = drawing()
                except NothingToDrawError:
                    continue
                caption = " ".join((drawing.func.__doc__ or "").split())
                images.append(_image(figure, NOT_CONVERGED * (not fit.converged) + caption))
                if figures:
                    kept[f"{len(kept) + 1:02}_{drawing.func.__name__}.{figures}"] = figure
            if images or section.lead:
                tables = {
                    name: _html(table) for name, table in section.tables.items() if len(table)
                }
                shown.append(vars(section) | {"images": images, "tables": tables})
    if figures:
        earlier = [path.name for path in (home / FIGURES_FOLDER).glob(f"[0-9]*_*.{figures}")]
        with writing_folder(home / FIGURES_FOLDER, outdated=earlier) as draft:
            for name, figure in kept.items():
                figure.savefig(draft / name, dpi=200)
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("msscaa.reporting", ""),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    page = environment.get_template("report.html").render(
        name=fit.summary["name"],
        converged=fit.converged,
        verdict=verdict_lines(fit.summary),
        warnings=fit.warnings + notes,
        provenance=provenance_lines(fit.summary["provenance"]),
        state=_html(state_table(fit.by_year).rename_axis("species").reset_index()),
        state_legend=STATE_LEGEND,
        sections=shown,
        version=__version__,
        digest=fit.summary["inputs_digest"][:12],
    )
    with writing_file(home / REPORT_FILE) as draft:
        draft.write_text(page, encoding="utf-8")
    return home / REPORT_FILE


def _image(figure: Figure, caption: str) -> dict[str, Any]:
    return {
        "data": base64.b64encode(as_png(figure)).decode(),
        "caption": caption,
        "inches": figure.get_figwidth(),
    }


def _html(table: pd.DataFrame) -> str:
    """Pandas escapes every cell and heading."""
    return table.to_html(
        index=False,
        border=0,
        na_rep="-",
        float_format=lambda value: f"{value:,.2f}" if 1000 <= abs(value) < 1e9 else f"{value:.4g}",
    )
