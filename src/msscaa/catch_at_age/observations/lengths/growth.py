"""The lengths of each age, from a growth curve."""

from collections.abc import Sequence
from statistics import NormalDist

import numpy as np

from msscaa.catch_at_age.observations.lengths.settings import Growth
from msscaa.engine.arrays import Floats

SMALLEST_SHARE = 1e-30
"""A normal has no end, but its far tails round to 0, where a single fish would be impossible."""


def mean_length(growth: Growth, ages: Floats) -> Floats:
    """Von Bertalanffy's `L = l_infinity (1 - exp(-k (age - t0)))`, in the unit of l_infinity."""
    return -growth.l_infinity * np.expm1(-growth.k * (ages - growth.t0))


def length_shares(growth: Growth, ages: range, time: float, edges: Sequence[float]) -> Floats:
    """(age, length bin) normal lengths about the curve, at this share of the year.

    The first and the last bin hold the tails. The plus group has the lengths of its youngest age.
    """
    means = mean_length(growth, np.array(ages) + time).clip(1e-9 * growth.l_infinity)
    cvs = np.linspace(growth.cv, growth.cv_oldest or growth.cv, len(ages))
    below = [
        [0.0, *map(NormalDist(mean, cv * mean).cdf, edges[1:]), 1.0]
        for mean, cv in zip(means, cvs, strict=True)
    ]
    return np.maximum(np.diff(below), SMALLEST_SHARE)
