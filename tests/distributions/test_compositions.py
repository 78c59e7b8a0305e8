"""Each distribution's residuals, draws and effective size, against draws made here."""

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from msscaa.distributions.choices import COMPOSITIONS
from msscaa.distributions.composition import Composition

SHARES, SIZE, THETA = np.array([0.02, 0.0, 0.5, 0.3, 0.18]), 25, 0.6


def logistic_normal(generator, size):
    shares = SHARES * generator.lognormal(0, (THETA * size) ** -0.5, len(SHARES))
    return shares / shares.sum()


DRAWS = {
    "logistic_normal": logistic_normal,
    "multinomial": lambda generator, size: generator.multinomial(size, SHARES) / size,
    "dirichlet": lambda generator, size: generator.dirichlet(THETA * size * SHARES),
    "dirichlet_multinomial": lambda generator, size: (
        generator.multinomial(size, generator.dirichlet(THETA * size * SHARES)) / size
    ),
}


@pytest.mark.parametrize("name", COMPOSITIONS)
@pytest.mark.parametrize("drawn_by", ["the test", "the distribution"])
def test_residuals_are_independent_standard_normals(name, drawn_by):
    generator, distribution, rows = np.random.default_rng(0), COMPOSITIONS[name], []
    for _ in range(1200):
        if drawn_by == "the test":
            observed = DRAWS[name](generator, SIZE)
        else:
            observed = distribution.draw(SHARES, SIZE, THETA, generator)
        rows.append(distribution.residuals(Composition(observed, SHARES, SIZE, THETA), generator))
    rows = np.array(rows)
    assert np.isnan(rows).all(axis=0).tolist() == [False, True, False, False, True]
    assert stats.kstest(rows[:, [0, 2, 3]].ravel(), "norm").pvalue > 0.01
    assert np.corrcoef(rows[:, [0, 2, 3]].T) == approx(np.eye(3), abs=0.1)


@pytest.mark.parametrize("name", COMPOSITIONS)
def test_the_effective_size_gives_the_variance(name):
    """In a large sample, since that of the logistic normal is to first order."""
    generator = np.random.default_rng(0)
    variance = np.var([DRAWS[name](generator, 200) for _ in range(20_000)], axis=0)
    size = COMPOSITIONS[name].effective_size(Composition(SHARES, SHARES, 200, THETA))
    assert (SHARES * (1 - SHARES) / size)[2:] == approx(variance[2:], rel=0.05)
