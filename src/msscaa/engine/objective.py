"""A model's objective as a compiled function of its free coordinates."""

from collections.abc import Callable
from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import jax
import numpy as np

from msscaa.engine.arrays import Array, Floats
from msscaa.engine.backend import devices, kernels
from msscaa.engine.backend.compiling import compiled, float64
from msscaa.engine.backend.packing import Packed, packed
from msscaa.engine.backend.threads import in_background
from msscaa.engine.coordinates import Box, Coordinates
from msscaa.engine.equations import Equations, ObjectiveData, Report, objective
from msscaa.engine.programs import (
    objective_and_gradient,
    predictions_and_terms,
    reported_quantities,
)


class Point(NamedTuple):
    """Coordinates, with the objective and its gradient there."""

    at: Floats
    value: float
    gradient: Floats

    @property
    def is_finite(self) -> bool:
        return bool(np.isfinite(self.value) and np.isfinite(self.gradient).all())


class ObjectiveFunction:
    """The compiled objective and gradient. Equal equations and data shapes share one program."""

    random = np.array([], int)
    """The positions of the parameters that are integrated out."""

    def __init__(self, equations: Equations, data: ObjectiveData, coordinates: Coordinates) -> None:
        self.equations = equations
        self.data = data
        self.coordinates = coordinates
        self._device = devices.chosen()[0]
        with float64():
            self._packed = jax.device_put(packed(data), devices.without_queue(self._device))

    @property
    def box(self) -> Box:
        return self.coordinates.box

    @property
    def arrays(self) -> Any:
        """The model's data arrays, without the priors."""
        return self.data.arrays

    def with_arrays(self, arrays: Any) -> "ObjectiveFunction":
        """The same equations and coordinates, with other data."""
        return ObjectiveFunction(
            self.equations, self.data._replace(arrays=arrays), self.coordinates
        )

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
            return jax.device_put(self.data, self._device)

    def _program(self, function: Callable[..., Any], effort: int) -> Callable[..., Any]:
        return compiled(
            function,
            self.coordinates.base,
            self._packed,
            equations=self.equations,
            kernel_effort=effort if self.equations.runs_as_kernels else None,
        )

    @cached_property
    def _gradient_program(self) -> Callable[..., Any]:
        return self._program(objective_and_gradient, kernels.RUN_OFTEN)

    @cached_property
    def _quantities_program(self) -> Callable[..., Any]:
        return self._program(reported_quantities, kernels.RUN_OFTEN)

    @cached_property
    def _predictions_program(self) -> Callable[..., Any]:
        return self._program(predictions_and_terms, kernels.RUN_ONCE)

    def prepare_report(self) -> None:
        """Compile or load the programs of `report` on another core, while the search goes on."""
        in_background(lambda: (self._quantities_program, self._predictions_program))

    def joint(self, parameters: Floats) -> tuple[float, Floats]:
        """The objective and its gradient at a whole parameter vector."""
        with float64():
            result = np.asarray(self._gradient_program(parameters, self._packed))
        return float(result[-1]), result[:-1]

    def evaluate(self, at: Floats) -> Point:
        value, gradient = self.joint(self.coordinates.expand(at))
        return Point(at, value, self.coordinates.reduce(gradient))

    def parameters_at(self, at: Floats) -> Floats:
        """The whole parameter vector at the free coordinates `at`."""
        return self.coordinates.expand(at)

    def covariance_factor(self, at: Floats, directions: Floats) -> Floats:
        """Expand a covariance factor from the free coordinates to the whole parameter vector."""
        moves = self.coordinates
        return np.array([moves.direction(row) for row in directions]).reshape(-1, len(moves.base))

    def report(self, parameters: Floats) -> Report:
        """All that the model gives at a whole parameter vector, as NumPy arrays."""
        with float64():
            rest = self._predictions_program(parameters, self._packed).on_host().unpacked()
        return rest._replace(quantities=self.quantities(parameters))

    def quantities(self, parameters: Floats) -> dict[str, Floats]:
        return self.packed_quantities(parameters).unpacked()

    def packed_quantities(self, parameters: Floats) -> Packed:
        """The quantities that get standard errors, in one buffer."""
        with float64():
            return self._quantities_program(parameters, self._packed).on_host()
