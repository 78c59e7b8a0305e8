"""The Hessian, by differences of the compiled gradient, and its weak directions.

Differences need no further compiling, and cost about what Hessian-vector products would.
"""

from typing import NamedTuple

import numpy as np

from msscaa.estimation.problem import Point, Problem
from msscaa.estimation.progress import Progress
from msscaa.estimation.threads import in_parallel
from msscaa.inputs.design import Floats

FORWARD_STEP = 1e-6
CENTRAL_STEP = 5e-5
SMALLEST_CURVATURE = 1e-5
"""Below this, a standard error would exceed 300 on the log scale."""
SMALLEST_RELATIVE_CURVATURE = 1e-8
"""Below this share of the parameters' own curvature, differences cannot tell it from zero."""


def difference_hessian(
    problem: Problem, point: Point, progress: Progress, *, exact: bool
) -> Floats:
    """By central differences if `exact`, and by forward ones, at half the cost, if not."""
    box, count = problem.box, len(point.at)
    scale = np.where(box.is_proportion & (point.at > 0), np.minimum(point.at, 1.0), 1.0)
    steps = scale * (CENTRAL_STEP if exact else FORWARD_STEP)

    def gradient(position: int, step: float) -> Floats:
        moved = point.at.copy()
        moved[position] += step
        return problem.evaluate(moved).gradient

    def column(position: int) -> Floats:
        step = steps[position]
        if exact and (point.at[position] > 0 or not box.is_proportion[position]):
            return (gradient(position, step) - gradient(position, -step)) / (2 * step)
        step = min(step, FORWARD_STEP)
        return (gradient(position, step) - point.gradient) / step

    hessian = np.empty((count, count))
    for position, values in enumerate(in_parallel(column, range(count))):
        hessian[position] = values
        progress.show(f"Hessian, column {position + 1} of {count}")
    return _symmetric(hessian, scale)


def _symmetric(hessian: Floats, scale: Floats) -> Floats:
    """Of each pair of elements, trust more the one from the longer step, which has less noise."""
    weighted = hessian * scale[:, None]
    return (weighted + weighted.T) / np.add.outer(scale, scale)


def seed_inverse(hessian: Floats, is_held: np.ndarray, damping: float) -> Floats:
    """The inverse of a positive definite stand-in: each eigenvalue's size, after damping.

    Coordinates held at a bound are cut loose, since the Hessian need not be definite in them.
    """
    hessian = np.where(np.isfinite(hessian), hessian, 0.0)
    diagonal = np.abs(np.diag(hessian)) + damping
    hessian[is_held, :] = hessian[:, is_held] = 0.0
    hessian[np.diag_indices_from(hessian)] = diagonal
    scale = np.outer(diagonal**-0.5, diagonal**-0.5)
    values, vectors = np.linalg.eigh(hessian * scale)
    least = np.maximum(damping * (1 / diagonal) @ vectors**2, 1e-10)
    return (vectors / np.maximum(np.abs(values), least)) @ vectors.T * scale


class WeakDirection(NamedTuple):
    direction: Floats
    """Of unit length, over all the coordinates."""
    is_downward: bool
    """The objective curves down along it, rather than being flat."""


def weak_directions(hessian: Floats, is_free: np.ndarray) -> list[WeakDirection]:
    """Where the Hessian of the free coordinates fails to be positive definite, worst first."""
    block = hessian[np.ix_(is_free, is_free)]
    least = np.maximum(np.abs(np.diag(block)) * SMALLEST_RELATIVE_CURVATURE, SMALLEST_CURVATURE)
    scale = least**-0.5
    scaled = block * np.outer(scale, scale)
    try:
        np.linalg.cholesky(scaled - np.eye(len(block)))
    except np.linalg.LinAlgError:
        values, vectors = np.linalg.eigh(scaled)
    else:
        return []
    directions = np.zeros((int((values <= 1).sum()), len(hessian)))
    directions[:, is_free] = vectors[:, values <= 1].T * scale
    return [
        WeakDirection(direction / np.linalg.norm(direction), bool(value < -10))
        for direction, value in zip(directions, values, strict=False)
    ]
