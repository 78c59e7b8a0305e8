"""The Laplace step as one compiled program: the mode, the marginal objective and its gradient.

It suits a GPU, where calls are dear and wide arrays are cheap. Its derivatives are automatic. The
Hessian H comes from one product for each colour: a set of random effects too far apart to share a
term. Cut into panels of periods, H is block tridiagonal, and is factored panel by panel.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.linalg import solve_triangular

from msscaa.engine.arrays import Array
from msscaa.engine.backend.packing import Packed
from msscaa.engine.equations import Equations, objective
from msscaa.engine.laplace.periods import rank_within
from msscaa.engine.optimize.line_search import LONGEST_STEP
from msscaa.engine.optimize.pits import PIT_SLOPE

_LAST_STEP = 1e-8
"""After a Newton step this short, the next would be lost in rounding."""
_MOST_STEPS = 200
_MOST_DAMPINGS = 20
Blocks = tuple[Array, Array]
"""Each is (panel, side, side): the blocks on the diagonal, and those to their left."""


class Panels(NamedTuple):
    """Where the random effects lie in H. In `members`, their count stands for an empty place."""

    random: Array
    """(random effect) its position among the parameters"""
    period: Array
    """(random effect)"""
    seeds: Array
    """(colour, random effect) 1 for those of that colour"""
    members: Array
    """(panel, side)"""
    span: Array
    """() the most periods that one term joins"""


def panels_of(random: np.ndarray, period: np.ndarray, span: int) -> Panels:
    slot, panel = rank_within(period), period // max(span - 1, 1)
    colour = np.unique(period % (2 * span - 1) * (slot.max() + 1) + slot, return_inverse=True)[1]
    place = rank_within(panel)
    members = np.full((panel.max() + 1, place.max() + 1), len(random))
    members[panel, place] = np.arange(len(random))
    seeds = 1.0 * (colour == np.arange(colour.max() + 1)[:, None])
    return Panels(random, period, seeds, members, np.int64(span))


def _hessian(joint: Callable[[Array], Array], effects: Array, panels: Panels) -> Blocks:
    """H's blocks. An empty place has a row of the identity matrix."""
    products = jax.vmap(jax.linearize(jax.grad(joint), effects)[1])(panels.seeds)
    colour, count, members = panels.seeds.argmax(axis=0), len(effects), panels.members

    def block(rows: Array, columns: Array) -> Array:
        is_real = (rows < count)[:, :, None] & (columns < count)[:, None]
        rows, columns = (rows % count)[:, :, None], (columns % count)[:, None]
        is_near = jnp.abs(panels.period[rows] - panels.period[columns]) < panels.span
        return jnp.where(is_real & is_near, products[colour[columns], rows], 0.0)

    earlier = jnp.roll(members, 1, axis=0).at[0].set(count)
    empty = jax.vmap(jnp.diag)(1.0 * (members == count))
    return block(members, members) + empty, block(members, earlier)


def _factor(hessian: Blocks, damping: Array = 0.0) -> Blocks:
    """The Cholesky factor of `H + damping * identity`. It is NaN unless that is definite."""
    identity = jnp.eye(hessian[0].shape[1])

    def one_panel(earlier: Array, own: Blocks) -> tuple[Array, Blocks]:
        left = solve_triangular(earlier, own[1].T, lower=True).T
        root = jnp.linalg.cholesky(own[0] + damping * identity - left @ left.T)
        return root, (root, left)

    return jax.lax.scan(one_panel, identity, hessian)[1]


def _solve(factor: Blocks, right: Array, panels: Panels) -> Array:
    """The inverse of H times a vector over the random effects."""

    def forward(earlier: Array, own: tuple[Array, ...]) -> tuple[Array, Array]:
        root, left, part = own
        found = solve_triangular(root, part - left @ earlier, lower=True)
        return found, found

    def backward(later: Array, own: tuple[Array, ...]) -> tuple[Array, Array]:
        root, left, part = own
        found = solve_triangular(root, part - later, lower=True, trans="T")
        return left.T @ found, found

    padded, none = jnp.append(right, 0.0), jnp.zeros(panels.members.shape[1])
    half = jax.lax.scan(forward, none, (*factor, padded[panels.members]))[1]
    whole = jax.lax.scan(backward, none, (*factor, half), reverse=True)[1]
    return padded.at[panels.members].set(whole)[:-1]


class _Step(NamedTuple):
    count: Array
    effects: Array
    is_lower: Array
    is_last: Array


def _mode(joint: Callable[[Array], Array], start: Array, panels: Panels) -> Array:
    """Newton's method, damped until each step lowers the objective. NaN if it finds no mode."""

    def step_from(last: _Step) -> _Step:
        value, gradient = jax.value_and_grad(joint)(last.effects)
        hessian = _hessian(joint, last.effects, panels)
        highest = value + 1e-12 * jnp.maximum(jnp.abs(value), 1e3)

        def attempt(tried: _Step) -> _Step:
            damping = jnp.where(tried.count, 0.02 * 5.0**tried.count, 0.0)
            step = -_solve(_factor(hessian, damping), gradient, panels)
            size = jnp.abs(step).max()
            moved = last.effects + step * jnp.minimum(1.0, LONGEST_STEP / size)
            is_last = (tried.count == 0) & (size < _LAST_STEP)
            return _Step(tried.count + 1, moved, is_last | (joint(moved) <= highest), is_last)

        untried = last._replace(count=jnp.zeros((), int), is_lower=jnp.array(False))
        return jax.lax.while_loop(
            lambda tried: ~tried.is_lower & (tried.count < _MOST_DAMPINGS), attempt, untried
        )._replace(count=last.count + 1)

    first = _Step(jnp.zeros((), int), start, jnp.array(True), jnp.array(False))
    end = jax.lax.while_loop(
        lambda last: last.is_lower & ~last.is_last & (last.count < _MOST_STEPS), step_from, first
    )
    return jnp.where(end.is_last, end.effects, jnp.nan)


def laplace_step(
    equations: Equations, parameters: Array, panels: Panels, data: Packed
) -> tuple[Array, Array, Array, Array]:
    """`f + ln det(H) / 2` at the mode, its gradient in the parameters, the mode, and whether that
    lies in a pit.

    The search starts from the random effects in `parameters`. The mode moves with the others by
    `-H^-1 d2f / du dtheta`, which carries the gradient in the random effects over to them.
    """
    whole, random = data.unpacked(), panels.random

    def joint_given(parameters: Array) -> Callable[[Array], Array]:
        return lambda effects: objective(equations, parameters.at[random].set(effects), whole)

    def marginal(parameters: Array, effects: Array) -> tuple[Array, Blocks]:
        joint = joint_given(parameters)
        factor = _factor(_hessian(joint, effects, panels))
        return joint(effects) + jnp.log(jnp.diagonal(factor[0], axis1=1, axis2=2)).sum(), factor

    mode = _mode(joint_given(parameters), parameters[random], panels)
    (value, factor), (direct, pull) = jax.value_and_grad(marginal, (0, 1), has_aux=True)(
        parameters, mode
    )
    shift = _solve(factor, pull, panels)
    by_mode = jax.grad(lambda at: jax.grad(joint_given(at))(mode) @ shift)(parameters)
    return value, direct - by_mode, mode, pull @ shift > PIT_SLOPE**2
