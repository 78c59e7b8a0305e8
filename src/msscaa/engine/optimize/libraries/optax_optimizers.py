"""Optax's L-BFGS and Adam, which know no bounds, on a transformed and rescaled function."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optax

from msscaa.engine.arrays import Array
from msscaa.engine.backend.compiling import tracing
from msscaa.engine.optimize.libraries.rescaling import Rescaled, run_in_chunks
from msscaa.engine.optimize.search import Search

_ADAM_FIRST_RATE = 0.3
_ADAM_STEPS_PER_HALVING = 1500


def run_lbfgs(search: Search) -> None:
    def update(optimizer: Any, loss: Callable[..., Array], position: Array, state: Any) -> Any:
        value, gradient = optax.value_and_grad_from_state(loss)(position, state=state)
        return optimizer.update(
            gradient, state, position, value=value, grad=gradient, value_fn=loss
        )

    _run(search, optax.lbfgs(memory_size=30), update)


def run_adam(search: Search) -> None:
    def update(optimizer: Any, loss: Callable[..., Array], position: Array, state: Any) -> Any:
        return optimizer.update(jax.grad(loss)(position), state)

    rate = optax.exponential_decay(_ADAM_FIRST_RATE, _ADAM_STEPS_PER_HALVING, 0.5)
    _run(search, optax.adam(rate, b1=0.97), update)


def _run(search: Search, optimizer: Any, update: Callable[..., Any]) -> None:
    """Run an Optax optimizer, with ADMB's bounds transform: `x = middle + half * sin(angle)`."""
    rescaled = Rescaled(search)
    box = search.function.box
    middle, half = (box.upper + box.lower) / 2, (box.upper - box.lower) / 2
    per_unit = np.minimum(rescaled.scale / half, 0.1)

    def coordinates(position: Array) -> Array:
        return middle + half * jnp.sin(position * per_unit)

    @jax.jit
    def advance(carried: Any, steps: Array, data: Any) -> tuple[Any, Array]:
        def loss(position: Array) -> Array:
            return rescaled.objective(coordinates(position), data)

        def step(_: Array, carried: Any) -> Any:
            change, state = update(optimizer, loss, *carried)
            return carried[0] + change, state

        carried = jax.lax.fori_loop(0, steps, step, carried)
        return carried, coordinates(carried[0])

    with tracing():
        angle = np.arcsin(np.clip((search.point.at - middle) / half, -0.9999, 0.9999))
        position = jnp.asarray(angle / per_unit)
        run_in_chunks(search, advance, (position, optimizer.init(position)))
