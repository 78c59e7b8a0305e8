"""The processors on which compiled programs run."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from typing import Any

import jax

from msscaa.errors import check_choice, refusal

PLATFORMS = ("cpu", "gpu")
_platform: ContextVar[str] = ContextVar("platform", default="cpu")
_place: ContextVar[int | None] = ContextVar("place", default=None)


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


@cache
def without_queue(device: Any) -> Any:
    """A synchronous CPU device, which runs a program in the calling thread. A GPU is unchanged.

    JAX's client hands each call to another thread, and that wait is a tenth of a gradient. Its
    switch for this would change the user's JAX as well.
    """
    if device.platform == "cpu":
        with suppress(Exception):  # the function is not among JAX's stable ones
            from jaxlib.xla_client import make_cpu_client

            client: Any = make_cpu_client(asynchronous=False, num_devices=1)
            return client.devices()[0]
    return device


@contextmanager
def taking(place: int) -> Iterator[None]:
    """Within this block, use one device: that of the worker with this place on its machine."""
    token = _place.set(place)
    try:
        yield
    finally:
        _place.reset(token)


def chosen() -> list[Any]:
    found, place = list(jax.devices(_platform.get())), _place.get()
    return found if place is None else [found[place % len(found)]]


def is_accelerator() -> bool:
    """Whether the chosen devices have their own memory, so that whole loops should run there."""
    return _platform.get() != "cpu"
