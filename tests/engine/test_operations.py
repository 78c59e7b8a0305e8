"""Indexing and grouped sums equal NumPy's, and never index an axis of length 1."""

from functools import partial

import jax
import numpy as np
import pytest

from msscaa.engine.operations import pick, rows, sum_by, sum_rows_by


def cases(count):
    """Each operation with its arguments, and NumPy's answer. `count` is the indexed length."""
    at = np.arange(6).reshape(2, 3) % count
    table, cube = np.arange(4.0 * count).reshape(4, count), np.arange(24.0).reshape(4, 2, 3)
    sums = np.stack([cube[:, at == group].sum(axis=1) for group in range(count)], axis=1)
    return [
        (pick, table, at, table[:, at]),
        (rows, table.T, at, table.T[at]),
        (partial(sum_by, count=count), cube, at, sums),
        (partial(sum_rows_by, count=count), cube.transpose(1, 2, 0), at, sums.T),
    ]


@pytest.mark.parametrize("count", [1, 2, 5])
def test_operations_equal_numpy(count):
    for operation, values, at, expected in cases(count):
        with jax.enable_x64(True):
            np.testing.assert_array_equal(operation(values, at), expected, strict=True)


def test_an_axis_of_length_one_is_not_indexed():
    for operation, values, at, _ in cases(1):
        with jax.enable_x64(True):
            program = str(jax.make_jaxpr(operation)(values, at))
        assert "gather" not in program and "scatter" not in program
