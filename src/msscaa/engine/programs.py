"""The programs that every fit compiles. They take and give few arrays, since each costs time."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from msscaa.engine.arrays import Array, Floats
from msscaa.engine.backend.kernels import as_kernel
from msscaa.engine.backend.packing import Packed, packed
from msscaa.engine.equations import Equations, objective, objective_given, predict_and_score

POINTS_AT_ONCE = 24
"""The rows of a program that takes many points."""


def with_all_rows(values: Floats) -> Floats:
    """Padded with zeros to the rows that such a program takes."""
    whole = np.zeros((POINTS_AT_ONCE, *values.shape[1:]))
    whole[: len(values)] = values
    return whole


def objective_and_gradient(equations: Equations, parameters: Array, data: Packed) -> Array:
    """The gradient with the objective appended. Its three kernels compile in parallel."""

    def forward(parameters: Array, data: Packed) -> Any:
        return jax.vjp(lambda at: equations.dynamics(at, data.unpacked().arrays), parameters)

    def compare(parameters: Array, dynamics: Any, data: Packed) -> Any:
        return jax.value_and_grad(partial(objective_given, equations), (0, 1))(
            parameters, dynamics, data.unpacked()
        )

    def backward(pull_back: Any, value: Array, direct: Array, by_dynamics: Any) -> Array:
        return jnp.append(direct + pull_back(by_dynamics)[0], value)

    dynamics, pull_back = as_kernel(forward, parameters, data)
    value, slopes = as_kernel(compare, parameters, dynamics, data)
    return as_kernel(backward, pull_back, value, *slopes)


def about_centre(
    found_at: Callable[[Array, Array], Any],
    add: Callable[[Array, Array, Array], Array],
    count: Array,
    empty: Any,
    totals: Any,
) -> tuple[Any, Any]:
    """A function's results at a centre, and totals of their changes at `count` points about it.

    `found_at(number, is_centre)` gives results that are shaped like `empty`, and
    `add(total, number, change)` updates one array of `totals`. The centre is a turn of the same
    loop, with a change of 0, so that the function is compiled only once.
    """

    def visit(turn: Array, sofar: tuple[Any, Any]) -> tuple[Any, Any]:
        number, is_centre = turn.clip(0), turn < 0
        found = found_at(number, is_centre)
        centre = jax.tree.map(partial(jnp.where, is_centre), found, sofar[0])
        changes = jax.tree.map(jnp.subtract, found, centre)
        return centre, jax.tree.map(lambda total, one: add(total, number, one), sofar[1], changes)

    return jax.lax.fori_loop(np.int32(-1), count, visit, (empty, totals))


def objectives_and_gradients(
    equations: Equations, count: Array, points: Array, data: Packed
) -> Array:
    """The gradient and objective at each of the first `count` points. A loop beats `vmap` here."""

    def compute(count: Array, points: Array, data: Packed) -> Array:
        whole = data.unpacked()

        def fill(row: Array, results: Array) -> Array:
            value, gradient = jax.value_and_grad(objective, 1)(equations, points[row], whole)
            return results.at[row].set(jnp.append(gradient, value))

        return jax.lax.fori_loop(0, count, fill, jnp.zeros((len(points), points.shape[1] + 1)))

    return as_kernel(compute, count, points, data)


def reported_quantities(
    equations: Equations, count: Array, parameters: Array, moves: Array, scales: Array, data: Packed
) -> tuple[Packed, Packed]:
    """The quantities q that get standard errors, in one buffer; and their summed squared slopes.

    Each of the first `count` rows gives a slope, `(q(parameters + move) - q(parameters)) * scale`.
    """

    def compute(
        count: Array, parameters: Array, moves: Array, scales: Array, data: Packed
    ) -> tuple[Packed, Packed]:
        arrays = data.unpacked().arrays

        @jax.jit  # so that it is traced once, for its shapes and for the loop
        def quantities(at: Array) -> Packed:
            dynamics = equations.dynamics(at, arrays)
            return packed(equations.quantities(at, dynamics, arrays), largest=None)

        def found_at(row: Array, is_centre: Array) -> Packed:
            return quantities(parameters + jnp.where(is_centre, 0.0, moves[row]))

        def add(squares: Array, row: Array, change: Array) -> Array:
            return squares + (change * scales[row]) ** 2

        empty = jax.tree.map(jnp.zeros_like, jax.eval_shape(quantities, parameters))
        return about_centre(found_at, add, count, empty, empty)

    return as_kernel(compute, count, parameters, moves, scales, data)


def predictions_and_terms(equations: Equations, parameters: Array, data: Packed) -> Packed:
    """A `Report` without its quantities. A fit needs it once."""

    def compute(parameters: Array, data: Packed) -> Packed:
        whole = data.unpacked()
        dynamics = equations.dynamics(parameters, whole.arrays)
        return packed(predict_and_score(equations, parameters, dynamics, whole))

    return as_kernel(compute, parameters, data)
