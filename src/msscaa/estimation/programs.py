"""The two programs that every fit compiles. They take and give few arrays, since each costs."""

from typing import Any

import jax
import jax.numpy as jnp

from msscaa.estimation.kernels import as_kernel
from msscaa.estimation.packing import Packed, packed
from msscaa.model.derived import report
from msscaa.model.objective import Dynamics, misfit, run_dynamics
from msscaa.model.structure import Array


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


def whole_report(parameters: Array, data: Packed) -> tuple[Packed, Packed]:
    """The quantities that get standard errors, and the rest of the report."""

    def apart(parameters: Array, data: Packed) -> tuple[Packed, Packed]:
        whole = report(parameters, data.unpacked())
        return packed(whole.quantities, largest=None), packed(whole._replace(quantities={}))

    return as_kernel(apart, parameters, data)
