"""The arrays of numbers at age."""

import numpy as np

from msscaa.catch_at_age.design import Design, Series
from msscaa.catch_at_age.observations.arrays import by_row
from msscaa.catch_at_age.observations.numbers.equations import AgeCorrelation, NumbersData
from msscaa.catch_at_age.observations.numbers.parameters import distance_keys, sd_keys
from msscaa.catch_at_age.population.arrays import positions


def takes_numbers(design: Design, series: Series) -> bool:
    """Whether the inputs give this series numbers at age, even if a refit has since hidden them."""
    return any(key in design.registry.positions for key in sd_keys(series))


def numbers_data(design: Design, series: list[Series]) -> NumbersData | None:
    if not (members := [one for one in series if takes_numbers(design, one)]):
        return None
    bins = [(one, age) for one in members for age in one.sampled_ages]
    entries = [(one, min(age, one.sampled_ages[-1])) for one in series for age in one.entry_ages]
    used = [at for at, (one, _) in enumerate(entries) if one in members]
    is_plain = len(bins) == len(entries)
    observed, known = by_row(members, "numbers"), design.registry.positions
    return NumbersData(
        entry=None if is_plain else positions(used),
        age_bin=None if is_plain else positions([bins.index(entries[at]) for at in used]),
        bin_series=positions([series.index(one) for one, _ in bins]),
        log_observed=np.log(np.where(observed > 0, observed, 1.0)),
        is_observed=observed > 0,
        log_sd_at=positions([[known.get(key, -1)] for one in members for key in sd_keys(one)]),
        correlation=_correlation(design, members),
    )


def _correlation(design: Design, members: list[Series]) -> AgeCorrelation | None:
    if not any(map(distance_keys, members)):
        return None
    log_distance_at: list[int] = []
    previous = []
    for one in members:
        keys, first, count = distance_keys(one), len(log_distance_at), len(one.sampled_ages)
        own = [design.registry.positions.get(key, -1) for key in keys] or [-1] * (count - 1)
        log_distance_at += [-1, *own]
        is_seen = (one.numbers.T > 0) & bool(keys)
        latest = np.maximum.accumulate(np.where(is_seen, first + np.arange(count)[:, None], -1))
        previous += [np.full(len(design.years), -1), *latest[:-1]]
    table = np.array(previous)
    return AgeCorrelation(positions(log_distance_at), positions(table.clip(0)), table >= 0)
