"""A hint that has XLA compile a loop as one kernel. It changes no value.

On the CPU, XLA runs each small operation of a loop's body as a task of its own, and the yearly
step has dozens. The hint is not a documented part of XLA, so it is off unless the compiling
code asks for it.
"""

from collections.abc import Callable
from contextvars import ContextVar
from typing import Any

import jax
from jax.experimental.xla_metadata import set_xla_metadata

is_wanted: ContextVar[bool] = ContextVar("is_wanted", default=False)


def _hinted(function: Callable[..., Any], *arguments: Any) -> Any:
    result = jax.jit(function)(*arguments)
    leaves, structure = jax.tree.flatten(result)
    leaves[0] = set_xla_metadata(leaves[0], xla_cpu_small_call="true", inlineable="false")
    return jax.tree.unflatten(structure, leaves)


def as_one_kernel(function: Callable[[Any, Any], Any], varying: Any, constant: Any) -> Any:
    """`function(varying, constant)`, differentiable in `varying`, with each sweep one kernel."""

    if not is_wanted.get():
        return function(varying, constant)

    @jax.custom_vjp
    def call(varying: Any, constant: Any) -> Any:
        return _hinted(function, varying, constant)

    def forward(varying: Any, constant: Any) -> Any:
        return _hinted(lambda v, c: jax.vjp(lambda v: function(v, c), v), varying, constant)

    def backward(pull_back: Any, cotangent: Any) -> Any:
        return *_hinted(lambda pull, c: pull(c), pull_back, cotangent), None

    call.defvjp(forward, backward)
    return call(varying, constant)
