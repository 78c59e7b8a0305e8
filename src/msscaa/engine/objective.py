"""A model's objective as a compiled function of its free coordinates."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import jax
import numpy as np

from msscaa.engine.arrays import Array, Floats
from msscaa.engine.backend import devices
from msscaa.engine.backend.compiling import compiled, float64, once_traced
from msscaa.engine.backend.options import RUN_OFTEN, RUN_ONCE
from msscaa.engine.backend.packing import Packed, packed
from msscaa.engine.coordinates import Box, Coordinates
from msscaa.engine.equations import Equations, ObjectiveData, Report, objective
from msscaa.engine.programs import (
    POINTS_AT_ONCE,
    objective_and_gradient,
    objectives_and_gradients,
    predictions_and_terms,
    reported_quantities,
    with_all_rows,
)
from msscaa.engine.progress import Progress


class Point(NamedTuple):
    """Coordinates, with the objective and its gradient there."""

    at: Floats
    value: float
    gradient: Floats
    is_in_pit: bool = False
    """The Laplace approximation has broken down here, as `optimize/pits.py` explains."""
    is_rough: bool = False
    """The gradient is a cheap one, which `ObjectiveFunction.sharpened` would improve."""

    @property
    def is_finite(self) -> bool:
        return bool(np.isfinite(self.value) and np.isfinite(self.gradient).all())


class NearbyGradients(NamedTuple):
    """The gradient as a function of the coordinates, for differences about one point."""

    gradient: Callable[[Floats], Floats]
    centre: Floats
    """Its value at that point."""
    step: float
    """The length of a forward difference, which its noise sets."""


class Accuracy(NamedTuple):
    """How exact an objective and its gradient are, which sets the search's steps and thresholds."""

    rounding: float = 1.0
    """The noise in the objective, as a multiple of `rounding_noise`."""
    gradient_target: float = 1e-7
    """The projected gradient that the optimizer aims for, where rounding allows."""
    gradient_floor: float = 1e-9
    """Below this, the last Newton steps gain nothing."""
    forward_step: float = 1e-7
    central_step: float = 5e-5
    smallest_curvature: float = 1e-5
    """At 1e-5, a standard error would exceed 300 on the log scale."""
    smallest_relative_curvature: float = 1e-8
    """Below this share of the parameters' own curvature, differences cannot tell it from zero."""
    clear_margin: float = 1e4
    """Forward differences are enough for curvature that is this many times the smallest."""
    largest_forward_error: float | None = None
    """Beyond this share, a Hessian takes backward differences too. With None it never does."""


def rounding_noise(value: float) -> float:
    """How much a sum of this size can change from rounding alone."""
    return 1e-14 * max(abs(value), 1e3)


@dataclass(frozen=True)
class _WithData:
    """A compiled program, with its last argument given."""

    program: Any
    data: Packed

    def __call__(self, *arguments: Any) -> Any:
        return self.program(*arguments, self.data)


