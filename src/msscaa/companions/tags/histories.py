"""Reads capture histories: a character for each occasion."""

import re
from typing import NamedTuple

import numpy as np

from msscaa.companions.common.reading import Given
from msscaa.engine.arrays import Floats
from msscaa.errors import refusal
from msscaa.formats.columns import Column

UNSEEN, ENDED = -1, -2
_COLUMNS = (Column("history", "text"), Column("count", "number", required=False))
_HISTORY = re.compile(r"0*[1-9A-Za-z][0-9A-Za-z]*\.*")
_TEXT_IN_EXCEL = "Format the column as text before typing or importing, or read it with dtype=str."


class Histories(NamedTuple):
    states: list[str]
    seen: np.ndarray
    """(history, occasion) the position of its state, or UNSEEN, or ENDED"""
    counts: Floats


def read_histories(given: Given) -> Histories:
    """Distinct histories, with their counts. 0 is unseen, and trailing dots follow its end."""
    table, counts = given.table(_COLUMNS), dict[str, float]()
    rows = list(table.rows())
    for row in rows:
        if re.fullmatch(r"[0-9]([.,][0-9]+)?[eE]\+[0-9]+|[0-9]+[.,]0+", row.history):
            raise refusal(
                table.place(row, "history"),
                f"'{row.history}' has been turned into a number, as Excel does. {_TEXT_IN_EXCEL}",
            )
    width = max(len(row.history) for row in rows)
    if short := [row for row in rows if len(row.history) < width]:
        is_stripped = all(row.history.isdigit() and row.history[0] != "0" for row in short)
        cause = f" Excel strips leading zeros, and these seem to have lost theirs. {_TEXT_IN_EXCEL}"
        raise refusal(
            table.place(short[0], "history"),
            f"'{short[0].history}' has {len(short[0].history)} occasions, but others have {width}. "
            f"{len(short)} histories are too short.{cause * is_stripped}",
        )
    for row in rows:
        if not _HISTORY.fullmatch(row.history):
            given.findings.refuse(
                table.place(row, "history"),
                f"'{row.history}' should be 0s and 1s, or letters for states, with a release.",
            )
        else:
            counts[row.history] = counts.get(row.history, 0.0) + (
                1.0 if row.count is None else row.count
            )
    given.findings.raise_problems()
    if width < 2:
        raise refusal(
            table.origin,
            f"has histories of one occasion. Have they lost leading zeros? {_TEXT_IN_EXCEL}",
        )
    states = sorted(set("".join(counts)) - set("0."))
    codes = {"0": UNSEEN, ".": ENDED} | {state: at for at, state in enumerate(states)}
    seen = np.array([[codes[one] for one in history] for history in counts], np.int32)
    return Histories(states, seen, np.array(list(counts.values())))


def after_probation(histories: Histories, occasions: int, given: Given) -> Histories:
    """Each animal enters when it is first seen, this many occasions or more after its release.

    To enter it any earlier, on the strength of that sighting, would count its survival as a datum
    only where it survived.
    """
    seen, columns = histories.seen, np.arange(histories.seen.shape[1])
    seen = np.where(columns < (seen >= 0).argmax(axis=1)[:, None] + occasions, UNSEEN, seen)
    is_kept = (seen >= 0).any(axis=1)
    given.findings.warn(
        "probation",
        f"{histories.counts[~is_kept].sum():g} animals were not seen after it, and are left out.",
    )
    if not is_kept.any():
        raise refusal("probation", "leaves no animal.")
    return Histories(histories.states, seen[is_kept].astype(np.int32), histories.counts[is_kept])
