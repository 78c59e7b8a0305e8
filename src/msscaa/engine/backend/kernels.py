"""Has XLA compile a whole function as one kernel on the CPU. It changes no formula.

Otherwise XLA schedules each small operation as a task of its own, and a gradient has thousands.
XLA does this by itself for the smallest loops. Asked to do it for a function that it cannot emit,
it ends the process. So the request is made only of the releases, options and system that the tests
cover. Elsewhere the same programs run unfused, and more slowly.
"""

import os
import platform
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import jax
import jaxlib
from jax.experimental.xla_metadata import set_xla_metadata

from msscaa.engine.backend.options import WHOLE_OPERATIONS

TESTED_RELEASES: dict[str, dict[str, Any]] = {
    # In 0.10, a kernel can hold a scatter only as a plain loop.
    "0.10.2": WHOLE_OPERATIONS | {"xla_cpu_use_fusion_emitters": False},
    "0.12.1": WHOLE_OPERATIONS,
}
"""The jaxlib releases in which fusion is tested, with the options that it cannot do without."""
TESTED_SYSTEM = ("linux", "x86_64")
_is_fusing: ContextVar[bool] = ContextVar("is_fusing", default=False)


def can_fuse() -> bool:
    is_tested = (sys.platform, platform.machine()) == TESTED_SYSTEM
    is_tested &= jaxlib.__version__ in TESTED_RELEASES
    return is_tested and "xla_cpu" not in os.getenv("XLA_FLAGS", "")


def needed_options() -> dict[str, Any]:
    return TESTED_RELEASES[jaxlib.__version__]


@contextmanager
def fusing(is_on: bool) -> Iterator[None]:
    """Switch `as_kernel` on or off. If on, compile for the CPU, with `needed_options`."""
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
