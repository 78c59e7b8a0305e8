"""The verb `report`: one HTML page that needs no other file."""

import base64
import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, cast

import jinja2
import pandas as pd
from matplotlib.figure import Figure

from msscaa.engine.progress import Progress
from msscaa.errors import check_choice, refusal
from msscaa.plots.style import NothingToDrawError, as_png
from msscaa.reporting.contents import sections_of
from msscaa.results.analysis import Analysis
from msscaa.results.files.folder import REPORT_FILE
from msscaa.results.finding import find_analyses
from msscaa.results.fit import Fit, folder_of
from msscaa.results.text import STATE_LEGEND, provenance_lines, state_table, verdict_lines
from msscaa.storage import writing_file, writing_folder
from msscaa.version import __version__

NOT_CONVERGED = "NOT CONVERGED. "


def report(
    folder: Fit | str | os.PathLike[str],
    others: Sequence[Analysis | str | os.PathLike[str]] = (),
    *,
    out: str | os.PathLike[str] | None = None,
    figures: str | None = None,
    progress: bool = True,
) -> Path:
    """Write the report of a Fit, or of a saved fit's folder, and return its path.

    It includes each analysis of the same estimates that is saved in the fit's folder or beside it.

    others: more analyses, or their folders.
    out: an .html file. By default report.html in the fit's folder, or for a fit that has not been
        saved, NAME-report.html in the current one.
    figures: "png" or "pdf" also saves each figure, in report_figures beside report.html.
    """
    if figures is not None:
        check_choice(figures, "figures", ("png", "pdf"))
    if isinstance(folder, Analysis):
        raise refusal(
            "report", "needs a fit first, and then its analyses: report(fit, [analysis])."
        )
    fit = folder if isinstance(folder, Fit) else Fit.load(folder)
    path = _page_path(fit, folder_of(fit) if isinstance(folder, Fit) else Path(folder), out)
    is_single = isinstance(others, Analysis | str | os.PathLike)
    analyses, notes = find_analyses(fit, [cast(Any, others)] if is_single else others)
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
                caption = " ".join(str(figure.get_label() or drawing.func.__doc__ or "").split())
                images.append(_image(figure, NOT_CONVERGED * (not fit.converged) + caption))
                if figures:
                    kept[f"{len(kept) + 1:02}_{drawing.func.__name__}.{figures}"] = figure
            if images or section.lead:
                tables = {
                    name: _html(table) for name, table in section.tables.items() if len(table)
                }
                shown.append(vars(section) | {"images": images, "tables": tables})
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("msscaa.reporting", ""),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    page = environment.get_template("report.html").render(
        name=fit.summary["name"],
        converged=fit.converged,
        verdict=verdict_lines(fit.summary),
        likelihood=fit.summary.get("negative_log_likelihood"),
        warnings=fit.warnings + notes,
        provenance=provenance_lines(fit.summary["provenance"]),
        state=_html(state_table(fit.by_year).rename_axis("species").reset_index()),
        state_legend=STATE_LEGEND,
        sections=shown,
        version=__version__,
        digest=fit.summary["inputs_digest"][:12],
    )
    with writing_file(path) as draft:
        draft.write_text(page, encoding="utf-8")
    if figures:
        _save_figures(path.with_name(f"{path.stem}_figures"), kept, figures)
    return path


def _page_path(fit: Fit, home: Path | None, out: str | os.PathLike[str] | None) -> Path:
    if out is not None:
        if Path(out).suffix.lower() not in (".html", ".htm"):
            raise refusal(out, "should be a file name that ends in .html.")
        return Path(out)
    name = re.sub(r"\W+", "-", fit.summary["name"]).strip("-")[:80] or "fit"
    return home / REPORT_FILE if home else Path(f"{name}-{REPORT_FILE}")


def _save_figures(folder: Path, figures: dict[str, Figure], suffix: str) -> None:
    earlier = [path.name for path in folder.glob(f"[0-9]*_*.{suffix}")]
    with writing_folder(folder, outdated=earlier) as draft:
        for name, figure in figures.items():
            figure.savefig(draft / name, dpi=200)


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
