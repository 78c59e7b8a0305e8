"""The processors on which compiled programs run."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import jax

from msscaa.errors import check_choice, refusal

_platform: ContextVar[str] = ContextVar("platform", default="cpu")


@contextmanager
def using(platform: str) -> Iterator[None]:
    """Within this block, and this thread, data go to the first device of this kind."""
    check_choice(platform, "device", ("cpu", "gpu"))
    try:
        jax.devices(platform)
    except RuntimeError:
        raise refusal(
            "device",
            f"JAX finds no {platform.upper()} here. A GPU needs its driver and JAX's build for it, "
            'such as pip install "jax[cuda13]".',
        ) from None
    token = _platform.set(platform)
    try:
        yield
    finally:
        _platform.reset(token)


def chosen() -> list[Any]:
    return list(jax.devices(_platform.get()))
