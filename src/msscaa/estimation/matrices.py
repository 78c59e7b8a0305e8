"""Linear algebra with NumPy alone: importing SciPy's takes longer than a fit spends in it."""

import contextlib
import functools
import sys
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from msscaa.inputs.design import Floats

_SMALL_MATRIX = 1500
_SMALLEST_BLOCK = 48


def cholesky(matrix: Floats) -> Floats | None:
    """The lower factor, or None unless the matrix is finite and positive definite."""
    try:
        factor = np.asarray(np.linalg.cholesky(matrix), float)
    except np.linalg.LinAlgError:
        return None
    return factor if np.isfinite(np.diag(factor)).all() else None


def inverse_of_lower(factor: Floats) -> Floats:
    """The inverse of a lower triangular matrix, by halves."""
    if len(factor) <= _SMALLEST_BLOCK:
        return np.asarray(np.linalg.inv(factor.T), float).T  # an upper triangle needs no pivoting
    half, inverse = len(factor) // 2, np.zeros(factor.shape)
    first = inverse[:half, :half] = inverse_of_lower(factor[:half, :half])
    last = inverse[half:, half:] = inverse_of_lower(factor[half:, half:])
    inverse[half:, :half] = -last @ (factor[half:, :half] @ first)
    return inverse


@functools.cache
def _controller(has_scipy: bool) -> ThreadpoolController:
    """Finding the libraries is slow. SciPy brings one more."""
    return ThreadpoolController()


def linear_algebra_threads(size: int = 0) -> contextlib.AbstractContextManager[Any]:
    """On small matrices, the idle threads of BLAS only take the cores from the gradient."""
    if size >= _SMALL_MATRIX:
        return contextlib.nullcontext()
    return _controller("scipy.linalg" in sys.modules).limit(limits=1, user_api="blas")
