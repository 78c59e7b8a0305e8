"""The covariance of the parameters, and standard errors by the delta method."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from msscaa.estimation.problem import Problem
from msscaa.estimation.progress import Progress
from msscaa.estimation.threads import in_parallel
from msscaa.inputs.design import Floats

_STEP = 1e-7
"""Of the largest element of a direction: forward differences are then good to about 7 digits."""


class Uncertainty(NamedTuple):
    factor: Floats
    """(direction, parameter): the covariance is `factor.T @ factor`."""
    standard_errors: dict[str, Floats]
    """Of the model's reported quantities."""

    @property
    def parameter_errors(self) -> Floats:
        return np.sqrt((self.factor**2).sum(axis=0))


def standard_directions(hessian: Floats, is_held: np.ndarray) -> Floats:
    """Independent directions, each one standard deviation long. Held coordinates do not vary."""
    free = np.flatnonzero(~is_held)
    directions = np.zeros((len(free), len(hessian)))
    if len(free):
        cholesky = np.linalg.cholesky(hessian[np.ix_(free, free)])
        directions[:, free] = solve_triangular(cholesky, np.eye(len(free)), lower=True)
    return directions


def small_step(direction: Floats) -> float:
    """How far to go along a direction for a forward difference."""
    return float(_STEP / np.abs(direction).max())


def delta_method(
    problem: Problem, parameters: Floats, factor: Floats, progress: Progress
) -> Uncertainty:
    """`var(q) = sum over directions of (dq / d direction)^2`, so no Jacobian is ever stored."""
    centre = problem.quantities(parameters)

    def squared_slopes(number: int) -> dict[str, Floats]:
        step = small_step(factor[number])
        moved = problem.quantities(parameters + step * factor[number])
        return {name: ((moved[name] - centre[name]) / step) ** 2 for name in centre}

    variances = {name: np.zeros(values.shape) for name, values in centre.items()}
    for number, squares in enumerate(in_parallel(squared_slopes, range(len(factor)))):
        for name, values in squares.items():
            variances[name] += values
        progress.show(f"standard errors, {number + 1} of {len(factor)}")
    return Uncertainty(factor, {name: np.sqrt(values) for name, values in variances.items()})
