"""The covariance of the parameters, and standard errors by the delta method."""

from typing import NamedTuple

import jax
import numpy as np

from msscaa.engine.arrays import Floats
from msscaa.engine.backend.packing import Packed
from msscaa.engine.backend.threads import in_parallel
from msscaa.engine.objective import ObjectiveFunction
from msscaa.engine.optimize.matrices import cholesky, inverse_of_lower
from msscaa.engine.programs import POINTS_AT_ONCE
from msscaa.engine.progress import Progress

_STEP = 1e-7
"""The largest change in any parameter for a forward difference, which gives about 7 digits."""


class Uncertainty(NamedTuple):
    factor: Floats
    """(direction, parameter): the covariance is `factor.T @ factor`."""
    standard_errors: dict[str, Floats]
    """The standard errors of the model's reported quantities, by name."""

    @property
    def parameter_errors(self) -> Floats:
        return np.sqrt((self.factor**2).sum(axis=0))


def standard_directions(hessian: Floats, is_held: np.ndarray) -> Floats:
    """The inverse Cholesky factor: independent rows, each one sd long. Held coordinates get 0."""
    free = np.flatnonzero(~is_held)
    directions = np.zeros((len(free), len(hessian)))
    if len(free):
        factor = cholesky(hessian[np.ix_(free, free)])
        assert factor is not None, "the verdict has found it positive definite"
        directions[:, free] = inverse_of_lower(factor)
    return directions


def small_step(direction: Floats) -> float:
    """How far to go along a direction for a forward difference."""
    return float(_STEP / np.abs(direction).max())


def delta_method(
    function: ObjectiveFunction, parameters: Floats, factor: Floats, progress: Progress
) -> Uncertainty:
    """Standard errors of the reported quantities by the delta method, with forward differences.

    `var(q) = sum over rows of factor of (dq / d row)^2`, so no Jacobian is ever stored.
    """

    def squared_slopes(first: int) -> Packed:
        rows = factor[first : first + POINTS_AT_ONCE]
        steps = np.array([*map(small_step, rows)])
        return function.quantities_and_squares(parameters, steps[:, None] * rows, 1 / steps)[1]

    firsts, variances = range(0, max(len(factor), 1), POINTS_AT_ONCE), None
    for first, squares in zip(firsts, in_parallel(squared_slopes, firsts, 1), strict=True):
        variances = squares if variances is None else jax.tree.map(np.add, variances, squares)
        progress.show(f"standard errors, {first + 1} of {len(factor)}")
    return Uncertainty(factor, jax.tree.map(np.sqrt, variances).unpacked())
