"""The Hessian by finite differences of the gradient, and its flat or downward directions.

Differences need no further compiling, and cost about what Hessian-vector products would.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from msscaa.engine.arrays import Floats
from msscaa.engine.backend.threads import in_parallel
from msscaa.engine.objective import Accuracy, NearbyGradients, ObjectiveFunction, Point
from msscaa.engine.optimize.matrices import cholesky, inverse_of_lower
from msscaa.engine.progress import Progress


def step_scale(function: ObjectiveFunction, point: Point) -> Floats:
    """Each coordinate's scale for finite differences: 1, or a positive proportion's own value."""
    return np.where(function.box.is_proportion & (point.at > 0), np.minimum(point.at, 1.0), 1.0)


def difference_rows(near: NearbyGradients, point: Point, steps: Floats) -> Callable[[int], Floats]:
    """A row of the Hessian by its position, from a one-sided difference of the gradient."""

    def row(position: int) -> Floats:
        moved = point.at.copy()
        moved[position] += steps[position]
        return (near.gradient(moved) - near.centre) / steps[position]

    return row


def difference_hessian(function: ObjectiveFunction, point: Point, progress: Progress) -> Floats:
    """The Hessian by forward differences of the gradient, or by central ones if those fail."""
    if not len(point.at):
        return np.zeros((0, 0))
    if (own := function.own_hessian(point, progress)) is not None:
        return own
    count, scale, near = len(point.at), step_scale(function, point), function.gradients_near(point)

    def one_sided(step: float) -> Floats:
        rows, row = np.empty((count, count)), difference_rows(near, point, step * scale)
        for position, values in enumerate(in_parallel(row, range(count))):
            rows[position] = values
            progress.show(f"Hessian, column {position + 1} of {count}")
        return rows

    rows, allowed = one_sided(near.step), function.accuracy.largest_forward_error
    if allowed is not None and (is_free := ~function.box.is_held(point.at, point.gradient)).any():
        free = rows[np.ix_(is_free, is_free)]
        if _forward_error(free, scale[is_free], near.step) > allowed:
            rows = (rows + one_sided(-near.step)) / 2
    return symmetric(rows, scale)


def _forward_error(rows: Floats, scale: Floats, step: float) -> float:
    """The error of forward differences, as a share of the curvature where that share is largest.

    Standard errors are out by up to about this share. Off the diagonal, the error shows as
    asymmetry. On it, the curvature is taken to change by its own size over one unit.
    """
    hessian = symmetric(rows, scale)
    if not np.isfinite(rows).all() or (factor := cholesky(hessian)) is None:
        return np.inf
    errors, root = rows - hessian + np.diag(np.diag(rows) * step / 2), inverse_of_lower(factor)
    return float(np.linalg.norm(root @ errors @ root.T, 2))


def final_hessian(
    function: ObjectiveFunction, point: Point, progress: Progress, differences: Floats | None = None
) -> Floats:
    """The Hessian by forward differences, refined by central ones along near-flat directions.

    The 7 digits of forward differences cannot tell weak curvature from none.
    `differences` are the forward ones, by row, if they have been taken already.
    """
    if differences is None:
        hessian = difference_hessian(function, point, progress)
    else:
        hessian = symmetric(differences, step_scale(function, point))
    is_free = ~function.box.is_held(point.at, point.gradient)
    accuracy = function.accuracy
    scaled, scale = _in_least_units(hessian, is_free, accuracy)
    if not np.isfinite(scaled).all() or _exceeds(scaled, accuracy.clear_margin):
        return hessian
    values, vectors = np.linalg.eigh(scaled)
    weak, natural = vectors[:, np.abs(values) < accuracy.clear_margin], step_scale(function, point)
    gradient = function.gradients_near(point).gradient

    def product(number: int) -> Floats:
        direction = np.zeros(len(hessian))
        direction[is_free] = weak[:, number] * scale
        length = accuracy.central_step / np.abs(direction / natural).max()
        ahead, behind = (gradient(point.at + step * direction) for step in (length, -length))
        return (ahead - behind)[is_free] * scale / (2 * length)

    products = np.array([*in_parallel(product, range(weak.shape[1]))]).reshape(-1, len(weak)).T
    errors = np.where(np.isfinite(products), products - scaled @ weak, 0.0)
    correction = (errors - weak @ (weak.T @ errors) / 2) @ weak.T
    hessian[np.ix_(is_free, is_free)] += (correction + correction.T) / np.outer(scale, scale)
    return hessian


def rough_hessian(function: ObjectiveFunction, point: Point, progress: Progress) -> Floats:
    """An approximate Hessian to seed BFGS: a block per group, and full rows for the ungrouped.

    One coordinate of every group moves in each gradient, so the cost does not grow with the
    number of groups. Curvature between groups is mistaken for curvature within them.
    """
    if (own := function.approximate_hessian(point)) is not None:
        return own
    groups, count = function.coordinates.groups, len(point.at)
    scale = step_scale(function, point)
    steps = scale * function.accuracy.forward_step
    probes = [
        [(int(group[at]), group) for group in groups if at < len(group)]
        for at in range(max(map(len, groups), default=0))
    ]
    links = sorted(set(range(count)).difference(*groups))
    probes += [[(position, np.arange(count))] for position in links]

    def change(probe: list[tuple[int, np.ndarray]]) -> Floats:
        moved, positions = point.at.copy(), [position for position, _ in probe]
        moved[positions] += steps[positions]
        return function.evaluate(moved).gradient - point.gradient

    hessian = np.zeros((count, count))
    for probe, values in zip(probes, in_parallel(change, probes), strict=True):
        for position, reach in probe:
            hessian[position, reach] = values[reach] / steps[position]
        progress.show("curvature at the start")
    hessian[:, links] = hessian[links].T
    return symmetric(hessian, scale)


def symmetric(hessian: Floats, scale: Floats) -> Floats:
    """Symmetrize by a weighted mean that favours the longer step, which has less noise."""
    weighted = hessian * scale[:, None]
    return (weighted + weighted.T) / np.add.outer(scale, scale)


def seed_inverse(hessian: Floats, is_held: np.ndarray, damping: float) -> Floats:
    """A positive definite inverse Hessian for BFGS, from damped, absolute eigenvalues.

    Coordinates held at a bound are decoupled, since the Hessian need not be definite in them.
    """
    hessian = np.where(np.isfinite(hessian), hessian, 0.0)
    diagonal = np.abs(np.diag(hessian)) + damping
    hessian[is_held, :] = hessian[:, is_held] = 0.0
    hessian[np.diag_indices_from(hessian)] = diagonal
    scale = np.outer(diagonal**-0.5, diagonal**-0.5)
    hessian *= scale
    is_clear = cholesky(hessian - np.diag(np.maximum(damping / diagonal, 1e-10))) is not None
    if is_clear and (factor := cholesky(hessian)) is not None:
        root = inverse_of_lower(factor)
        return root.T @ root * scale
    values, vectors = np.linalg.eigh(hessian)
    least = np.maximum(damping * (1 / diagonal) @ vectors**2, 1e-10)
    return (vectors / np.maximum(np.abs(values), least)) @ vectors.T * scale


class WeakDirection(NamedTuple):
    direction: Floats
    """A unit vector over all the coordinates, along which the curvature is not clearly positive."""
    is_downward: bool
    """The objective curves down along it, rather than being flat."""


def least_curvature(own_curvature: Floats, accuracy: Accuracy) -> Floats:
    """The least curvature that counts as positive, given the diagonal of the Hessian."""
    return np.maximum(
        own_curvature * accuracy.smallest_relative_curvature, accuracy.smallest_curvature
    )


def _in_least_units(
    hessian: Floats, is_free: np.ndarray, accuracy: Accuracy
) -> tuple[Floats, Floats]:
    """The free block, scaled so that 1 is the least curvature that counts; and that scale."""
    block = hessian[np.ix_(is_free, is_free)]
    scale = least_curvature(np.abs(np.diag(block)), accuracy) ** -0.5
    return block * np.outer(scale, scale), scale


def _exceeds(matrix: Floats, eigenvalue: float) -> bool:
    return cholesky(matrix - eigenvalue * np.eye(len(matrix))) is not None


def weak_directions(
    hessian: Floats, is_free: np.ndarray, accuracy: Accuracy
) -> list[WeakDirection]:
    """Where the Hessian of the free coordinates fails to be positive definite, worst first."""
    scaled, scale = _in_least_units(hessian, is_free, accuracy)
    if _exceeds(scaled, 1.0):
        return []
    values, vectors = np.linalg.eigh(scaled)
    directions = np.zeros((int((values <= 1).sum()), len(hessian)))
    directions[:, is_free] = vectors[:, values <= 1].T * scale
    return [
        WeakDirection(direction / np.linalg.norm(direction), bool(value < -10))
        for direction, value in zip(directions, values, strict=False)
    ]
