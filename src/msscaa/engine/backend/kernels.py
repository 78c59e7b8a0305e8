"""Has XLA compile a whole function as one kernel on the CPU. It changes no formula.

Otherwise XLA schedules each small operation as a task of its own, and a gradient has thousands.
XLA does this by itself for the smallest loops. Asked to do it for a function that it cannot emit,
it ends the process, so the request is made only of the releases and options that the tests cover.
"""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import jax
import jaxlib
from jax.experimental.xla_metadata import set_xla_metadata

TESTED_RELEASES = ("0.10.2",)
"""The jaxlib releases in which fusion is tested. Others run unfused, at about half the speed."""
OPTIONS: dict[str, Any] = {
    "xla_cpu_use_fusion_emitters": False,  # a kernel can hold a scatter only as a plain loop
    "xla_disable_hlo_passes": "cpu-parallel-task-assigner,tree_reduction_rewriter",
}
_is_fusing: ContextVar[bool] = ContextVar("is_fusing", default=False)


def can_fuse() -> bool:
    return jaxlib.__version__ in TESTED_RELEASES and "xla_cpu" not in os.getenv("XLA_FLAGS", "")


@contextmanager
def fusing(is_on: bool) -> Iterator[None]:
    """Switch `as_kernel` on or off. If on, compile what is traced for the CPU, with `OPTIONS`."""
    token = _is_fusing.set(is_on)
    try:
        yield
    finally:
        _is_fusing.reset(token)


def as_kernel(function: Callable[..., Any], *arguments: Any) -> Any:
    """`function(*arguments)`, as one kernel if fusing. Differentiate inside it, not through it."""
    if not _is_fusing.get():
        return function(*arguments)
    # Marking a result marks the call that gives it. Any one may go unused, so all are marked.
    return jax.tree.map(
        lambda result: set_xla_metadata(result, xla_cpu_small_call="true", inlineable="false"),
        jax.jit(function)(*arguments),
    )
