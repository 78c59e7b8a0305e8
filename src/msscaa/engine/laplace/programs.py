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
from msscaa.engine.programs import POINTS_AT_ONCE, about_centre

Results = tuple[Array, Array]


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


class Request(NamedTuple):
    """What one call of `split_differences` computes, in few arrays, since each costs time."""

    counts: Array
    """The directions, the offsets along each, and 1 for the joint objective or else 0."""
    stencil: Array
    """(2, offset) the offsets, and their weights"""
    centre: tuple[Array, Array]
    """The parameters, and the multipliers."""
    directions: tuple[Array, Array]
    """The same two, by row."""


def split_differences(
    equations: Equations, request: Request, sums: Sums, data: Packed
) -> tuple[Results, Results]:
    """F at the centre c, and for each direction d, `sum of weight (F(c + offset d) - F(c))`.

    F gives a gradient with the objective appended, and the periods' outputs. The gradient is that
    of the Lagrangian, `within + priors + multipliers . outputs`. For the joint objective's, the
    multipliers are the slopes of `between`. So the model's gradient is compiled only once.
    """
    within, between = equations.within, equations.between
    assert within is not None and between is not None

    def compute(request: Request, sums: Sums, data: Packed) -> tuple[Results, Results]:
        count, per_direction, is_joint = request.counts
        whole = data.unpacked()

        def apart(at: Array) -> tuple[Array, Array]:
            value, outputs = within(at, whole.arrays)
            return value + parameter_prior(at, whole.priors).sum(), outputs

        def joining(at: Array, outputs: Array) -> Array:
            return between(at, sums.joined(outputs), whole.arrays)

        def at_one(at: Array, given: Array) -> Results:
            (value, outputs), pull_back = jax.vjp(apart, at)
            added, (direct, slopes) = jax.lax.cond(
                is_joint > 0,
                lambda: jax.value_and_grad(joining, (0, 1))(at, outputs),
                lambda: (0.0, (jnp.zeros(len(at)), given)),
            )
            return jnp.append(direct + pull_back((1.0, slopes))[0], value + added), outputs

        def found_at(number: Array, is_centre: Array) -> Results:
            row, place = jnp.divmod(number, per_direction)
            offset = jnp.where(is_centre, 0.0, request.stencil[0, place])
            point = zip(request.centre, request.directions, strict=True)
            return at_one(*(centre + offset * along[row] for centre, along in point))

        def add(rows: Array, number: Array, change: Array) -> Array:
            row, place = jnp.divmod(number, per_direction)
            return rows.at[row].set(rows[row] + request.stencil[1, place] * change)

        parameters, multipliers = request.centre
        empty = jnp.zeros(len(parameters) + 1), jnp.zeros(multipliers.shape)
        rows = jax.tree.map(lambda one: jnp.zeros((POINTS_AT_ONCE, *one.shape)), empty)
        return about_centre(found_at, add, count * per_direction, empty, rows)

    return as_kernel(compute, request, sums, data)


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
