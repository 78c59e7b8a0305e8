"""Shared steps of one-step-ahead residuals, which condition each class on the earlier ones."""

from typing import Any

import numpy as np
from numpy.random import Generator

from msscaa.distributions.composition import Composition
from msscaa.engine.arrays import Floats

_SMALLEST_TAIL = 1e-300
_MOST_TRIALS = 100_000


def conditional_shares(predicted: Floats) -> tuple[np.ndarray, Floats, Floats]:
    """A mask of the classes free to vary, their shares, and the total share after each."""
    rest = np.append(np.cumsum(predicted[::-1])[::-1][1:], 0.0)
    is_open = (predicted > 0) & (rest > 0)
    return is_open, predicted[is_open], rest[is_open]


def normal_scores(is_open: np.ndarray, below: Floats, above: Floats) -> Floats:
    """Normal quantiles from lower and upper tail probabilities. NaN where not `is_open`."""
    from scipy import stats

    tail = stats.norm.ppf(np.clip(np.minimum(below, above), _SMALLEST_TAIL, 0.5))
    residuals = np.full(len(is_open), np.nan)
    residuals[is_open] = np.where(below < above, tail, -tail)
    return residuals


def count_residuals(
    sample: Composition,
    is_open: np.ndarray,
    law: Any,
    shape: tuple[Floats, ...],
    generator: Generator,
) -> Floats:
    """Randomized quantile residuals, for proportions that are rounded to whole counts.

    `law` is a SciPy distribution, whose arguments are the trials that remain and then `shape`.
    """
    total = int(np.clip(round(sample.size), 1, _MOST_TRIALS))
    reached = np.round(np.append(0.0, np.cumsum(sample.observed)) * total)
    counts, trials = np.diff(reached)[is_open], (total - reached[:-1])[is_open]
    step, uniform = law.pmf(counts, trials, *shape), generator.random(len(counts))
    below = law.cdf(counts - 1, trials, *shape) + uniform * step
    above = law.sf(counts, trials, *shape) + (1 - uniform) * step
    return normal_scores(is_open, below, above)
