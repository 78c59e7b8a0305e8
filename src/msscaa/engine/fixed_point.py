"""Solves `x = change(x)` to the precision of the arithmetic, and differentiates it implicitly.

The derivative is that of the solution, so it neither depends on the passes nor stores them.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp

from msscaa.engine.arrays import Array

TOLERANCE = 2e-15
"""Of the largest change in a pass, relative to the largest element."""
ROUNDING = 1e-12
"""Below this, a pass that gains nothing has met the rounding of `change` itself."""
MOST_PASSES = 200
_MEMORY = 12
_PLAIN_PASSES = 3


class _Iteration(NamedTuple):
    """The last pass, and a memory of the differences between earlier ones, by row."""

    count: Array
    x: Array
    image: Array
    gap: Array
    """`change(x) - x` of the last pass"""
    gap_steps: Array
    """orthonormal rows"""
    image_steps: Array
    is_going: Array


def _iterated(
    change: Callable[[Array], Array], start: Array, limit: Callable[[Array], Array], plain: int
) -> Array:
    """Anderson acceleration, with a memory that is kept orthonormal by Gram-Schmidt.

    The memory starts after `plain` passes, and anew when it is full or a pass loses ground.
    """

    def one_pass(last: _Iteration) -> _Iteration:
        image = change(last.x.reshape(start.shape)).ravel()
        gap = image - last.x
        size, earlier = jnp.abs(gap).max(), jnp.abs(last.gap).max()
        is_learnt = (last.count >= plain) & (size < 2 * earlier)
        row = (last.count - plain) % _MEMORY
        is_kept = (is_learnt & (jnp.arange(_MEMORY) < row))[:, None]
        gaps, images = (jnp.where(is_kept, one, 0.0) for one in (last.gap_steps, last.image_steps))
        overlap = gaps @ (gap - last.gap)
        new_gap, new_image = gap - last.gap - overlap @ gaps, image - last.image - overlap @ images
        length = jnp.sqrt(new_gap @ new_gap)
        scale = jnp.where(is_learnt & (length > 1e-6 * size), 1 / length, 0.0)
        gaps, images = gaps.at[row].set(new_gap * scale), images.at[row].set(new_image * scale)
        largest = jnp.abs(image).max()
        is_stalled = (size <= ROUNDING * largest) & (size >= earlier)
        is_going = (size > TOLERANCE * largest) & ~is_stalled & (last.count < MOST_PASSES)
        x = limit(image - (gaps @ gap) @ images)
        return _Iteration(last.count + 1, x, image, gap, gaps, images, is_going)

    flat, memory = start.ravel(), jnp.zeros((_MEMORY, start.size))
    first = _Iteration(jnp.array(0), flat, flat, 0 * flat, memory, memory, jnp.array(True))
    last = jax.lax.while_loop(lambda state: state.is_going, one_pass, first)
    return last.image.reshape(start.shape)


def fixed_point(
    change: Callable[[Array], Array],
    start: Array,
    lowest: Array,
    highest: float,
    *,
    is_forward_only: bool = False,
) -> Array:
    """The x that `change` gives back, sought from `start` and held within the two limits.

    Without a solution there, the result is the last pass's: compare it with its own `change`.
    is_forward_only: for a `change` that has no reverse derivative, as with an inner loop.
    """

    def gap(x: Array) -> Array:
        return jnp.minimum(change(x), highest) - x

    def solve(gap: Callable[[Array], Array], start: Array) -> Array:
        def limit(x: Array) -> Array:
            return jnp.clip(x, lowest, highest)

        return _iterated(lambda x: x + gap(x), start, limit, _PLAIN_PASSES)

    def solve_linear(slope: Callable[[Array], Array], target: Array) -> Array:
        return _iterated(lambda x: x + slope(x) - target, -target, lambda x: x, 1)

    def solve_both_ways(slope: Callable[[Array], Array], target: Array) -> Array:
        return jax.lax.custom_linear_solve(slope, target, solve_linear, solve_linear)

    return jax.lax.custom_root(
        gap, start, solve, solve_linear if is_forward_only else solve_both_ways
    )
