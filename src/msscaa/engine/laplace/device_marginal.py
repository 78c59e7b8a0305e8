"""The marginal objective on a GPU."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import jax
import numpy as np

from msscaa.engine.arrays import Floats
from msscaa.engine.backend.compiling import float64
from msscaa.engine.backend.options import RUN_OFTEN
from msscaa.engine.laplace.marginal import MarginalObjective
from msscaa.engine.laplace.mode import Mode, ModeSearch
from msscaa.engine.laplace.on_device import laplace_step, panels_of
from msscaa.engine.objective import NearbyGradients, Point


class MarginalOnDevice(MarginalObjective):
    """Each evaluation is one call of `laplace_step`. Only outer Hessians factor H on the host."""

    _lowest: tuple[float, Floats] | None = None
    """The lowest objective so far, and its mode, from which each search starts."""

    @cached_property
    def _step(self) -> Callable[[Floats], Any]:
        curvature = self._curvature
        panels = self.on_device(panels_of(self.random, curvature.period, curvature.span))
        example = self.coordinates.base, panels
        program = self.program(laplace_step, RUN_OFTEN, *example, as_kernels=False)
        return lambda parameters: program(parameters, panels)

    def _point_and_parameters(self, at: Floats) -> tuple[Point, Floats]:
        parameters = self.coordinates.expand(at)
        if self._lowest is not None:
            parameters[self.random] = self._lowest[1]
        with float64():
            value, gradient, mode, is_in_pit = jax.device_get(self._step(parameters))
        parameters[self.random], gradient = mode, self.coordinates.reduce(gradient)
        return Point(at, float(value), gradient, bool(is_in_pit)), parameters

    def evaluate(self, at: Floats) -> Point:
        point, parameters = self._point_and_parameters(at)
        if point.is_finite and (self._lowest is None or point.value < self._lowest[0] + 1e-6):
            self._lowest = point.value, parameters[self.random]
        return point

    def go_on_from(self, point: Point) -> None:
        self._lowest = point.value, self._point_and_parameters(point.at)[1][self.random]

    def gradients_near(self, point: Point) -> NearbyGradients:
        return self._nearby(point, self.accuracy.forward_step)

    def _nearby(self, point: Point, quick_step: float) -> NearbyGradients:
        return NearbyGradients(
            lambda at: self._point_and_parameters(at)[0].gradient, point.gradient, quick_step
        )

    def _mode_at(self, at: Floats) -> Mode | None:
        if self._last is None or not np.array_equal(self._last[0], at):
            search = ModeSearch(self._curvature, self.random, self._point_and_parameters(at)[1])
            if (mode := search.find(None)) is None:
                return None
            self._last = at.copy(), mode
        return self._last[1]