class ObjectiveFunction:
    """The compiled objective and gradient. Equal equations and data shapes share one program."""

    random = np.array([], int)
    """The positions of the parameters that are integrated out."""
    accuracy = Accuracy()

    def __init__(
        self,
        equations: Equations,
        data: ObjectiveData,
        coordinates: Coordinates,
        *,
        takes_many_points: bool = False,
    ) -> None:
        """With `takes_many_points`, `joint_at_each` serves for one too: one less to compile."""
        self.takes_many_points = takes_many_points
        self.equations = equations
        self.data = data
        self.coordinates = coordinates
        self.device = devices.chosen()[0]
        self._packed = self.on_device(packed(data))

    def on_device(self, arrays: Any) -> Any:
        """A tree of arrays, placed where `program`'s programs run."""
        with float64():
            return jax.device_put(arrays, devices.without_queue(self.device))

    @property
    def box(self) -> Box:
        return self.coordinates.box

    @property
    def arrays(self) -> Any:
        """The model's data arrays, without the priors."""
        return self.data.arrays

    def with_arrays(self, arrays: Any) -> "ObjectiveFunction":
        """The same equations and coordinates, with other data."""
        data, many = self.data._replace(arrays=arrays), self.takes_many_points
        return ObjectiveFunction(self.equations, data, self.coordinates, takes_many_points=many)

    def traced(self, at: Array, data: ObjectiveData) -> Array:
        """The objective, for JAX to trace within a larger program. `data` is `device_data`."""
        return objective(self.equations, self.coordinates.expand_traced(at), data)

    def within(self, box: Box) -> "ObjectiveFunction":
        """The same objective with other bounds."""
        other = copy(self)
        other.coordinates = replace(self.coordinates, box=box)
        return other

    @cached_property
    def device_data(self) -> ObjectiveData:
        """The data on the device, for programs other than those of `programs.py`."""
        with float64():
            return jax.device_put(self.data, self.device)

    def program(
        self, function: Callable[..., Any], effort: int, *example: Any, as_kernels: bool = True
    ) -> Callable[..., Any]:
        """`function(equations, *arguments, packed data)` compiled, as a function of `arguments`."""
        data, own = self._packed, self.equations
        as_kernels &= own.runs_as_kernels
        whole = compiled(
            function, *example, data, equations=own, effort=effort, as_kernels=as_kernels
        )
        return _WithData(whole, data)

    @cached_property
    def _many_points_program(self) -> Callable[..., Any]:
        points = np.zeros((POINTS_AT_ONCE, len(self.coordinates.base)))
        return self.program(objectives_and_gradients, RUN_OFTEN, np.int32(1), points)

    @cached_property
    def _gradient_program(self) -> Callable[..., Any]:
        return self.program(objective_and_gradient, RUN_OFTEN, self.coordinates.base)

    @cached_property
    def _quantities_program(self) -> Callable[..., Any]:
        base = self.coordinates.base
        example = np.int32(0), base, with_all_rows(base[None]), np.zeros(POINTS_AT_ONCE)
        return self.program(reported_quantities, RUN_OFTEN, *example)

    @cached_property
    def _predictions_program(self) -> Callable[..., Any]:
        return self.program(predictions_and_terms, RUN_ONCE, self.coordinates.base)

    def preparing_others(self) -> AbstractContextManager[None]:
        """Around the first `joint`: compile or load the other programs on another core."""
        return once_traced(self._prepare_later_programs)

    def _prepare_later_programs(self) -> object:
        """The small one first, so that the large one overlaps less of the gradient's compiling."""
        return self._predictions_program, self._quantities_program

    def joint(self, parameters: Floats) -> tuple[float, Floats]:
        """The objective and its gradient at a whole parameter vector."""
        if self.takes_many_points:
            (value,), (gradient,) = self.joint_at_each(parameters[None])
            return float(value), gradient
        with float64():
            result = np.asarray(self._gradient_program(parameters))
        return float(result[-1]), result[:-1]

    def joint_at_each(self, points: Floats) -> tuple[Floats, Floats]:
        """The same by row, for up to `POINTS_AT_ONCE` parameter vectors."""
        count = len(points)
        with float64():
            results = np.asarray(self._many_points_program(np.int32(count), with_all_rows(points)))
        return results[:count, -1], results[:count, :-1]

    def evaluate(self, at: Floats) -> Point:
        value, gradient = self.joint(self.coordinates.expand(at))
        return Point(at, value, self.coordinates.reduce(gradient))

    def sharpened(self, point: Point) -> Point:
        """A rough point with its best gradient. No later point is rough."""
        return point

    def go_on_from(self, point: Point) -> None:
        """Seek later modes of the random effects from this point's, even if another was lower."""

    def noise(self, value: float) -> float:
        """How much an objective of this size can change without any cause."""
        return self.accuracy.rounding * rounding_noise(value)

    def gradients_near(self, point: Point) -> NearbyGradients:
        step = self.accuracy.forward_step
        return NearbyGradients(lambda at: self.evaluate(at).gradient, point.gradient, step)

    def approximate_hessian(self, point: Point) -> Floats | None:
        """A cheap stand-in for the Hessian, if this objective has one of its own."""
        return None

    def own_hessian(self, point: Point, progress: Progress) -> Floats | None:
        """The Hessian, if this objective has a quicker way to it than differences of gradients."""
        return None

    def parameters_at(self, at: Floats) -> Floats:
        """The whole parameter vector at the free coordinates `at`."""
        return self.coordinates.expand(at)

    def flattest_effects(self, at: Floats) -> list[int]:
        """The random effects that are least determined at their mode, or that lack one."""
        return []

    def covariance_factor(self, at: Floats, directions: Floats) -> Floats:
        """Expand a covariance factor from the free coordinates to the whole parameter vector."""
        moves = self.coordinates
        return np.array([moves.direction(row) for row in directions]).reshape(-1, len(moves.base))

    def report(self, parameters: Floats) -> Report:
        """All that the model gives at a whole parameter vector, as NumPy arrays."""
        with float64():
            rest = self._predictions_program(parameters).on_host().unpacked()
        return rest._replace(quantities=self.quantities(parameters))

    def quantities(self, parameters: Floats) -> dict[str, Floats]:
        none = np.zeros((0, len(parameters)))
        return self.quantities_and_squares(parameters, none, np.zeros(0))[0].unpacked()

    def quantities_and_squares(
        self, parameters: Floats, moves: Floats, scales: Floats
    ) -> tuple[Packed, Packed]:
        """The results of `reported_quantities`, for up to `POINTS_AT_ONCE` moves."""
        rows = with_all_rows(moves), with_all_rows(scales)
        with float64():
            found, squares = self._quantities_program(np.int32(len(moves)), parameters, *rows)
        return found.on_host(), squares.on_host()
