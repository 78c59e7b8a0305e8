"""A design's objective as a function of its free coordinates, compiled."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import jax
import numpy as np

from msscaa.catch_at_age.model.derived import Report
from msscaa.catch_at_age.model.structure import ModelData
from msscaa.engine.arrays import Floats
from msscaa.engine.backend import devices, kernels
from msscaa.engine.backend.compiling import compiled, float64
from msscaa.engine.backend.packing import Packed, packed
from msscaa.engine.coordinates import Box, Coordinates
from msscaa.engine.programs import objective_and_gradient, predictions, reported_quantities


class Point(NamedTuple):
    """Coordinates, with the objective and its gradient there."""

    at: Floats
    value: float
    gradient: Floats

    @property
    def is_finite(self) -> bool:
        return bool(np.isfinite(self.value) and np.isfinite(self.gradient).all())


class Problem:
    """Problems whose data have the same shapes share their compiled programs."""

    random = np.array([], int)
    """The positions of the parameters that are integrated out."""

    def __init__(self, data: ModelData, coordinates: Coordinates) -> None:
        self.data = data
        self.coordinates = coordinates
        self._device = devices.chosen()[0]
        with float64():
            self._packed = jax.device_put(packed(data), devices.without_queue(self._device))

    @property
    def box(self) -> Box:
        return self.coordinates.box

    def within(self, box: Box) -> "Problem":
        """The same objective with other bounds."""
        other = copy(self)
        other.coordinates = replace(self.coordinates, box=box)
        return other

    @cached_property
    def device_data(self) -> ModelData:
        """For programs other than those here."""
        with float64():
            return jax.device_put(self.data, self._device)

    def _program(self, function: Callable[..., Any], effort: int) -> Callable[..., Any]:
        return compiled(function, self.coordinates.base, self._packed, kernel_effort=effort)

    @cached_property
    def _gradient_program(self) -> Callable[..., Any]:
        return self._program(objective_and_gradient, kernels.RUN_OFTEN)

    @cached_property
    def _quantities_program(self) -> Callable[..., Any]:
        return self._program(reported_quantities, kernels.RUN_OFTEN)

    @cached_property
    def _predictions_program(self) -> Callable[..., Any]:
        return self._program(predictions, kernels.RUN_ONCE)

    def prepare_report(self) -> None:
        """Compile or load its programs on another core, while the optimizer works on this one."""
        background = ThreadPoolExecutor(1)
        background.submit(lambda: (self._quantities_program, self._predictions_program))
        background.shutdown(wait=False)

    def joint(self, parameters: Floats) -> tuple[float, Floats]:
        """The objective and its gradient at a whole parameter vector."""
        with float64():
            result = np.asarray(self._gradient_program(parameters, self._packed))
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
            rest = self._predictions_program(parameters, self._packed).on_host().unpacked()
        return rest._replace(quantities=self.quantities(parameters))

    def quantities(self, parameters: Floats) -> dict[str, Floats]:
        return self.packed_quantities(parameters).unpacked()

    def packed_quantities(self, parameters: Floats) -> Packed:
        """Those that get standard errors, in one buffer."""
        with float64():
            return self._quantities_program(parameters, self._packed).on_host()
