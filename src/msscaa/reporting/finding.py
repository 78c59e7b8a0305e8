"""The analyses that have been run for a fit."""

import json
from collections.abc import Iterator, Sequence
from pathlib import Path

from msscaa.errors import InputError
from msscaa.results.analysis import Analysis, check_origin
from msscaa.results.fit import Fit
from msscaa.results.manifest import FIT, SUMMARY_FILE
from msscaa.results.origin import FAULTS, Match, match_of


def find_analyses(
    folder: Path, fit: Fit, others: Sequence[Path]
) -> tuple[list[tuple[str, Analysis]], list[str]]:
    """Each analysis with its folder's name, and a note on each one that is left out.

    They are sought in the fit's folder and beside it, and must come from the same estimates.
    """
    found: dict[Path, Analysis] = {}
    notes = []
    for path in others:
        found[path.resolve()] = Analysis.load(path)
        check_origin(found[path.resolve()], fit, str(path))
    home = folder.resolve()
    for path, summary in (*_results_in(home), *_results_in(home.parent)):
        if path in found:
            continue
        if (match := match_of(summary, fit)) not in FAULTS:
            try:
                found[path] = Analysis.load(path)
            except InputError as error:
                notes.append(f"{path.name} is left out: {error}")
        elif path.parent == home or match is Match.OTHER_ESTIMATES:
            notes.append(f"{path.name} is left out, since it {FAULTS[match]}.")
    named = [(path.name, one) for path, one in found.items()]
    notes += [
        f"{name} has this fit's inputs, but does not record which estimates it came from. If the "
        "model has been fitted again since, it may be stale: run it again."
        for name, one in named
        if match_of(one.summary, fit) is Match.UNMARKED
    ]
    return named + [
        (f"{name}/{part}", inner) for name, one in named for part, inner in one.parts.items()
    ], notes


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
