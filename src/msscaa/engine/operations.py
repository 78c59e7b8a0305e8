"""Indexing, grouped sums and safe arithmetic in JAX, for use in a model's equations.

An axis of length 1 is never indexed. XLA drops such an index only after it has settled a kernel's
arguments, and jaxlib 0.10 ends the process on a kernel with an argument that nothing reads.
"""

import jax.numpy as jnp

from msscaa.engine.arrays import Array
from msscaa.engine.backend.options import HAS_OLDER_EMITTERS


def pick(values: Array, positions: Array) -> Array:
    """`values[..., positions]`, for positions known to be in range: no code checks them."""
    if values.shape[-1] == 1:
        leading = values.shape[:-1]
        only = jnp.reshape(values, leading + (1,) * jnp.ndim(positions))
        return jnp.broadcast_to(only, leading + jnp.shape(positions))
    return (
        jnp.asarray(values)
        .at[..., positions]
        .get(mode="promise_in_bounds", wrap_negative_indices=False)
    )


def pick_or_zero(values: Array, positions: Array) -> Array:
    """`values[positions]`, and 0 for a position of -1."""
    return jnp.where(positions < 0, 0.0, pick(values, jnp.maximum(positions, 0)))


def sum_by(values: Array, groups: Array, count: int) -> Array:
    """Sum the last axes of `values`, which have the shape of `groups`, into `count` groups."""
    if count == 1:
        return jnp.sum(values, axis=range(-groups.ndim, 0), dtype=float)[..., None]
    totals = jnp.zeros((*values.shape[: values.ndim - groups.ndim], count))
    return totals.at[..., groups].add(values, mode="promise_in_bounds", wrap_negative_indices=False)


def rows(values: Array, positions: Array) -> Array:
    """`values[positions]`, with no range check. Rows move several times faster than elements."""
    if len(values) == 1:
        return jnp.broadcast_to(values[0], jnp.shape(positions) + values.shape[1:])
    return (
        jnp.asarray(values).at[positions].get(mode="promise_in_bounds", wrap_negative_indices=False)
    )


def sum_rows_by(values: Array, groups: Array, count: int) -> Array:
    """Sum the first axes of `values`, which have the shape of `groups`, into `count` groups."""
    if count == 1:
        return jnp.sum(values, axis=range(groups.ndim), dtype=float)[None]
    totals = jnp.zeros((count, *values.shape[groups.ndim :]))
    return totals.at[groups].add(values, mode="promise_in_bounds", wrap_negative_indices=False)


def vectors_times_matrices(vectors: Array, matrices: Array) -> Array:
    """From (..., matrix, row) and (..., matrix, row, column) to (..., matrix, column)."""
    if HAS_OLDER_EMITTERS and vectors.ndim == 2:
        return (matrices * vectors[:, :, None]).sum(axis=1)
    return jnp.einsum("...mrc,...mr->...mc", matrices, vectors)


def matrices_times_vectors(matrices: Array, vectors: Array) -> Array:
    """From (..., matrix, row, column) and (..., matrix, column) to (..., matrix, row)."""
    if HAS_OLDER_EMITTERS and vectors.ndim == 2:
        return (matrices * vectors[:, None]).sum(axis=2)
    return jnp.einsum("...mrc,...mc->...mr", matrices, vectors)


def divide(numerator: Array, denominator: Array) -> Array:
    """The ratio, for a numerator that is 0 wherever the denominator is: there it gives 0."""
    return numerator / jnp.where(denominator > 0, denominator, 1.0)


def kept_positive(value: Array, floor: Array) -> Array:
    """ADMB's `posfun` without its penalty: below `floor`, `floor^2 / (2 floor - value)`."""
    is_low = value < floor
    return jnp.where(is_low, floor**2 / jnp.where(is_low, 2 * floor - value, 1.0), value)
