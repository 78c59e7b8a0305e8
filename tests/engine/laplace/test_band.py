"""Banded algebra against NumPy's dense algebra."""

import numpy as np
import pytest

from msscaa.engine.laplace.band import Band


def banded_system(periods, width, span):
    """A sum of random positive definite windows: the band, its storage, and the dense matrix."""
    band, generator = Band(periods, width, span), np.random.default_rng(periods)
    starts = np.arange(periods - span + 1)
    roots = generator.normal(size=(len(starts), span * width, span * width + 2))
    windows = roots @ roots.transpose(0, 2, 1)
    dense = np.zeros((band.size, band.size))
    for start, window in zip(starts, windows, strict=True):
        own = slice(start * width, (start + span) * width)
        dense[own, own] += window
    stored = band.zeros()
    band.places_in_band(starts, span).add(stored, windows)
    return band, stored, dense


@pytest.mark.parametrize(
    ("periods", "width", "span"), [(1, 5, 1), (6, 1, 1), (7, 3, 2), (11, 2, 4), (9, 2, 9)]
)
def test_determinant_solutions_and_inverse_equal_the_dense_ones(periods, width, span):
    band, stored, dense = banded_system(periods, width, span)
    factor, inverse = band.factor(stored), np.linalg.inv(dense)
    assert 2 * band.half_log_determinant(factor) == pytest.approx(np.linalg.slogdet(dense)[1])
    assert band.solve(factor, dense[0] + 1) == pytest.approx(inverse @ (dense[0] + 1))
    root = band.inverse_factor(factor)
    assert root.T @ root == pytest.approx(inverse)
    starts = np.arange(periods - span + 1)
    found = band.inverse_near_diagonal(factor)[band.places_in_inverse(starts, span)]
    for start, window in zip(starts, found, strict=True):
        own = slice(start * width, (start + span) * width)
        assert window == pytest.approx(inverse[own, own])


def test_a_matrix_that_is_not_positive_definite_has_no_factor_until_it_is_damped():
    band, stored, dense = banded_system(5, 2, 2)
    assert band.factor(-stored) is None
    assert band.factor(np.nan * stored) is None
    assert band.factor(-stored, damping=1 + np.linalg.norm(dense, 2)) is not None
