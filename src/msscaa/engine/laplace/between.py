"""The part of an objective that joins its `Periods`, compiled, as functions of NumPy arrays."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from msscaa.engine.arrays import Floats
from msscaa.engine.backend.compiling import float64
from msscaa.engine.backend.options import RUN_OFTEN
from msscaa.engine.laplace import programs
from msscaa.engine.laplace.periods import Periods, rank_within
from msscaa.engine.objective import ObjectiveFunction


class Between:
    """The terms that join periods, as a function of the parameters and of the periods' outputs.

    Their Hessian W, in `joined`, has a block for each group. So it is held by (seed, row), where
    a row's seed is its place in its group.
    """

    def __init__(self, joint: ObjectiveFunction, periods: Periods) -> None:
        self._joint, self.seed = joint, rank_within(periods.group)
        self._seeds = seeds = 1.0 * (self.seed == np.arange(self.seed.max() + 1)[:, None])
        self.curvature_shape, self._output_shape = seeds.shape, periods.output_shape
        shape = len(periods.group), math.prod(periods.output_shape)
        self._sums = sparse.csr_array((periods.weight, (periods.row, periods.place)), shape)
        self._sums_transposed = self._sums.T.tocsr()

    def _compiled(self, function: Callable[..., Any], *more: Any) -> Callable[..., Any]:
        example = self._joint.coordinates.base, self._seeds[0], self._seeds, *more
        return self._joint.program(function, RUN_OFTEN, *example, as_kernels=False)

    @cached_property
    def _curvature(self) -> Callable[..., Any]:
        return self._compiled(programs.joining_curvature)

    @cached_property
    def _pullback(self) -> Callable[..., Any]:
        return self._compiled(programs.joining_pullback, (self._seeds[0], self._seeds))

    def prepare(self) -> object:
        """Compile or load the programs."""
        return self._curvature, self._pullback

    def _by_output(self, by_row: Any) -> Floats:
        return (self._sums_transposed @ np.asarray(by_row)).reshape(self._output_shape)

    def derivatives(self, parameters: Floats, outputs: Floats) -> tuple[Floats, Floats]:
        """The gradient in the outputs, which are the Lagrangian's multipliers; and W."""
        with float64():
            slope, curvature = self._curvature(
                parameters, self._sums @ outputs.ravel(), self._seeds
            )
        return self._by_output(slope), np.asarray(curvature)

    def pulled_back(
        self, parameters: Floats, outputs: Floats, by_multipliers: Floats, by_curvature: Floats
    ) -> tuple[Floats, Floats]:
        """The gradient of a weighted sum of `derivatives`, in the parameters and the outputs."""
        joined, by_slope = (self._sums @ one.ravel() for one in (outputs, by_multipliers))
        with float64():
            direct, by_row = self._pullback(
                parameters, joined, self._seeds, (by_slope, by_curvature)
            )
        return np.asarray(direct), self._by_output(by_row)
