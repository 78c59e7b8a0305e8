"""Which fit an analysis came from: its inputs, and the estimates that were reached on them.

Two searches never end on quite the same digits, so estimates are compared within a tolerance and
not by a digest. Stock sizes and mortalities stand for them, since a parameter that the data do not
determine can end anywhere without changing the fit.
"""

import math
from collections.abc import Mapping
from enum import IntEnum
from typing import Any

from msscaa.results.fit import Fit

OBJECTIVE_TOLERANCE = 1e-3
RELATIVE_TOLERANCE = 1e-3
_NEGLIGIBLE = 1e-6
_QUANTITIES = ("biomass", "recruitment", "F_full")


class Match(IntEnum):
    """How an analysis stands to a fit, from the furthest to the closest."""

    OTHER_INPUTS = 0
    OTHER_ESTIMATES = 1
    UNTIED = 2
    """The analysis records no fit at all."""
    UNMARKED = 3
    """The inputs are the same, and the analysis does not record its estimates."""
    SAME = 4


FAULTS = {
    Match.OTHER_INPUTS: "was not run on this fit's inputs",
    Match.OTHER_ESTIMATES: "is stale: it came from other estimates than this fit's",
}


def origin_of(fit: Fit) -> dict[str, Any]:
    """The keys that tie an analysis to a fit: `analysis(kind, ..., **origin_of(fit))`.

    An analysis of several fits gives `origins=[origin_of(fit) for fit in fits]`.
    """
    stocks = {
        f"{species}, {when} {name}": value if math.isfinite(value) else None
        for species, own in fit.by_year.groupby("species", sort=False)
        for name in _QUANTITIES
        for when, value in (("mean", float(own[name].mean())), ("last", float(own[name].iloc[-1])))
    }
    return {
        "inputs_digest": fit.summary.get("inputs_digest"),
        "estimates": {
            "objective": fit.summary["objective"],
            "converged": fit.converged,
            "stocks": stocks,
        },
    }


def match_of(summary: Mapping[str, Any], fit: Fit) -> Match:
    """How an analysis's summary matches `fit`. If it came from several fits, the closest counts."""
    origins = summary.get("origins") or [
        {"inputs_digest": digest} for digest in summary.get("fit_digests") or []
    ]
    own = origin_of(fit)
    return max(_compare(origin, own) for origin in origins or [summary])


def _compare(recorded: Mapping[str, Any], own: Mapping[str, Any]) -> Match:
    """Match a recorded origin, which may lack the estimates, against a fit's `origin_of`."""
    if recorded.get("inputs_digest") is None:
        return Match.UNTIED
    if recorded["inputs_digest"] != own["inputs_digest"]:
        return Match.OTHER_INPUTS
    theirs, ours = recorded.get("estimates"), own["estimates"]
    objective = theirs["objective"] if theirs else recorded.get("base_objective", ours["objective"])
    if not _is_close(objective, ours["objective"], 0, OBJECTIVE_TOLERANCE):
        return Match.OTHER_ESTIMATES
    if not theirs:
        return Match.UNMARKED
    is_same = theirs["converged"] == ours["converged"] and all(
        _is_close(value, ours["stocks"].get(name), RELATIVE_TOLERANCE, _NEGLIGIBLE)
        for name, value in theirs["stocks"].items()
    )
    return Match.SAME if is_same else Match.OTHER_ESTIMATES


def _is_close(first: float | None, second: float | None, relative: float, absolute: float) -> bool:
    if first is None or second is None:
        return first is second
    return math.isclose(first, second, rel_tol=relative, abs_tol=absolute)
