"""The verb `assess`: from the inputs to the report, with the usual diagnostics and advice."""

import logging
import os
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from msscaa.advice.basis.productivity import check_reference
from msscaa.advice.catch_advice import catch_options
from msscaa.advice.projections import project
from msscaa.advice.stock_status import status
from msscaa.diagnostics.influences import influence
from msscaa.diagnostics.refits.retrospective import FEWEST_YEARS, USUAL_PEELS, peel_years
from msscaa.diagnostics.standard_set import diagnose
from msscaa.engine.batch.runner import BatchOptions
from msscaa.errors import InputError, check_whole
from msscaa.fitting import fit
from msscaa.inputs.assessment import Assessment, current, design_of
from msscaa.reporting.page import write_report
from msscaa.results.analysis import Analysis
from msscaa.results.files.folder import REPORT_FILE, check_edited_inputs
from msscaa.results.files.manifest import FIT, check_result_destination
from msscaa.results.finding import find_analyses
from msscaa.results.fit import Fit
from msscaa.storage import KeptElsewhereError


def assess(
    assessment: Assessment,
    out: str | os.PathLike[str],
    *,
    reference: str = "F40",
    peels: int | None = None,
    seed: int = 0,
    workers: int | None = None,
    progress: bool = True,
) -> Fit:
    """Fit, diagnose, give status, catch options and a projection, and write the report.

    The folder `out` is then a saved fit, with report.html and a folder for each analysis. An
    analysis that the model cannot have is left out, with its cause in the log and in the report.
    A fit that has not converged gets only the report, since advice from it would mislead.

    reference: the F against which status is judged, and at which the stocks are projected.
    peels: the years of the retrospective and the hindcast. By default 5, or all that fit.

    >>> fit = msscaa.assess(msscaa.load("croaker"), "croaker-results", peels=2)
    >>> msscaa.Analysis.load("croaker-results/status").last_year["quantity"].tolist()
    ['F_ratio', 'ssb_ratio']
    """
    assessment, folder = current(assessment), Path(out)
    if peels is None:
        shortest = min(len(stock.years) for stock in design_of(assessment).modelled)
        peels = max(min(USUAL_PEELS, shortest - FEWEST_YEARS), 1)
    else:
        peel_years(design_of(assessment), peels)
    check_whole(seed, "seed", 0)
    check_reference(reference)
    if workers is not None:
        check_whole(workers, "workers", 1)
    check_result_destination(folder, FIT)
    check_edited_inputs(folder, assessment)
    found = fit(assessment, progress=progress)
    found.save(folder)
    notes: list[str] = []
    if found.converged:
        run = partial(_saved, folder, notes)
        batch: BatchOptions = {"workers": workers, "out": folder / "diagnose", "progress": progress}
        checks = run("diagnose", partial(diagnose, found, peels=peels, seed=seed, **batch))
        retro: dict[str, Any] = {"retro": checks.parts["retro"]} if checks else {"peels": 0}
        run("influence", partial(influence, found))
        advised: dict[str, Any] = {"reference": reference, "progress": progress}
        run("status", partial(status, found, **retro, **advised))
        run("catch-options", partial(catch_options, found, seed=seed, **advised))
        scenarios = {"scenarios": {reference: {"fishing": {"f": reference}}}}
        run("project", partial(project, found, scenarios, seed=seed, progress=progress))
    else:
        notes.append("There are no diagnostics and no advice, since the fit has not converged.")
    for note in notes:
        logging.getLogger("msscaa").warning("! %s", note)
    analyses, stale = find_analyses(found)
    write_report(found, folder / REPORT_FILE, analyses, notes + stale, progress=progress)
    return found


def _saved(
    folder: Path, notes: list[str], name: str, verb: Callable[[], Analysis]
) -> Analysis | None:
    """Run one analysis and save it under its name, or note why the model cannot have it."""
    try:
        result = verb()
    except KeptElsewhereError:
        raise
    except InputError as error:
        notes.append(f"`{name}` is left out. {error}")
        return None
    if name != "diagnose":  # a batch saves itself
        result.save(folder / name)
    return result
