"""JAXopt's L-BFGS-B. JAXopt is no longer maintained, so nothing else depends on it."""

import warnings
from typing import Any

import jax
import jax.numpy as jnp

from msscaa.engine.arrays import Array
from msscaa.engine.backend.compiling import tracing
from msscaa.engine.optimize.libraries.rescaling import Rescaled, run_in_chunks
from msscaa.engine.optimize.search import Search
from msscaa.errors import refusal


def run_lbfgsb(search: Search) -> None:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DeprecationWarning)
            import jaxopt
    except ImportError:
        raise refusal(
            "optimizer", "'jaxopt-lbfgsb' needs the extra 'jaxopt': pip install \".[jaxopt]\"."
        ) from None
    rescaled = Rescaled(search)
    box, scale = search.function.box, rescaled.scale
    solver = jaxopt.LBFGSB(
        lambda position, data: rescaled.objective(position * scale, data), history_size=20
    )

    @jax.jit
    def advance(carried: Any, steps: Array, data: Any) -> tuple[Any, Array]:
        def step(_: Array, carried: Any) -> Any:
            return tuple(solver.update(*carried, bounds, data))

        carried = jax.lax.fori_loop(0, steps, step, carried)
        return carried, carried[0] * scale

    with tracing():
        bounds = (jnp.asarray(box.lower / scale), jnp.asarray(box.upper / scale))
        position = jnp.asarray(search.point.at / scale)
        state = jax.jit(solver.init_state)(position, bounds, search.function.device_data)
        run_in_chunks(search, advance, (position, state))
