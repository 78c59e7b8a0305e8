"""What the libraries' optimizers share: an objective that JAX can trace, its scales, and a loop."""

from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
import numpy as np

from msscaa.engine.arrays import Array
from msscaa.engine.equations import ObjectiveData
from msscaa.engine.optimize.hessian import rough_hessian
from msscaa.engine.optimize.search import Search

STEPS_AT_ONCE = 50
STEPS_KEPT_FOR_NEWTON = 0.1
_CHUNKS_WITHOUT_GAIN = 20
_HAND_OVER_GRADIENT = 1e-4


class Rescaled:
    """A traceable objective, with a `scale` per coordinate from the first Hessian's diagonal."""

    def __init__(self, search: Search) -> None:
        self._function = search.function
        curvature = np.nan_to_num(np.abs(np.diag(search.hessian(rough_hessian))))
        self.scale = np.maximum(curvature, 10.0) ** -0.5

    def objective(self, at: Array, data: ObjectiveData) -> Array:
        """The objective with infinity in place of NaN, so that a line search steps back."""
        value = self._function.traced(at, data)
        return jnp.where(jnp.isnan(value), jnp.inf, value)


def run_in_chunks(search: Search, advance: Callable[..., tuple[Any, Array]], carried: Any) -> None:
    """Advance until the gradient is small or nothing is gained. The search keeps the best point."""
    function, idle = search.function, 0
    last_step = search.max_iterations - int(STEPS_KEPT_FOR_NEWTON * search.max_iterations)
    while search.iterations < last_step and idle < _CHUNKS_WITHOUT_GAIN:
        if search.largest_gradient < _HAND_OVER_GRADIENT:
            return
        steps = min(STEPS_AT_ONCE, last_step - search.iterations)
        carried, at = advance(carried, steps, function.device_data)
        search.iterations += steps
        point = function.evaluate(function.box.clip(np.asarray(at)))
        if not point.is_finite:
            return
        idle = 0 if point.value < search.point.value - 1e-8 else idle + 1
        search.point = min(search.point, point, key=lambda candidate: candidate.value)
        search.progress.show(f"step {search.iterations}: objective {search.point.value:.4f}")
