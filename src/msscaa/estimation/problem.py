"""A design's objective as a function of its free coordinates, compiled."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from msscaa.estimation import devices
from msscaa.estimation.compiling import compiled, float64
from msscaa.estimation.coordinates import Box, Coordinates
from msscaa.inputs.design import Floats
from msscaa.model.derived import Report, report
from msscaa.model.objective import objective
from msscaa.model.structure import Array, ModelData


class Point(NamedTuple):
    """Coordinates, with the objective and its gradient there."""

    at: Floats
    value: float
    gradient: Floats

    @property
    def is_finite(self) -> bool:
        return bool(np.isfinite(self.value) and np.isfinite(self.gradient).all())


def objective_and_gradient(parameters: Array, data: ModelData) -> Array:
    """The gradient with the objective at its end: one array leaves the device faster than two."""
    value, gradient = jax.value_and_grad(objective)(parameters, data)
    return jnp.append(gradient, value)


class Problem:
    """Problems whose data have the same shapes share their compiled programs."""

    def __init__(self, data: ModelData, coordinates: Coordinates) -> None:
        self.data = data
        self.coordinates = coordinates
        with float64():
            self.device_data = jax.device_put(data, devices.chosen()[0])

    @property
    def box(self) -> Box:
        return self.coordinates.box

    def program(self, function: Callable[..., Any]) -> Callable[..., Any]:
        return compiled(function, self.coordinates.base, self.device_data)

    @cached_property
    def _gradient_program(self) -> Callable[..., Any]:
        return self.program(objective_and_gradient)

    @cached_property
    def _report_program(self) -> Callable[..., Any]:
        return self.program(report)

    def joint(self, parameters: Floats) -> tuple[float, Floats]:
        """The objective and its gradient at a whole parameter vector."""
        with float64():
            result = np.asarray(self._gradient_program(parameters, self.device_data))
        return float(result[-1]), result[:-1]

    def evaluate(self, at: Floats) -> Point:
        value, gradient = self.joint(self.coordinates.expand(at))
        return Point(at, value, self.coordinates.reduce(gradient))

    def parameters_at(self, at: Floats) -> Floats:
        """The whole parameter vector."""
        return self.coordinates.expand(at)

    def covariance_factor(self, at: Floats, directions: Floats) -> Floats:
        """Directions in the coordinates, as directions in the whole parameter vector."""
        moves = self.coordinates
        return np.array([moves.direction(row) for row in directions]).reshape(-1, len(moves.base))

    def report(self, parameters: Floats) -> Report:
        """All that the model gives at a whole parameter vector, as NumPy arrays."""
        with float64():
            return jax.tree.map(np.asarray, self._report_program(parameters, self.device_data))

    def quantities(self, parameters: Floats) -> dict[str, Floats]:
        with float64():
            result = self._report_program(parameters, self.device_data).quantities
        return {name: np.asarray(values) for name, values in result.items()}
