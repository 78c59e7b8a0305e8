"""The distributions that compositions may choose, by name."""

from msscaa.distributions.composition import CompositionDistribution
from msscaa.distributions.dirichlet import Dirichlet
from msscaa.distributions.dirichlet_multinomial import DirichletMultinomial
from msscaa.distributions.logistic_normal import LogisticNormal
from msscaa.distributions.multinomial import Multinomial

_ALL: tuple[CompositionDistribution, ...] = (
    Multinomial(),
    DirichletMultinomial(),
    Dirichlet(),
    LogisticNormal(),
)
COMPOSITIONS = {distribution.name: distribution for distribution in _ALL}


def names_for(data: str) -> tuple[str, ...]:
    """The names of the distributions allowed for `data`, which is "ages" or "diet"."""
    return tuple(one.name for one in _ALL if data in one.data)
