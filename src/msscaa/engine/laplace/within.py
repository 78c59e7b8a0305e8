"""The joint objective, and differences of its gradient, as functions of NumPy arrays."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from msscaa.engine.arrays import Floats
from msscaa.engine.backend.compiling import float64
from msscaa.engine.backend.options import RUN_OFTEN
from msscaa.engine.backend.threads import shared_out, thread_count
from msscaa.engine.laplace.periods import Periods
from msscaa.engine.laplace.programs import Request, Sums, split_differences
from msscaa.engine.objective import ObjectiveFunction
from msscaa.engine.programs import POINTS_AT_ONCE, with_all_rows

Weights = dict[float, float]
"""The weight of each offset in a finite difference. The centre's makes them sum to 0."""
FORWARD: Weights = {1.0: 1.0}
CENTRAL: Weights = {1.0: 0.5, -1.0: -0.5}
_Differences = Callable[[Floats, Floats | None], tuple[Floats, Floats]]
_MOST_OFFSETS = 4
_WORTH_THREADS = 20_000
"""Points times parameters. Less work than this takes longer to hand to threads than to do."""


class Joint(NamedTuple):
    value: float
    gradient: Floats
    outputs: Floats
    """(period, output)"""


class Within(ABC):
    """The joint objective, and the Lagrangian `within + priors + multipliers . outputs`."""

    output_shape = (0, 0)

    def __init__(self, function: ObjectiveFunction) -> None:
        self._function = function

    @abstractmethod
    def joint(self, parameters: Floats) -> Joint: ...

    @abstractmethod
    def _about(self, centre: Floats, weights: Weights, multipliers: Floats | None) -> _Differences:
        """`differences` as a function of its directions and turns, up to a program's rows."""

    def differences(
        self,
        centre: Floats,
        directions: Floats,
        weights: Weights,
        multipliers: Floats | None = None,
        turns: Floats | None = None,
    ) -> tuple[Floats, Floats]:
        """Finite differences of the gradient and of the outputs, with a row for each direction.

        The gradient is the Lagrangian's if there are `multipliers`, and else the joint objective's.
        The multipliers move by a row of `turns` as the parameters move by one of `directions`.
        """
        count = len(directions)
        gradients, outputs = np.empty(directions.shape), np.empty((count, *self.output_shape))

        some = self._about(centre, weights, multipliers)

        def run(own: slice) -> None:
            gradients[own], outputs[own] = some(
                directions[own], None if turns is None else turns[own]
            )

        threads = thread_count() if directions.size * len(weights) > _WORTH_THREADS else 1
        calls = threads * math.ceil(max(count, 1) / (threads * POINTS_AT_ONCE))
        size = math.ceil(max(count, 1) / calls)
        shares = [slice(first, first + size) for first in range(0, count, size)]
        shared_out(run, shares, threads)
        return gradients, outputs


class OnePeriod(Within):
    """An objective that is not split. It has no outputs, and is its own Lagrangian."""

    def joint(self, parameters: Floats) -> Joint:
        (value,), (gradient,) = self._function.joint_at_each(parameters[None])
        return Joint(float(value), gradient, np.zeros(self.output_shape))

    def _about(self, centre: Floats, weights: Weights, multipliers: Floats | None) -> _Differences:
        first = self.joint(centre).gradient

        def some(directions: Floats, turns: Floats | None) -> tuple[Floats, Floats]:
            changes = np.zeros(directions.shape)
            for offset, weight in weights.items():
                gradients = self._function.joint_at_each(centre + offset * directions)[1]
                changes += weight * (gradients - first)
            return changes, np.zeros((len(directions), *self.output_shape))

        return some


def _padded_sums(periods: Periods) -> Sums:
    """Padded to a length that the arrays' shapes set, so that a peel needs no new program."""
    rows = len(periods.group)
    spare = -len(periods.row) % (2 * rows + math.prod(periods.output_shape))
    row = np.append(periods.row, np.arange(spare) % rows)  # sums into one row would wait in turn
    place, weight = (np.pad(one, (0, spare)) for one in (periods.place, periods.weight))
    return Sums(row.astype(np.int32), place.astype(np.int32), weight, np.zeros(rows))


class ManyPeriods(Within):
    """An objective that is split. Its differences are summed within the compiled program."""

    def __init__(self, function: ObjectiveFunction, periods: Periods) -> None:
        super().__init__(function)
        self.output_shape = periods.output_shape
        self._sums = function.on_device(_padded_sums(periods))
        centre = function.coordinates.base, np.zeros(self.output_shape)
        directions = with_all_rows(centre[0][None]), with_all_rows(centre[1][None])
        counts, stencil = np.array([0, 1, 1], np.int32), np.zeros((2, _MOST_OFFSETS))
        self._centre_alone = function.on_device(Request(counts, stencil, centre, directions))

    @cached_property
    def _program(self) -> Callable[..., Any]:
        return self._function.program(split_differences, RUN_OFTEN, self._centre_alone, self._sums)

    def joint(self, parameters: Floats) -> Joint:
        usual = self._centre_alone
        with float64():
            found = self._program(usual._replace(centre=(parameters, usual.centre[1])), self._sums)
        result, outputs = map(np.asarray, found[0])
        return Joint(float(result[-1]), result[:-1], outputs)

    def _about(self, centre: Floats, weights: Weights, multipliers: Floats | None) -> _Differences:
        usual, stencil = self._centre_alone, np.zeros((2, _MOST_OFFSETS))
        stencil[:, : len(weights)] = list(weights), list(weights.values())
        about = centre, usual.centre[1] if multipliers is None else multipliers

        def some(directions: Floats, turns: Floats | None) -> tuple[Floats, Floats]:
            counts = np.array([len(directions), len(weights), multipliers is None], np.int32)
            moved = usual.directions[1] if turns is None else with_all_rows(turns)
            request = Request(counts, stencil, about, (with_all_rows(directions), moved))
            with float64():
                results, outputs = map(np.asarray, self._program(request, self._sums)[1])
            return results[: len(directions), :-1], outputs[: len(directions)]

        return some
