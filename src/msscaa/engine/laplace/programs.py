"""What the Laplace approximation compiles. `periods.py` explains `within` and `between`."""

import jax
import jax.numpy as jnp

from msscaa.engine.arrays import Array
from msscaa.engine.backend.kernels import as_kernel
from msscaa.engine.backend.packing import Packed
from msscaa.engine.equations import Equations
from msscaa.engine.priors import parameter_prior
from msscaa.engine.programs import at_each


def period_outputs(equations: Equations, parameters: Array, data: Packed) -> Array:
    """(period, output)"""

    def compute(parameters: Array, data: Packed) -> Array:
        assert equations.within is not None
        return equations.within(parameters, data.unpacked().arrays)[1]

    return as_kernel(compute, parameters, data)


def lagrangian_gradients(
    equations: Equations, count: Array, points: Array, multipliers: Array, data: Packed
) -> tuple[Array, Array]:
    """At each point, the gradient of `within + priors + multipliers . outputs`, and the outputs."""

    def compute(
        count: Array, points: Array, multipliers: Array, data: Packed
    ) -> tuple[Array, Array]:
        whole = data.unpacked()

        def lagrangian(at: Array, multipliers: Array) -> tuple[Array, Array]:
            assert equations.within is not None
            value, outputs = equations.within(at, whole.arrays)
            priors = parameter_prior(at, whole.priors).sum()
            return value + priors + (multipliers * outputs).sum(), outputs

        return at_each(jax.grad(lagrangian, has_aux=True), count, points, multipliers)

    return as_kernel(compute, count, points, multipliers, data)


def joining_curvature(
    equations: Equations, parameters: Array, joined: Array, seeds: Array, data: Packed
) -> tuple[Array, Array]:
    """The gradient of `between` in `joined`, and its Hessian times each seed."""
    arrays = data.unpacked().arrays
    between = equations.between
    assert between is not None
    gradient, product = jax.linearize(jax.grad(lambda at: between(parameters, at, arrays)), joined)
    return gradient, jax.vmap(product)(seeds)


def joining_pullback(
    equations: Equations,
    parameters: Array,
    joined: Array,
    seeds: Array,
    cotangents: tuple[Array, Array],
    data: Packed,
) -> tuple[Array, Array]:
    """The derivatives of `joining_curvature`, times cotangents, in the parameters and `joined`."""

    def weighted(parameters: Array, joined: Array) -> Array:
        results = joining_curvature(equations, parameters, joined, seeds, data)
        return sum(map(jnp.vdot, results, cotangents))

    return jax.grad(weighted, (0, 1))(parameters, joined)
