"""The model's own logarithm, against NumPy's."""

import jax
import numpy as np
from pytest import approx

from msscaa.engine.backend.logarithm import log


def test_it_is_exact_over_the_whole_range_and_near_one():
    generator = np.random.default_rng(0)
    edges = np.array([0.5**0.5, 2**0.5, 0.5, 1, 2])
    values = np.concatenate(
        [
            np.exp(generator.uniform(-708, 709, 100_000)),
            generator.uniform(0.5, 2, 100_000),
            1 + generator.normal(0, 1e-9, 1000),
            *(edges, np.nextafter(edges, 0), np.nextafter(edges, 3)),
            [np.finfo(float).tiny, np.finfo(float).max],
        ]
    )
    with jax.enable_x64(True):
        np.testing.assert_allclose(jax.jit(log)(values), np.log(values), rtol=5e-16, atol=0)


def test_values_without_a_finite_logarithm():
    values = np.array([0.0, -0.0, 1e-310, -1.0, -np.inf, np.inf, np.nan])
    with jax.enable_x64(True):
        found = jax.jit(log)(values)
    np.testing.assert_array_equal(found, [*[-np.inf] * 3, np.nan, np.nan, np.inf, np.nan])


def test_three_derivatives_as_laplace_needs():
    with jax.enable_x64(True):
        first = jax.grad(log)
        found = [float(one(4.0)) for one in (first, jax.grad(first), jax.grad(jax.grad(first)))]
    assert found == approx([1 / 4, -1 / 16, 2 / 64], rel=1e-15)
