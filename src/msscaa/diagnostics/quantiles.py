"""One-step-ahead quantile residuals for compositions, and the runs test."""

from math import comb

import numpy as np
from scipy import stats

from msscaa.engine.arrays import Floats

_SMALLEST_TAIL = 1e-300
_MOST_TRIALS = 100_000


def one_step_ahead(
    observed: Floats,
    predicted: Floats,
    size: float,
    concentration: float | None,
    generator: np.random.Generator | None,
) -> Floats:
    """Each class given those before it, as a standard normal if the model is right.

    Counts are binomial, or beta-binomial with a `concentration`, and are rounded to whole fish;
    `generator` spreads each over its step of the distribution. Without one, the proportions are
    Dirichlet. A class that the earlier ones determine, such as the last, has no residual.
    """
    remaining = np.cumsum(predicted[::-1])[::-1]
    rest = np.append(remaining[1:], 0.0)
    is_open = (predicted > 0) & (rest > 0)
    share, rest = predicted[is_open], rest[is_open]
    if generator is None:
        assert concentration is not None
        fraction = (observed / np.cumsum(observed[::-1])[::-1])[is_open]
        law = stats.beta(concentration * share, concentration * rest)
        below, above = law.cdf(fraction), law.sf(fraction)
    else:
        total = int(np.clip(round(size), 1, _MOST_TRIALS))
        reached = np.round(np.append(0.0, np.cumsum(observed)) * total)
        counts, trials = np.diff(reached)[is_open], (total - reached[:-1])[is_open]
        shape: tuple[Floats, ...]
        law, shape = stats.binom, (trials, share / (share + rest))
        if concentration is not None:
            law, shape = stats.betabinom, (trials, concentration * share, concentration * rest)
        step, uniform = law.pmf(counts, *shape), generator.random(len(counts))
        below = law.cdf(counts - 1, *shape) + uniform * step
        above = law.sf(counts, *shape) + (1 - uniform) * step
    tail = stats.norm.ppf(np.clip(np.minimum(below, above), _SMALLEST_TAIL, 0.5))
    residuals = np.full(len(observed), np.nan)
    residuals[is_open] = np.where(below < above, tail, -tail)
    return residuals


def runs_test(residuals: Floats) -> tuple[int, float]:
    """The number of runs of one sign, and the exact chance of so few in a random order."""
    signs = np.sign(residuals[residuals != 0])
    runs = int((np.diff(signs) != 0).sum()) + bool(len(signs))
    positive, negative = int((signs > 0).sum()), int((signs < 0).sum())
    if not positive or not negative:
        return runs, np.nan

    def orders(first: int, second: int, count: int) -> int:
        return comb(first - 1, (count + 1) // 2 - 1) * comb(second - 1, count // 2 - 1)

    as_few = sum(
        orders(positive, negative, n) + orders(negative, positive, n) for n in range(2, runs + 1)
    )
    return runs, as_few / comb(len(signs), positive)
