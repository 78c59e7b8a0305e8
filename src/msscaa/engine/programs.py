"""The programs that every fit compiles. They take and give few arrays, since each costs."""

from concurrent.futures import ThreadPoolExecutor
from typing import Any

import jax
import jax.numpy as jnp

from msscaa.catch_at_age.model.derived import predictions_and_terms, quantities
from msscaa.catch_at_age.model.equations import Dynamics, misfit, run_dynamics
from msscaa.engine.arrays import Array
from msscaa.engine.backend import devices
from msscaa.engine.backend.compiling import load_last_used
from msscaa.engine.backend.kernels import as_kernel
from msscaa.engine.backend.packing import Packed, packed


def objective_and_gradient(parameters: Array, data: Packed) -> Array:
    """The gradient, with the objective at its end. Its three kernels compile side by side."""

    def forward(parameters: Array, data: Packed) -> tuple[Dynamics, Any]:
        return jax.vjp(lambda at: run_dynamics(at, data.unpacked()), parameters)

    def compare(parameters: Array, dynamics: Dynamics, data: Packed) -> Any:
        return jax.value_and_grad(misfit, (0, 1))(parameters, dynamics, data.unpacked())

    def backward(pull_back: Any, value: Array, direct: Array, by_dynamics: Dynamics) -> Array:
        return jnp.append(direct + pull_back(by_dynamics)[0], value)

    dynamics, pull_back = as_kernel(forward, parameters, data)
    value, slopes = as_kernel(compare, parameters, dynamics, data)
    return as_kernel(backward, pull_back, value, *slopes)


def reported_quantities(parameters: Array, data: Packed) -> Packed:
    """Those that get standard errors, in one buffer."""

    def compute(parameters: Array, data: Packed) -> Packed:
        whole = data.unpacked()
        return packed(quantities(parameters, run_dynamics(parameters, whole), whole), largest=None)

    return as_kernel(compute, parameters, data)


def predictions(parameters: Array, data: Packed) -> Packed:
    """The rest of a `Report`. A fit needs it once."""
    return as_kernel(
        lambda at, data: packed(predictions_and_terms(at, data.unpacked())), parameters, data
    )


def load_ahead() -> None:
    """Load the last fit's programs on another core. Most fits repeat the last one's shapes."""
    device, background = devices.without_queue(devices.chosen()[0]), ThreadPoolExecutor(1)
    for function in (objective_and_gradient, reported_quantities, predictions):
        background.submit(load_last_used, function, device)
    background.shutdown(wait=False)
