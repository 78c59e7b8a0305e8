"""The analyses that have been run for a fit."""

import json
from collections.abc import Iterator, Sequence
from pathlib import Path

from msscaa.errors import InputError, refusal
from msscaa.results.analysis import Analysis
from msscaa.results.fit import Fit
from msscaa.results.manifest import FIT, SUMMARY_FILE


def find_analyses(
    folder: Path, fit: Fit, others: Sequence[Path]
) -> tuple[list[tuple[str, Analysis]], list[str]]:
    """Each analysis with its folder's name, and a note on each one that is left out.

    They are sought in the fit's folder and beside it, and must come from the same inputs.
    """
    found: dict[Path, Analysis] = {}
    notes = []
    for path in others:
        found[path.resolve()] = Analysis.load(path)
        if not _belongs(found[path.resolve()].summary, fit):
            raise refusal(path, "was not run on this fit's inputs. Run it again, or leave it out.")
    home = folder.resolve()
    for path, summary in (*_results_in(home), *_results_in(home.parent)):
        if path in found:
            continue
        if _belongs(summary, fit):
            try:
                found[path] = Analysis.load(path)
            except InputError as error:
                notes.append(f"{path.name} is left out: {error}")
        elif path.parent == home:
            notes.append(f"{path.name} is left out, since it was not run on this fit's inputs.")
    named = [(path.name, one) for path, one in found.items()]
    return named + [
        (f"{name}/{part}", inner) for name, one in named for part, inner in one.parts.items()
    ], notes


def _belongs(summary: dict[str, object], fit: Fit) -> bool:
    digests = summary.get("fit_digests") or [summary.get("inputs_digest")]
    return isinstance(digests, list) and fit.summary["inputs_digest"] in digests


def _results_in(folder: Path) -> Iterator[tuple[Path, dict[str, object]]]:
    for path in sorted(folder.glob(f"[!.]*/{SUMMARY_FILE}")):
        try:
            summary = json.loads(path.read_bytes())
        except (OSError, ValueError):
            continue
        if (
            isinstance(summary, dict)
            and "msscaa_version" in summary
            and summary.get("kind", FIT) != FIT
        ):
            yield path.parent, summary
