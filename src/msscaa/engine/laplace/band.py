"""Symmetric matrices in square blocks by period, which are 0 beyond a few periods apart."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from msscaa.engine.arrays import Floats


def inverses_of_lower(triangles: Floats) -> Floats:
    """The inverse of each of a stack of lower triangular matrices."""
    inverses = np.array(triangles, order="C")
    for upper in inverses.transpose(0, 2, 1):  # in Fortran's order, which LAPACK overwrites
        lapack.dtrtri(upper, overwrite_c=1)
    return inverses


class Places(NamedTuple):
    """Where one triangle of each of a stack of square windows goes in the band storage."""

    in_windows: np.ndarray
    in_band: np.ndarray

    def add(self, matrix: Floats, windows: Floats) -> None:
        """Add symmetric windows, (window, row, column), to the matrix in place."""
        np.add.at(matrix, self.in_band, windows.take(self.in_windows))


class Band:
    """The layout of such a matrix. `span` is the most periods that one term joins.

    The matrix and its Cholesky factor are in LAPACK's lower band storage, flattened. The part of
    the inverse near the diagonal is in panels, each a diagonal block with the block below it.
    """

    def __init__(self, periods: int, width: int, span: int) -> None:
        self.periods, self.width, self.size = periods, width, periods * width
        self._depth = span * width
        self.stored = self.size * self._depth
        """The length of the band storage. One further place, of 0, stands for all outside it."""
        per_panel = max(span - 1, 1)
        self._side = width * (periods if 2 * per_panel > periods else per_panel)
        self._panels = -(-self.size // self._side)

    def _window(self, first_periods: np.ndarray, span: int) -> tuple[np.ndarray, np.ndarray]:
        indices = first_periods[:, None] * self.width + np.arange(span * self.width)
        return indices[:, :, None], indices[:, None, :]

    def _in_band(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        is_stored = (rows >= columns) & (rows - columns < self._depth) & (rows < self.size)
        return np.where(is_stored, columns * self._depth + rows - columns, self.stored)

    def places_in_band(self, first_periods: np.ndarray, span: int) -> Places:
        """Where square windows of `span` periods lie in the storage."""
        columns, rows = self._window(first_periods, span)  # in the storage's own order
        places = self._in_band(rows, columns).ravel()
        inside = np.flatnonzero(places < self.stored)
        return Places(inside, places[inside])

    def places_in_inverse(self, first_periods: np.ndarray, span: int) -> np.ndarray:
        """Where the same windows lie in the result of `inverse_near_diagonal`."""
        one, other = self._window(first_periods, span)
        rows, columns, side = np.maximum(one, other), np.minimum(one, other), self._side
        panel = columns // side
        return (panel * side + rows) * side + columns % side

    def zeros(self) -> Floats:
        return np.zeros(self.stored + 1)

    def factor(self, matrix: Floats, damping: float = 0.0) -> Floats | None:
        """The Cholesky factor of `matrix + damping * identity`. None unless positive definite."""
        factor = matrix.copy()
        band = self._as_lapack(factor)
        band[0] += damping
        _, failure = lapack.dpbtrf(band, lower=1, overwrite_ab=1)
        return None if failure or not np.isfinite(band[0]).all() else factor

    def _as_lapack(self, stored: Floats) -> Floats:
        return stored[: self.stored].reshape(self.size, self._depth).T

    def half_log_determinant(self, factor: Floats) -> float:
        return float(np.log(self._as_lapack(factor)[0]).sum())

    def solve(self, factor: Floats, right: Floats) -> Floats:
        """The matrix's inverse times a vector, or times each column."""
        return lapack.dpbtrs(self._as_lapack(factor), right, lower=1)[0]

    def inverse_factor(self, factor: Floats) -> Floats:
        """A dense F such that `F.T @ F` is the matrix's inverse: that of the Cholesky factor."""
        panels, side = self._panels_of(factor), self._side
        roots = inverses_of_lower(panels[:, :side])
        inverse = np.zeros((self._panels, side, self._panels * side))
        for at, root in enumerate(roots):
            first = at * side
            inverse[at, :, first : first + side] = root
            if at:
                inverse[at, :, :first] = -root @ panels[at - 1, side:] @ inverse[at - 1, :, :first]
        return inverse.reshape(-1, self._panels * side)[: self.size, : self.size]

    @cached_property
    def _panel_places(self) -> np.ndarray:
        first = np.arange(self._panels)[:, None, None] * self._side
        return self._in_band(
            first + np.arange(2 * self._side)[:, None], first + np.arange(self._side)
        )

    def _panels_of(self, factor: Floats) -> Floats:
        """The Cholesky factor's panels. The last is filled out with the identity matrix."""
        panels = factor[self._panel_places]
        padding = np.arange(self.size - (self._panels - 1) * self._side, self._side)
        panels[-1, padding, padding] = 1.0
        return panels

    def inverse_near_diagonal(self, factor: Floats) -> Floats:
        """The inverse's panels, flattened, by Takahashi's recursion from the last period back."""
        panels, side = self._panels_of(factor), self._side
        roots = inverses_of_lower(panels[:, :side])
        slopes = -(panels[:, side:] @ roots)
        diagonal, below = panels[:, :side], panels[:, side:]
        diagonal[:] = roots.transpose(0, 2, 1) @ roots
        later = diagonal[-1]
        for own, under, slope in zip(diagonal[-2::-1], below[-2::-1], slopes[-2::-1], strict=True):
            own += slope.T.dot(later.dot(slope, out=under))
            later = own
        return panels.ravel()
