"""The analyses that have been run for a fit: those saved in its folder or beside it."""

import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from msscaa.errors import InputError, refusal
from msscaa.results.analysis import Analysis, check_origin
from msscaa.results.files.manifest import FIT, SUMMARY_FILE, stored_summary
from msscaa.results.files.repairs import quoted
from msscaa.results.fit import Fit, folder_of
from msscaa.results.origin import FAULTS, Match, match_of

_DOUBTS = {
    Match.UNMARKED: "has this fit's inputs, but does not record which estimates it came from. If "
    "the model has been fitted again since, it may be stale: run it again.",
    Match.UNTIED: "does not record any fit that it came from, so it may not belong to this one.",
}


def find_analyses(
    fit: Fit, others: Sequence[Analysis | str | os.PathLike[str]] = ()
) -> tuple[list[tuple[str, Analysis]], list[str]]:
    """The fit's saved analyses as (folder name, analysis), and notes on any omitted or in doubt.

    `others` are included wherever they are, or refused if they are of another fit.
    """
    named, notes = [], []
    for other in others:
        if isinstance(other, Analysis):
            place, one = Path(other.summary["kind"]), other
        else:
            place, one = Path(other), Analysis.load(other)
        check_origin(one, fit, str(place))
        named.append((place.resolve().name, one))
    given = {Path(other).resolve() for other in others if not isinstance(other, Analysis)}
    for path, summary, match in _saved_for(fit):
        if path in given:
            continue
        if match in FAULTS:
            notes.append(
                f"{path.name} is left out, since it {FAULTS[match]}. Run `msscaa "
                f"{summary['kind']}` again to include it."
            )
            continue
        try:
            named.append((path.name, Analysis.load(path)))
        except InputError as error:
            notes.append(f"{path.name} is left out: {error}")
    notes += [
        f"{name} {doubt}"
        for name, one in named
        if (doubt := _DOUBTS.get(match_of(one.summary, fit)))
    ]
    parts = [(f"{name}/{part}", inner) for name, one in named for part, inner in one.parts.items()]
    return named + parts, notes


def find_analysis(fit: Fit, kind: str) -> Analysis:
    """The fit's one analysis of this kind. Of several, the one in its folder under that name."""
    if (home := folder_of(fit)) is None:
        raise refusal(
            fit.summary["name"],
            f"is a fit, and this needs the result of '{kind}'. Run "
            f"`msscaa.{kind.replace('-', '_')}` on it, and give what that returns.",
        )
    saved = list(_saved_for(fit))
    whole = {path: match for path, summary, match in saved if summary["kind"] == kind}
    parts = {path / kind: match for path, summary, match in saved if kind in summary["parts"]}
    for found in (whole, parts):
        usable = [path for path, match in found.items() if match not in FAULTS]
        if home / kind in usable or len(usable) == 1:
            return Analysis.load(home / kind if home / kind in usable else usable[0])
        if usable:
            listing = ", ".join(map(str, usable))
            raise refusal(home, f"has several results of '{kind}'. Name one: {listing}.")
    faults = "".join(f" {path.name} {FAULTS[match]}." for path, match in whole.items())
    raise refusal(
        home, f"has no result of '{kind}' to use.{faults} Run `msscaa {kind} {quoted(home)}`."
    )


def _saved_for(fit: Fit) -> Iterator[tuple[Path, dict[str, Any], Match]]:
    """Every analysis in the fit's folder, and those beside it that have its inputs."""
    if (home := folder_of(fit)) is None:
        return
    for folder in (home, home.parent):
        for path in sorted(one.parent for one in folder.glob(f"[!.]*/{SUMMARY_FILE}")):
            if (summary := stored_summary(path)) and summary.get("kind", FIT) != FIT:
                match = match_of(summary, fit)
                if folder == home or match not in (Match.OTHER_INPUTS, Match.UNTIED):
                    yield path, summary, match
