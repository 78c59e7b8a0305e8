"""The Dirichlet, for shares that are not counts, such as diets by weight."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from msscaa.distributions.composition import Composition, CompositionDistribution, Compositions
from msscaa.distributions.quantiles import conditional_shares, normal_scores
from msscaa.engine.arrays import Array, Floats


def dirichlet_terms(
    samples: Compositions, by_class: Callable[[Array, Array, Array], Array]
) -> Array:
    """Negative log density by element, in the form of the Dirichlet and Dirichlet-multinomial.

    It is `by_class(observed, alpha, n)` with `alpha = theta n predicted`, less its value for the
    whole composition as one class. Proportions with their offsets are rescaled to sum to 1.
    """
    import jax.numpy as jnp

    offset, is_used, whole = samples.offset, samples.size > 0, samples.size * samples.theta
    added = samples.summed(offset) if offset.ndim else samples.classes * offset
    observed = (samples.observed + offset) / (1 + added)
    predicted = (samples.predicted + offset) / (1 + added)

    def masked(is_counted: Array, observed: Array, alpha: Array) -> Array:
        safe = (jnp.where(is_counted, value, 1.0) for value in (observed, alpha, samples.size))
        return jnp.where(is_counted, by_class(*safe), 0.0)

    parts = masked(is_used & (observed > 0), observed, whole * predicted)
    return parts - masked(is_used, 1.0, whole) / samples.classes


class Dirichlet(CompositionDistribution):
    name = "dirichlet"
    data = ("diet",)
    zeros = "need_offset"

    def negative_log_density(self, samples: Compositions) -> Array:
        """`sum(lnG(alpha) - alpha ln(observed)) - lnG(theta n)`. lnG is the log gamma function."""
        from jax.lax import lgamma, log

        return dirichlet_terms(samples, lambda share, alpha, _: lgamma(alpha) - alpha * log(share))

    def draw(self, predicted: Floats, size: float, theta: float, generator: Generator) -> Floats:
        drawn, is_possible = np.zeros(len(predicted)), predicted > 0
        drawn[is_possible] = generator.dirichlet(theta * size * predicted[is_possible]).clip(1e-300)
        return drawn

    def residuals(self, sample: Composition, generator: Generator) -> Floats:
        """Quantile residuals: each class's share of what the earlier ones leave is beta."""
        from scipy import stats

        observed, predicted = (
            (shares + sample.offset) / (1 + len(shares) * sample.offset)
            for shares in (sample.observed, sample.predicted)
        )
        is_open, share, rest = conditional_shares(predicted)
        fraction = (observed / np.cumsum(observed[::-1])[::-1])[is_open]
        law = stats.beta(sample.theta * sample.size * share, sample.theta * sample.size * rest)
        return normal_scores(is_open, law.cdf(fraction), law.sf(fraction))

    def effective_size(self, sample: Composition) -> Floats | float:
        return sample.theta * sample.size + 1

    def constant(self, observed: Floats, size: float, offset: float) -> float:
        return float(np.log((observed + offset) / (1 + len(observed) * offset)).sum())
