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


def at_each(function: Callable[..., Any], count: Array, *arguments: Array) -> Any:
    """`function` of each of the first `count` rows, in a loop: on a CPU that beats `vmap`."""
    function = jax.jit(function)  # so that it is traced once, for its shapes and for the loop
    shapes = jax.eval_shape(function, *(one[0] for one in arguments))

    def fill(row: Array, results: Any) -> Any:
        found = function(*(one[row] for one in arguments))
        return jax.tree.map(lambda whole, part: whole.at[row].set(part), results, found)

    empty = jax.tree.map(lambda one: jnp.zeros((len(arguments[0]), *one.shape)), shapes)
    return jax.lax.fori_loop(0, count, fill, empty)


def objectives_and_gradients(
    equations: Equations, count: Array, points: Array, data: Packed
) -> Array:
    """The same at each of the first `count` points, by row."""

    def compute(count: Array, points: Array, data: Packed) -> Array:
        whole = data.unpacked()

        def at_one(parameters: Array) -> Array:
            value, gradient = jax.value_and_grad(objective, 1)(equations, parameters, whole)
            return jnp.append(gradient, value)

        return at_each(at_one, count, points)

    return as_kernel(compute, count, points, data)


def reported_quantities(
    equations: Equations, count: Array, parameters: Array, moves: Array, steps: Array, data: Packed
) -> tuple[Packed, Packed]:
    """The quantities q that get standard errors, in one buffer; and their summed squared slopes.

    Each of the first `count` rows gives a slope, `(q(parameters + move) - q(parameters)) / step`.
    """

    def compute(
        count: Array, parameters: Array, moves: Array, steps: Array, data: Packed
    ) -> tuple[Packed, Packed]:
        arrays = data.unpacked().arrays

        @jax.jit  # so that it is traced once, for its shapes and for the loop
        def quantities(at: Array) -> Packed:
            dynamics = equations.dynamics(at, arrays)
            return packed(equations.quantities(at, dynamics, arrays), largest=None)

        def add_row(row: Array, sofar: tuple[Packed, Packed]) -> tuple[Packed, Packed]:
            """Row -1 is the parameters themselves."""
            is_centre, row = row < 0, row.clip(0)
            found = quantities(parameters + jnp.where(is_centre, 0.0, moves[row]))
            centre = jax.tree.map(partial(jnp.where, is_centre), found, sofar[0])
            return centre, jax.tree.map(
                lambda squares, one, first: squares + ((one - first) * (1 / steps[row])) ** 2,
                sofar[1],
                found,
                centre,
            )

        empty = jax.tree.map(jnp.zeros_like, jax.eval_shape(quantities, parameters))
        return jax.lax.fori_loop(np.int32(-1), count, add_row, (empty, empty))

    return as_kernel(compute, count, parameters, moves, steps, data)


def predictions_and_terms(equations: Equations, parameters: Array, data: Packed) -> Packed:
    """A `Report` without its quantities. A fit needs it once."""

    def compute(parameters: Array, data: Packed) -> Packed:
        whole = data.unpacked()
        dynamics = equations.dynamics(parameters, whole.arrays)
        return packed(predict_and_score(equations, parameters, dynamics, whole))

    return as_kernel(compute, parameters, data)
