"""The BFGS approximation to the inverse Hessian, and its update at each step."""

import numpy as np

from msscaa.engine.arrays import Floats

_UPDATES_AT_ONCE = 32


class InverseHessian:
    """The inverse Hessian as `matrix + left' right`. Updates are added in batches, for speed."""

    def __init__(self, matrix: Floats) -> None:
        self._matrix = matrix
        self._left, self._right = np.empty((2, 2 * _UPDATES_AT_ONCE, len(matrix)))
        self._count = 0
        self._last: tuple[Floats, Floats] | None = None
        """The last gradient, and the matrix times it, which two updates and a step need."""

    def _matrix_times(self, gradient: Floats) -> Floats:
        if self._last is None or self._last[0] is not gradient:
            self._last = gradient, self._matrix @ gradient
        return self._last[1]

    def _gathered(self) -> tuple[Floats, Floats]:
        return self._left[: self._count], self._right[: self._count]

    def __matmul__(self, gradient: Floats) -> Floats:
        left, right = self._gathered()
        return self._matrix_times(gradient) + (right @ gradient) @ left

    def __getitem__(self, rows: np.ndarray) -> Floats:
        left, right = self._gathered()
        return self._matrix[rows] + left[:, rows].T @ right

    def diagonal(self) -> Floats:
        left, right = self._gathered()
        return self._matrix.diagonal() + (left * right).sum(axis=0)

    def whole(self) -> Floats:
        if self._count:
            left, right = self._gathered()
            changed = left.T @ right
            changed += self._matrix
            self._matrix, self._count, self._last = changed, 0, None
        return self._matrix

    def update(self, step: Floats, before: Floats, after: Floats) -> None:
        """BFGS update from a step's two end gradients. Skipped without positive curvature."""
        gradient_change = after - before
        curvature = step @ gradient_change
        if curvature <= 1e-12 * np.linalg.norm(step) * np.linalg.norm(gradient_change):
            return
        predicted = -(self @ before) + self @ after
        other = (0.5 * (1 + gradient_change @ predicted / curvature) * step - predicted) / curvature
        added = slice(self._count, self._count + 2)
        self._left[added], self._right[added] = (step, other), (other, step)
        self._count += 2
        if self._count == len(self._left):
            self.whole()
