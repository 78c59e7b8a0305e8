"""Which of a fit's years stand for the future."""

from collections.abc import Sequence

import numpy as np

from msscaa.engine.arrays import Floats
from msscaa.errors import refusal, spans


def years_in(
    window: int | str | list[int], usable: Sequence[int], place: str, of: str
) -> list[int]:
    """The usable years that a setting names: the last few, "all", or those of a span.

    `of` says what the usable years are, for the message.
    """
    if isinstance(window, list):
        years = [year for year in usable if window[0] <= year <= window[1]]
        if usable and (not years or window[0] < usable[0] or window[1] > usable[-1]):
            raise refusal(
                place, f"is {window[0]}-{window[1]}, but the years {of} are {spans(usable)}."
            )
        return years
    return list(usable[-window:] if isinstance(window, int) else usable)


def shares(years: Sequence[int], all_years: range) -> Floats:
    """Each year's weight in a mean over `years`, as a column: (year, 1)."""
    return np.isin(all_years, years)[:, None] / max(len(years), 1)


def mean_over(yearly_shares: Floats, values: Floats) -> Floats:
    """The weighted mean over years of (year, ...) values. The weights must sum to 1."""
    return (yearly_shares * values).sum(axis=0)
