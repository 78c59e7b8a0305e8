"""The terms that join periods, gathered into windows of consecutive periods for dense algebra.

With J the Jacobian of `joined` in the random effects and W the Hessian of `between`, those terms
add `J' W J` to the random effects' Hessian.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from msscaa.engine.arrays import Floats
from msscaa.engine.laplace.band import Band
from msscaa.engine.laplace.periods import Periods, rank_within


class Linearized(NamedTuple):
    jacobian: Floats
    """(window, row, random effect)"""
    curvature: Floats
    """(window, row, row) W"""


def group_spans(periods: Periods) -> tuple[np.ndarray, np.ndarray]:
    """For each row, its group's first period and number of periods. A row of no terms has none."""
    count, groups = periods.group.max() + 1, periods.group[periods.row]
    first, last = np.full(count, periods.source_period.max()), np.full(count, -1)
    np.minimum.at(first, groups, periods.source_period)
    np.maximum.at(last, groups, periods.source_period)
    is_used = np.bincount(periods.row, minlength=len(periods.group)) > 0
    return first[periods.group], (last - first + 1)[periods.group] * is_used


class Windows:
    """All the groups that span the same number of periods, by the period in which they start.

    `seed` gives each row's place in its group. W comes by (seed, row), since one product with it
    gives one column of every group's block.
    """

    def __init__(self, periods: Periods, span: int, band: Band, seed: np.ndarray) -> None:
        first, spans = group_spans(periods)
        rows = np.flatnonzero(spans == span)
        starts, window = np.unique(first[rows], return_inverse=True)
        height = int(np.bincount(window).max())
        slot = np.zeros(len(spans), int)
        slot[rows] = window * height + rank_within(window)
        self._shape = len(starts), height, span * band.width
        self._band_places = band.places_in_band(starts, span)
        self._inverse_places = band.places_in_inverse(starts, span)

        terms = np.flatnonzero(spans[periods.row] == span)
        row, source = periods.row[terms], periods.source_period[terms]
        places = slot[row] * span + source - first[row], periods.place[terms]
        shape = len(starts) * height * span, band.periods * periods.output_shape[1]
        self._from_outputs = sparse.csr_array((periods.weight[terms], places), shape)
        self._to_outputs = self._from_outputs.T.tocsr()

        members = sparse.csr_array((np.ones(len(rows)), (rows, periods.group[rows])))
        one, other = (members @ members.T).nonzero()
        self._pairs = slot[one] * height + slot[other] % height
        """Where W's elements lie in its flattened blocks, (window, row, row)."""
        self._pair_places = seed[other].astype(int) * len(seed) + one
        """Where they lie in W by (seed, row), flattened."""

    def linearized(self, slopes: Floats, curvature: Floats) -> Linearized:
        """From the outputs' slopes, (period and output, random effect of that period), and W."""
        count, height, _ = self._shape
        blocks = np.zeros(count * height**2)
        blocks[self._pairs] = curvature.take(self._pair_places)
        jacobian = (self._from_outputs @ slopes).reshape(self._shape)
        return Linearized(jacobian, blocks.reshape(count, height, height))

    def add_hessian(self, matrix: Floats, own: Linearized) -> None:
        """Add `J' W J` to a matrix in band storage."""
        weighted = own.curvature @ own.jacobian
        self._band_places.add(matrix, own.jacobian.transpose(0, 2, 1) @ weighted)

    def sensitivities(self, own: Linearized, inverse: Floats, by_curvature: Floats) -> Floats:
        """The derivatives of `trace(inverse J' W J)`.

        Those in W are written to `by_curvature`. Half those in the outputs' slopes are returned.
        """
        spread = own.jacobian @ inverse.take(self._inverse_places)
        covariances = spread @ own.jacobian.transpose(0, 2, 1)
        by_curvature.put(self._pair_places, covariances.take(self._pairs))
        return self._to_outputs @ (own.curvature @ spread).reshape(self._to_outputs.shape[1], -1)


def all_windows(periods: Periods, band: Band, seed: np.ndarray) -> Iterator[Windows]:
    for span in sorted(set(group_spans(periods)[1].tolist()) - {0}):
        yield Windows(periods, span, band, seed)
