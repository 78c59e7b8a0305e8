"""Linear algebra with NumPy alone: importing SciPy's takes longer than a fit spends in it."""

import numpy as np

from msscaa.engine.arrays import Floats

_SMALLEST_BLOCK = 48


def cholesky(matrix: Floats) -> Floats | None:
    """The lower Cholesky factor, or None unless the matrix is finite and positive definite."""
    try:
        factor = np.asarray(np.linalg.cholesky(matrix), float)
    except np.linalg.LinAlgError:
        return None
    return factor if np.isfinite(np.diag(factor)).all() else None


def inverse_of_lower(factor: Floats) -> Floats:
    """The inverse of a lower triangular matrix, by recursion on 2 x 2 blocks."""
    if len(factor) <= _SMALLEST_BLOCK:
        return np.asarray(np.linalg.inv(factor.T), float).T  # an upper triangle needs no pivoting
    half, inverse = len(factor) // 2, np.zeros(factor.shape)
    first = inverse[:half, :half] = inverse_of_lower(factor[:half, :half])
    last = inverse[half:, half:] = inverse_of_lower(factor[half:, half:])
    inverse[half:, :half] = -last @ (factor[half:, :half] @ first)
    return inverse
