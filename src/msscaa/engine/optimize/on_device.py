"""BFGS as one compiled loop, mapped over many refits, so that the work stays on the device.

Each pass of the loop takes one gradient, whether its step is then kept or shortened, so the
refits of a chunk keep in step. A coordinate that reaches a bound is cut out of the inverse
Hessian, and put back when the gradient points inward again.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp

from msscaa.engine.arrays import Array
from msscaa.engine.equations import Equations, ObjectiveData, objective
from msscaa.engine.objective import Accuracy
from msscaa.engine.optimize.line_search import (
    LONGEST_STEP,
    SMALLEST_PROPORTION,
    SUFFICIENT_DECREASE,
)

_SHORTEST_STEP = 1e-10


class Descent(NamedTuple):
    """One refit's start, over the whole parameter vector. A fixed parameter has equal bounds."""

    at: Array
    inverse: Array
    """The first approximation to the inverse Hessian: zero in the rows of fixed parameters."""
    lower: Array
    upper: Array
    is_proportion: Array
    target: Array
    most_passes: Array
    followers: tuple[Array, Array, Array]
    """Under constraints: the parameters that follow others, those others, and the signs."""


class Reached(NamedTuple):
    at: Array
    value: Array
    gradient: Array
    inverse: Array
    is_cut: Array
    shortening: Array
    passes: Array


def _descend(equations: Equations, start: Descent, data: ObjectiveData) -> tuple[Reached, Array]:
    """Backtracking BFGS. Returns its last state, and the forward-difference Hessian there."""
    followers, leaders, signs = start.followers

    @jax.value_and_grad
    def evaluate(at: Array, data: ObjectiveData) -> Array:
        return objective(equations, at.at[followers].add(signs * (at - start.at)[leaders]), data)

    is_fixed, first_diagonal = start.lower == start.upper, jnp.diag(start.inverse)

    def is_held(at: Array, gradient: Array) -> Array:
        return (
            is_fixed
            | ((at <= start.lower) & (gradient > 0))
            | ((at >= start.upper) & (gradient < 0))
        )

    def goes_on(now: Reached) -> Array:
        largest = jnp.abs(jnp.where(is_held(now.at, now.gradient), 0.0, now.gradient)).max()
        return (
            (largest > start.target)
            & (now.passes < start.most_passes)
            & (now.shortening > _SHORTEST_STEP)
        )

    def one_pass(now: Reached) -> Reached:
        is_released = now.is_cut & ~is_held(now.at, now.gradient) & (now.shortening == 1)
        inverse = now.inverse + jnp.diag(first_diagonal * is_released)
        is_cut = now.is_cut & ~is_released
        step = -inverse @ jnp.where(is_cut, 0.0, now.gradient)
        nears_zero = start.is_proportion & (now.at > SMALLEST_PROPORTION) & (step < 0)
        bound = jnp.where(nears_zero, 0.1 * now.at, jnp.where(step < 0, start.lower, start.upper))
        reach = jnp.where(step == 0, jnp.inf, (bound - now.at) / step)
        nearest = jnp.argmin(reach)
        length = now.shortening * jnp.minimum(
            jnp.minimum(1.0, LONGEST_STEP / jnp.abs(step).max()), reach[nearest]
        )
        is_stopped = (jnp.arange(len(step)) == nearest) & (length == reach[nearest]) & ~nears_zero
        at = jnp.clip(
            jnp.where(is_stopped, bound, now.at + length * step), start.lower, start.upper
        )
        value, gradient = evaluate(at, data)
        gradient = jnp.where(is_fixed, 0.0, gradient)

        moved, change = at - now.at, jnp.where(is_cut, 0.0, gradient - now.gradient)
        slope, curvature = moved @ now.gradient, moved @ change
        noise = 1e-14 * jnp.maximum(jnp.abs(value), 1e3)
        is_kept = jnp.isfinite(gradient).all() & (
            (value <= now.value + SUFFICIENT_DECREASE * slope - noise)
            | ((value <= now.value + noise) & (moved @ gradient <= -0.9 * slope))
        )
        predicted, weight = inverse @ change, jnp.where(curvature > 0, 1 / curvature, 0.0)
        other = weight * (0.5 * (1 + weight * change @ predicted) * moved - predicted)
        updated = inverse + jnp.outer(moved, other) + jnp.outer(other, moved)
        column = updated[nearest] * is_stopped.any()
        updated -= jnp.outer(column, column) / jnp.where(column[nearest] > 0, column[nearest], 1.0)
        updated *= jnp.outer(~is_stopped, ~is_stopped)

        kept = Reached(
            at, value, gradient, updated, is_cut | is_stopped, jnp.ones(()), now.passes + 1
        )
        again = now._replace(
            inverse=inverse, is_cut=is_cut, shortening=0.3 * now.shortening, passes=now.passes + 1
        )
        return jax.tree.map(lambda new, old: jnp.where(is_kept, new, old), kept, again)

    value, gradient = evaluate(start.at, data)
    first = Reached(
        start.at,
        value,
        jnp.where(is_fixed, 0.0, gradient),
        start.inverse,
        is_fixed,
        jnp.ones(()),
        jnp.zeros((), int),
    )
    end = jax.lax.while_loop(goes_on, one_pass, first)
    steps = Accuracy().forward_step * jnp.where(
        start.is_proportion & (end.at > 0), jnp.minimum(end.at, 1.0), 1.0
    )

    def difference(position: Array) -> Array:
        return (evaluate(end.at.at[position].add(steps[position]), data)[1] - end.gradient) / steps[
            position
        ]

    restored = end.inverse + jnp.diag(first_diagonal * end.is_cut)
    return end._replace(inverse=restored), jax.lax.map(difference, jnp.arange(len(steps)))


def descend_together(
    equations: Equations, starts: Descent, data: ObjectiveData
) -> tuple[Reached, Array]:
    """BFGS for many refits at once. Each array, in and out, has refits as its first axis."""
    return jax.vmap(partial(_descend, equations))(starts, data)
