"""What the Laplace approximation compiles. `periods.py` explains `within` and `between`."""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from msscaa.engine.arrays import Array
from msscaa.engine.backend.kernels import as_kernel
from msscaa.engine.backend.packing import Packed
from msscaa.engine.equations import Equations
from msscaa.engine.operations import pick, sum_by
from msscaa.engine.priors import parameter_prior
from msscaa.engine.programs import at_each


class Sums(NamedTuple):
    """The terms of `Periods`, padded with weights of 0."""

    row: Array
    """(term)"""
    place: Array
    """(term) among the flattened outputs"""
    weight: Array
    """(term)"""
    zeros: Array
    """(row)"""

    def joined(self, outputs: Array) -> Array:
        return sum_by(self.weight * pick(outputs.ravel(), self.place), self.row, len(self.zeros))


def split_gradients(
    equations: Equations,
    count: Array,
    points: Array,
    multipliers: Array,
    is_joint: Array,
    sums: Sums,
    data: Packed,
) -> tuple[Array, Array]:
    """At each point, a gradient with the objective appended; and the periods' outputs.

    The gradient is that of the Lagrangian, `within + priors + multipliers . outputs`. If
    `is_joint`, it is the joint objective's: the multipliers are then the slopes of `between`. So
    one program serves for both, and the model's gradient is compiled once.
    """
    within, between = equations.within, equations.between
    assert within is not None and between is not None

    def compute(
        count: Array, points: Array, multipliers: Array, is_joint: Array, sums: Sums, data: Packed
    ) -> tuple[Array, Array]:
        whole = data.unpacked()

        def apart(at: Array) -> tuple[Array, Array]:
            value, outputs = within(at, whole.arrays)
            return value + parameter_prior(at, whole.priors).sum(), outputs

        def joining(at: Array, outputs: Array) -> Array:
            return between(at, sums.joined(outputs), whole.arrays)

        def at_one(at: Array, given: Array) -> tuple[Array, Array]:
            (value, outputs), pull_back = jax.vjp(apart, at)
            added, (direct, slopes) = jax.lax.cond(
                is_joint,
                lambda: jax.value_and_grad(joining, (0, 1))(at, outputs),
                lambda: (0.0, (jnp.zeros(len(at)), given)),
            )
            return jnp.append(direct + pull_back((1.0, slopes))[0], value + added), outputs

        return at_each(at_one, count, points, multipliers)

    return as_kernel(compute, count, points, multipliers, is_joint, sums, data)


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
