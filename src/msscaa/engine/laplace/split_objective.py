"""The two parts of an objective with `Periods`, compiled, as functions of NumPy arrays."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from msscaa.engine.arrays import Floats
from msscaa.engine.backend.compiling import float64
from msscaa.engine.backend.options import RUN_OFTEN
from msscaa.engine.backend.threads import in_parallel, thread_count
from msscaa.engine.laplace import programs
from msscaa.engine.laplace.periods import Periods, rank_within
from msscaa.engine.objective import ObjectiveFunction
from msscaa.engine.programs import POINTS_AT_ONCE

_WORTH_THREADS = 20_000
"""Points times parameters. Less work than this takes longer to hand to threads than to do."""


def _padded_sums(periods: Periods) -> programs.Sums:
    """Padded to a length that the arrays' shapes set, so that a peel needs no new program."""
    unit = 2 * len(periods.group) + math.prod(periods.output_shape)
    terms = periods.row.astype(np.int32), periods.place.astype(np.int32), periods.weight
    row, place, weight = (np.pad(one, (0, -len(one) % unit)) for one in terms)
    return programs.Sums(row, place, weight, np.zeros(len(periods.group)))


class Within:
    """The Lagrangian `within + priors + multipliers . outputs`, and the joint objective.

    For an objective that is not split the two are the same, and there are no outputs.
    """

    def __init__(self, joint: ObjectiveFunction, periods: Periods | None) -> None:
        self._joint, self._periods = joint, periods
        self.output_shape = (0, 0) if periods is None else periods.output_shape
        self._no_multipliers = joint.on_device(np.zeros((POINTS_AT_ONCE, *self.output_shape)))
        self._sums = None if periods is None else joint.on_device(_padded_sums(periods))

    @cached_property
    def _program(self) -> Callable[..., Any]:
        if self._periods is None:
            whole = self._joint.many_points_program
            return lambda count, points, none, *_: (whole(count, points), none)
        points = np.zeros((POINTS_AT_ONCE, len(self._joint.coordinates.base)))
        example = np.int32(1), points, self._no_multipliers, np.True_, self._sums
        return self._joint.program(programs.split_gradients, RUN_OFTEN, *example)

    def _in_one_call(self, points: Floats, multipliers: Floats | None) -> tuple[Floats, Floats]:
        count, is_joint = len(points), np.bool_(multipliers is None)
        given = self._no_multipliers if multipliers is None else _with_all_rows(multipliers)
        with float64():
            gradients, outputs = self._program(
                np.int32(count), _with_all_rows(points), given, is_joint, self._sums
            )
        return np.asarray(gradients)[:count], np.asarray(outputs)[:count]

    def joint(self, parameters: Floats) -> tuple[float, Floats, Floats]:
        """The joint objective, its gradient, and the outputs."""
        (result,), (outputs,) = self._in_one_call(parameters[None], None)
        return float(result[-1]), result[:-1].copy(), outputs.copy()

    def gradients(self, points: Floats, multipliers: Floats | None) -> tuple[Floats, Floats]:
        """The gradient, and the outputs, at each point with its own multipliers.

        Without multipliers, they are the joint objective's gradients.
        """
        gradients, outputs = np.empty(points.shape), np.empty((len(points), *self.output_shape))

        def run(own: slice) -> None:
            given = None if multipliers is None else multipliers[own]
            results, outputs[own] = self._in_one_call(points[own], given)
            gradients[own] = results[:, :-1]

        threads = thread_count() if points.size > _WORTH_THREADS else 1
        calls = threads * -(-len(points) // (threads * POINTS_AT_ONCE))
        size = -(-len(points) // calls)
        shares = [slice(first, first + size) for first in range(0, len(points), size)]
        list(in_parallel(run, shares, calls // threads) if threads > 1 else map(run, shares))
        return gradients, outputs


def _with_all_rows(values: Floats) -> Floats:
    """The rows that a program takes. It never reads those past its count."""
    whole = np.empty((POINTS_AT_ONCE, *values.shape[1:]))
    whole[: len(values)] = values
    return whole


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
