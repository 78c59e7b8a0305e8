"""The verb `report`: one HTML page that needs no other file."""

import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, cast

import jinja2

from msscaa.engine.progress import Progress
from msscaa.errors import check_choice, refusal
from msscaa.inputs.assessment import design_of
from msscaa.reporting.assumptions import assumptions_of
from msscaa.reporting.checks import checks_of
from msscaa.reporting.contents import sections_of
from msscaa.reporting.rendering import rendered, short_headings, targets_of
from msscaa.reporting.stocks import stock_rows
from msscaa.results.analysis import Analysis
from msscaa.results.files.folder import REPORT_FILE
from msscaa.results.finding import find_analyses
from msscaa.results.fit import Fit, folder_of
from msscaa.results.text import provenance_lines, verdict_lines
from msscaa.storage import writing_file, writing_folder
from msscaa.version import __version__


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

    >>> msscaa.report(msscaa.fit(msscaa.load("croaker")), out="croaker.html").name
    'croaker.html'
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
    write_report(fit, path, analyses, notes, figures=figures, progress=progress)
    return path


def write_report(
    fit: Fit,
    path: Path,
    analyses: list[tuple[str, Analysis]],
    notes: list[str],
    *,
    figures: str | None = None,
    progress: bool = True,
) -> None:
    """Write the page. `notes` say what it lacks, and stand with the fit's warnings."""
    with Progress(progress) as bar:
        sections, files = rendered(sections_of(fit, analyses), figures, bar)
    status, options = (_main(analyses, kind) for kind in ("status", "catch-options"))
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("msscaa.reporting", ""),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    design = design_of(fit.assessment)
    numbers = {stock.name: str(at) for at, stock in enumerate(design.stocks)}
    environment.filters["numbered"] = lambda names: " ".join(
        numbers[name] for name in names if name in numbers
    )
    page = environment.get_template("report.html").render(
        summary=fit.summary,
        verdict=verdict_lines(fit.summary),
        warnings=fit.warnings + notes,
        provenance=provenance_lines(fit.summary["provenance"]),
        species=numbers,
        stocks=stock_rows(fit, status[1], options[1]),
        status=status,
        options=options,
        checks=checks_of(fit, analyses),
        targets=targets_of(sections),
        sections=sections,
        contents=short_headings(sections),
        assumptions=assumptions_of(design),
        version=__version__,
    )
    with writing_file(path) as draft:
        draft.write_text(page, encoding="utf-8")
    if figures:
        _save_figures(path.with_name(f"{path.stem}_figures"), files, figures)


def _main(analyses: list[tuple[str, Analysis]], kind: str) -> tuple[str, Analysis | None]:
    """The analysis of this kind for the summary: that in the default folder, or the first."""
    own = [pair for pair in analyses if pair[1].summary["kind"] == kind]
    return min(own, key=lambda pair: pair[0] != kind, default=("", None))


def _page_path(fit: Fit, home: Path | None, out: str | os.PathLike[str] | None) -> Path:
    if out is not None:
        if Path(out).suffix.lower() not in (".html", ".htm"):
            raise refusal(out, "should be a file name that ends in .html.")
        return Path(out)
    name = re.sub(r"\W+", "-", fit.summary["name"]).strip("-")[:80] or "fit"
    return home / REPORT_FILE if home else Path(f"{name}-{REPORT_FILE}")


def _save_figures(folder: Path, files: dict[str, bytes], suffix: str) -> None:
    earlier = [path.name for path in folder.glob(f"[0-9]*_*.{suffix}")]
    with writing_folder(folder, outdated=earlier) as draft:
        for name, content in files.items():
            (draft / name).write_bytes(content)
