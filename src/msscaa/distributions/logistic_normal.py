"""The logistic normal, with independent errors on the log scale (Francis 2014)."""

import numpy as np
from numpy.random import Generator

from msscaa.distributions.composition import Composition, CompositionDistribution, Compositions
from msscaa.engine.arrays import Array, Floats

_SMALLEST_SHARE = 1e-300


class LogisticNormal(CompositionDistribution):
    """`observed` is proportional to `predicted * exp(e)`, with independent normal errors e.

    Each e has the variance `1 / (theta n)`, so theta estimates the precision, up to its bound,
    and the sample sizes n only say how the samples compare. A share of 0 has no logarithm, so its
    class is left out of that sample: the ratios among the other classes keep their distribution.
    """

    name = "logistic_normal"
    zeros = "left_out"

    def negative_log_density(self, samples: Compositions) -> Array:
        """`theta n sum((e - mean e)^2) / 2 - (K - 1) ln(theta n) / 2`, over K classes."""
        import jax.numpy as jnp

        is_used = (
            (samples.size > 0) & (samples.observed > 0) & (samples.summed(samples.predicted) > 0)
        )
        count = jnp.maximum(samples.summed(is_used * 1.0), 1.0)
        observed, predicted, precision = (
            jnp.where(is_used, values, 1.0)
            for values in (samples.observed, samples.predicted, samples.theta * samples.size)
        )
        errors = jnp.log(observed) - jnp.log(jnp.maximum(predicted, _SMALLEST_SHARE))
        centred = errors - samples.summed(errors) / count
        return is_used * (precision * centred**2 - (1 - 1 / count) * jnp.log(precision)) / 2

    def draw(self, predicted: Floats, size: float, theta: float, generator: Generator) -> Floats:
        errors = generator.standard_normal(len(predicted)) / np.sqrt(theta * size)
        drawn = predicted * np.exp(
            errors - errors[predicted > 0].max(), where=predicted > 0, out=np.zeros(len(errors))
        )
        return drawn / drawn.sum()

    def residuals(self, sample: Composition, generator: Generator) -> Floats:
        """Helmert contrasts: each class's error against the mean of the later classes'."""
        used = np.flatnonzero((sample.observed > 0) & sample.predicted.any())
        errors = np.log(sample.observed[used] / sample.predicted[used].clip(_SMALLEST_SHARE))
        later = np.arange(len(used) - 1, 0, -1)
        contrasts = errors[:-1] - np.cumsum(errors[::-1])[::-1][1:] / later
        residuals = np.full(len(sample.observed), np.nan)
        residuals[used[:-1]] = contrasts * np.sqrt(sample.theta * sample.size * later / (later + 1))
        return residuals

    def effective_size(self, sample: Composition) -> Floats | float:
        """The effective sample size of each class, or NaN for a class that is left out.

        By the delta method, a share p has the variance `p^2 (1 - 2 p + sum p^2) / (theta n)`.
        """
        shares = sample.predicted * (sample.observed > 0)
        shares = shares / (shares.sum() or 1.0)
        spread = shares * (1 - 2 * shares + shares @ shares)
        return sample.theta * sample.size * (1 - shares) / np.where(spread > 0, spread, np.nan)

    def constant(self, observed: Floats, size: float, offset: float) -> float:
        """The normal's own constant, and the Jacobian from log ratios to shares."""
        count = len(shares := observed[observed > 0])
        return float((count - 1) * np.log(2 * np.pi) / 2 + np.log(count) / 2 + np.log(shares).sum())

    def residual_slopes(self, sample: Composition) -> Floats:
        later = np.arange(len(sample.observed))[::-1, None]
        contrasts = np.triu(np.ones((len(later), len(later))), 1) / later.clip(1) - np.eye(
            len(later)
        )
        return contrasts * np.sqrt(sample.theta * sample.size * later / (later + 1))
