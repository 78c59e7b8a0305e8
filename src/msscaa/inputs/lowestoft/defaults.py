"""The keys that SAM uses where model.cfg, or one of its keys, is absent."""

from collections.abc import Iterable, Sequence

import numpy as np

from msscaa.engine.arrays import Floats
from msscaa.inputs.lowestoft.surveys import Observed

AgeKeys = dict[int, int]
"""One row of a key, by age. Cells with one number share a parameter, and -1 is none."""
NO_PARAMETER = -1
_TAIL_OUTSIDE_FBAR = 0.25


def default_tables(series: Sequence[Observed], ages: range) -> dict[str, list[AgeKeys]]:
    """The keys that have a row for each series. The catch is the first series."""
    catch, *surveys = series
    none = dict.fromkeys(ages, NO_PARAMETER)
    own_ages = [one.ages if one.has_ages else ages[:1] for one in series]
    return {
        "keyLogFsta": [none | _last_two_share(catch.seen_ages, 0), *(none for _ in surveys)],
        "keyVarF": [none | dict.fromkeys(catch.ages, 0), *(none for _ in surveys)],
        "keyLogFpar": [
            none | (_last_two_share(own, at * len(ages)) if at else {})
            for at, own in enumerate(own_ages)
        ],
        "keyVarObs": [none | dict.fromkeys(own, at) for at, own in enumerate(own_ages)],
        "keyCorObs": [none for _ in series],
    }


def _last_two_share(ages: Iterable[int], first_key: int) -> AgeKeys:
    listed = list(ages)
    return {age: first_key + min(at, max(len(listed) - 2, 0)) for at, age in enumerate(listed)}


def default_fbar_ages(catch: Observed, catch_weight: Floats, ages: range) -> list[int]:
    """The ages that hold the middle half of the summed log catches times the summed weights.

    `catch_weight` is (year, age), over the catch's years and ages.
    """
    logs = np.log(np.where(catch.values > 0, catch.values, 1.0)).sum(axis=0)
    sizes = logs * np.nansum(catch_weight, axis=0)
    if sizes.sum() == 0:
        return [ages[0], ages[-1]]
    shares = sizes / sizes.sum()
    below, above = (
        int(np.argmax(np.cumsum(ordered) >= _TAIL_OUTSIDE_FBAR))
        for ordered in (shares, shares[::-1])
    )
    return sorted([ages[0] + below, ages[0] + len(shares) - 1 - above])
