"""The two parts of an objective with `Periods`, compiled, as functions of NumPy arrays."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from msscaa.engine.arrays import Floats
from msscaa.engine.backend.compiling import float64
from msscaa.engine.backend.options import RUN_OFTEN
from msscaa.engine.backend.threads import in_background, in_parallel, thread_count
from msscaa.engine.laplace import programs
from msscaa.engine.laplace.periods import Periods, rank_within
from msscaa.engine.objective import ObjectiveFunction
from msscaa.engine.programs import POINTS_AT_ONCE

_WORTH_THREADS = 20_000
"""Points times parameters. Less work than this takes longer to hand to threads than to do."""


class Within:
    """The Lagrangian `within + priors + multipliers . outputs`.

    For an objective that is not split it is the whole objective, and there are no outputs.
    """

    def __init__(self, joint: ObjectiveFunction, *, is_split: bool) -> None:
        self._joint, self._is_split, self.output_shape = joint, is_split, (0, 0)
        if is_split:
            base = joint.coordinates.base
            self._outputs_program = joint.program(programs.period_outputs, RUN_OFTEN, base)
            self.output_shape = self.outputs(base).shape
        in_background(lambda: self._gradient_program)

    def outputs(self, parameters: Floats) -> Floats:
        with float64():
            return np.asarray(self._outputs_program(parameters))

    @cached_property
    def _gradient_program(self) -> Callable[..., Any]:
        if not self._is_split:
            whole = self._joint.many_points_program
            return lambda count, points, none: (np.asarray(whole(count, points))[:, :-1], none)
        points = np.zeros((POINTS_AT_ONCE, len(self._joint.coordinates.base)))
        example = np.int32(1), points, np.zeros((POINTS_AT_ONCE, *self.output_shape))
        return self._joint.program(programs.lagrangian_gradients, RUN_OFTEN, *example)

    def gradients(self, points: Floats, multipliers: Floats) -> tuple[Floats, Floats]:
        """The gradient, and the outputs, at each point with its own multipliers."""
        gradients, outputs = np.empty(points.shape), np.empty(multipliers.shape)
        program = self._gradient_program

        def run(own: np.ndarray) -> None:
            padded = own[np.arange(POINTS_AT_ONCE).clip(max=len(own) - 1)]
            with float64():
                results = program(np.int32(len(own)), points[padded], multipliers[padded])
            gradients[own], outputs[own] = (np.asarray(one)[: len(own)] for one in results)

        threads = thread_count() if points.size > _WORTH_THREADS else 1
        calls = threads * -(-len(points) // (threads * POINTS_AT_ONCE))
        shares = np.array_split(np.arange(len(points)), min(calls, len(points)))
        list(in_parallel(run, shares, calls // threads) if threads > 1 else map(run, shares))
        return gradients, outputs


class Between:
    """The terms that join periods, as a function of the parameters and of the periods' outputs.

    Their Hessian W, in `joined`, has a block for each group. So it is held by (seed, row), where
    a row's seed is its place in its group.
    """

    def __init__(
        self, joint: ObjectiveFunction, periods: Periods, output_shape: tuple[int, int]
    ) -> None:
        self.seed = rank_within(periods.group)
        self._seeds = seeds = 1.0 * (self.seed == np.arange(self.seed.max() + 1)[:, None])
        self.curvature_shape, self._output_shape = seeds.shape, output_shape
        places = periods.row, periods.source_period * output_shape[1] + periods.output
        shape = len(periods.group), output_shape[0] * output_shape[1]
        self._sums = sparse.csr_array((periods.weight, places), shape)
        self._sums_transposed = self._sums.T.tocsr()
        example = joint.coordinates.base, seeds[0], seeds
        self._curvature = joint.program(
            programs.joining_curvature, RUN_OFTEN, *example, as_kernels=False
        )
        self._pullback = joint.program(
            programs.joining_pullback, RUN_OFTEN, *example, (seeds[0], seeds), as_kernels=False
        )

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
