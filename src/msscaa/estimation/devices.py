"""The processors on which compiled programs run."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import jax

from msscaa.errors import check_choice, refusal

PLATFORMS = ("cpu", "gpu")
_platform: ContextVar[str] = ContextVar("platform", default="cpu")


def require(platform: str) -> None:
    check_choice(platform, "device", PLATFORMS)
    try:
        jax.devices(platform)
    except RuntimeError:
        raise refusal(
            "device",
            f"JAX finds no {platform.upper()} here. A GPU needs its driver and JAX's build for it, "
            'such as pip install "jax[cuda13]".',
        ) from None


@contextmanager
def using(platform: str) -> Iterator[None]:
    """Within this block, and this thread, data go to devices of this kind."""
    require(platform)
    token = _platform.set(platform)
    try:
        yield
    finally:
        _platform.reset(token)


def chosen() -> list[Any]:
    return list(jax.devices(_platform.get()))
