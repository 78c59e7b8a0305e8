"""The Dirichlet-multinomial in its linear form (Thorson et al. 2017), for overdispersed counts."""

from numpy.random import Generator

from msscaa.distributions.composition import Composition, CompositionDistribution, Compositions
from msscaa.distributions.dirichlet import Dirichlet, dirichlet_terms
from msscaa.distributions.multinomial import Multinomial
from msscaa.distributions.quantiles import conditional_shares, count_residuals
from msscaa.engine.arrays import Array, Floats


class DirichletMultinomial(CompositionDistribution):
    name = "dirichlet_multinomial"
    data = ("ages",)

    def negative_log_density(self, samples: Compositions) -> Array:
        """`sum(lnG(alpha) - lnG(n observed + alpha)) + lnG(n + theta n) - lnG(theta n)`.

        lnG is the log gamma function. As theta grows this tends to the multinomial.
        """
        from jax.lax import lgamma

        return dirichlet_terms(
            samples, lambda share, alpha, size: lgamma(alpha) - lgamma(size * share + alpha)
        )

    def draw(self, predicted: Floats, size: float, theta: float, generator: Generator) -> Floats:
        mixed = Dirichlet().draw(predicted, size, theta, generator)
        return Multinomial().draw(mixed, size, theta, generator)

    def residuals(self, sample: Composition, generator: Generator) -> Floats:
        """Randomized quantile residuals: each count is beta-binomial, given earlier ones."""
        from scipy import stats

        is_open, share, rest = conditional_shares(sample.predicted)
        shape = sample.theta * sample.size * share, sample.theta * sample.size * rest
        return count_residuals(sample, is_open, stats.betabinom, shape, generator)

    def effective_size(self, sample: Composition) -> Floats | float:
        return (1 + sample.theta * sample.size) / (1 + sample.theta)

    def comparable_as(self, offset: float) -> str:
        """The multinomial's family, which this nests, unless an offset rescales the shares."""
        return self.name if offset > 1e-12 else Multinomial.name

    def constant(self, observed: Floats, size: float, offset: float) -> float:
        return Multinomial().constant(observed, size, offset)
