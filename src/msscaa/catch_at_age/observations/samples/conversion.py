"""From a series' true ages to the bins of its compositions."""

from collections.abc import Sequence

import numpy as np

from msscaa.catch_at_age.design import Samples, Series
from msscaa.engine.arrays import Floats


def pooled_ages(series: Series, by_age: Floats) -> Floats:
    """Values by (..., age of the series), summed to its sampled ages."""
    return np.add.reduceat(by_age, np.arange(len(series.sampled_ages)), axis=-1)


def in_bins(series: Series, samples: Samples, by_sex: Sequence[Floats]) -> Floats:
    """The matrix (entry, bin), from a matrix (age, class) for each sex of the stock."""
    return np.block(
        [
            [own * (counted in (None, sex)) for counted in samples.sexes]
            for sex, own in zip(series.stock.sexes, by_sex, strict=True)
        ]
    )


def conversion_of(series: Series, samples: Samples) -> Floats:
    """(entry, bin) the chance that a fish is counted in each bin."""
    if samples.matrix is not None:
        return samples.matrix
    exact = pooled_ages(series, np.eye(len(series.ages)))
    return in_bins(series, samples, [exact] * len(series.stock.sexes))
