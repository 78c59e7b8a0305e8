"""The multinomial, with a given sample size."""

import math

from numpy.random import Generator

from msscaa.distributions.composition import Composition, CompositionDistribution, Compositions
from msscaa.distributions.quantiles import conditional_shares, count_residuals
from msscaa.engine.arrays import Array, Floats


class Multinomial(CompositionDistribution):
    name = "multinomial"
    has_theta = False

    def negative_log_density(self, samples: Compositions) -> Array:
        """`-n (observed + c) ln(predicted + c)`, with c the offset and `0 ln 0 = 0`."""
        import jax.numpy as jnp

        weight = samples.size * (samples.observed + samples.offset)
        return -weight * jnp.log(jnp.where(weight > 0, samples.predicted + samples.offset, 1.0))

    def draw(self, predicted: Floats, size: float, theta: float, generator: Generator) -> Floats:
        """Proportions in a random sample, whose size is rounded to a whole number, at least 1."""
        count = max(round(min(size, 1e15)), 1)
        return generator.multinomial(count, predicted / predicted.sum()) / count

    def residuals(self, sample: Composition, generator: Generator) -> Floats:
        """Randomized quantile residuals: each count is binomial, given the earlier ones."""
        from scipy import stats

        is_open, share, rest = conditional_shares(sample.predicted)
        return count_residuals(sample, is_open, stats.binom, (share / (share + rest),), generator)

    def effective_size(self, sample: Composition) -> Floats | float:
        return sample.size

    def constant(self, observed: Floats, size: float, offset: float) -> float:
        """Minus the log of the multinomial coefficient, by the gamma function for any counts."""
        counts = (size * observed).tolist()
        return sum(math.lgamma(count + 1) for count in counts) - math.lgamma(size + 1)
