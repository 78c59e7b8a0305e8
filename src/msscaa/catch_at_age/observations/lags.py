"""How many years each kind of data runs behind the assessment, as judged from where it ends."""

from typing import NamedTuple

import numpy as np

from msscaa.catch_at_age.design import CLASS_NAMES, LONGEST_LAG, Design, Series

LONGEST_INDEX_LAG = 2
"""In years. An index is ready sooner than other data, so one that lags by more has ended."""


class SeriesLags(NamedTuple):
    """The years by which each kind of a series' data lags the assessment."""

    totals: int = 0
    ages: int = 0
    lengths: int = 0
    numbers: int = 0


def series_lags(design: Design, series: Series) -> SeriesLags:
    """The lags of a series' data. A series that has ended has none."""
    years, end = np.array(design.years), series.years[-1]
    with_totals = years[series.has_amount].tolist()
    sampled = [years[series.is_sampled(measure)].tolist() for measure in CLASS_NAMES]
    if series.kind == "fleet":
        # A catch is due every year, and a year without fishing owes no samples.
        delay, longest = end - max(with_totals, default=end), LONGEST_LAG
        sampled = [own and own + years[series.is_unfished].tolist() for own in sampled]
    else:
        delay, longest = years_overdue(with_totals, end), LONGEST_INDEX_LAG
    if delay > longest:
        return SeriesLags()
    ages, lengths = (_unless_ended(years_overdue(own, end)) for own in sampled)
    return SeriesLags(delay, ages, lengths, delay + numbers_behind_totals(series))


def numbers_behind_totals(series: Series) -> int:
    """The years by which its numbers at age end before its totals, as with an assumed catch."""
    if not series.has_numbers.any():
        return 0
    is_settled = series.has_numbers | series.is_unfished
    last_amount, last_settled = (np.flatnonzero(one)[-1] for one in (series.has_amount, is_settled))
    return _unless_ended(int(last_amount - last_settled))


def diet_lags(design: Design) -> dict[str, int]:
    """The lag of each predator's diets, in years. A record is due at the end of its last year."""
    ends: dict[str, list[int]] = {}
    for record in (record for record in design.diets if record.sample_size > 0):
        ends.setdefault(record.predator.name, []).append(record.years[-1])
    return {
        predator: _unless_ended(years_overdue(years, design.predation_years[-1]))
        for predator, years in ends.items()
    }


def _unless_ended(delay: int) -> int:
    return delay if delay <= LONGEST_LAG else 0


def years_overdue(observed: list[int], end: int) -> int:
    """The years from when the next observation was due, through `end`.

    So a biennial survey is not late in its year off.
    """
    interval = usual_interval(observed)
    return max(end + 1 - max(observed) - interval, 0) if interval else 0


def usual_interval(observed: list[int]) -> int:
    """The years between observations, or 0 with fewer than two.

    It is the shorter of the last two, so one missed year does not make a yearly survey biennial.
    """
    recent = sorted(set(observed))[-3:]
    return int(np.diff(recent).min()) if len(recent) > 1 else 0


def lags_in_words(design: Design) -> list[str]:
    """A phrase for each kind of data that lags."""
    lags = {f"{predator}, diets": lag for predator, lag in diet_lags(design).items()}
    for series in design.series:
        totals, ages, lengths, numbers = series_lags(design, series)
        lags[f"{series.title}, {'catch' if series.kind == 'fleet' else 'index'}"] = totals
        lags[f"{series.title}, ages"] = ages
        lags[f"{series.title}, lengths"] = lengths
        lags[f"{series.title}, numbers at age"] = numbers * (numbers > totals)
    return [f"{title}, {lag} year{'s' * (lag > 1)}" for title, lag in lags.items() if lag]
