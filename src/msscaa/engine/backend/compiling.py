"""Compiles a function once for each shape of its arguments, in float64."""

import contextlib
import hashlib
import inspect
import os
import pickle
import re
import threading
from collections import Counter, OrderedDict
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextvars import ContextVar
from functools import partial
from typing import Any

import jax
import jaxlib
from jax.experimental import serialize_executable

from msscaa.engine.backend import cache, kernels
from msscaa.engine.backend.options import CPU_OPTIONS, cpu_options, with_known_options
from msscaa.engine.backend.threads import in_background

PROGRAMS_KEPT_IN_MEMORY = 64
compilations: Counter[str] = Counter()
"""How often this process has compiled each function."""

Constants = tuple[Any, ...]
"""Functions and plain values, such as a model's `Equations`."""
_DIGEST_LENGTH = 32
_programs: OrderedDict[tuple[str, Any, Hashable], Callable[..., Any]] = OrderedDict()
_locks: dict[str, threading.Lock] = {}
_waiting: ContextVar[list[Callable[[], object]]] = ContextVar("waiting")


def float64() -> contextlib.AbstractContextManager[Any]:
    """Double precision for this thread and this block only: the user's JAX settings stand."""
    return jax.enable_x64(True)


@contextlib.contextmanager
def tracing() -> Iterator[None]:
    """The settings that the model's code relies on, whatever the user has chosen."""
    with (
        float64(),
        jax.numpy_rank_promotion("allow"),
        jax.numpy_dtype_promotion("standard"),
        jax.disable_jit(False),
        jax.debug_nans(False),
    ):
        yield


def compiled(
    function: Callable[..., Any],
    *arguments: Any,
    equations: Constants | None = None,
    effort: int | None = None,
    as_kernels: bool = False,
) -> Callable[..., Any]:
    """The program for arguments of these shapes: from memory, from disk, or newly compiled.

    `function` must depend on nothing but its arguments. `equations` come before those, and are
    compiled in. Call the program inside `float64()`. `effort` is a level of
    optimization, and `as_kernels` lets its calls of `as_kernel` take effect.
    """
    leaves, structure = jax.tree.flatten(arguments)
    device = next(iter(leaf.devices() for leaf in leaves if isinstance(leaf, jax.Array))).pop()
    shapes = tuple((leaf.shape, leaf.dtype.name) for leaf in leaves)
    key = _family(function, device, equations) + _digest(str(structure), shapes)
    whole = function if equations is None else partial(function, equations)
    classes: Hashable = None
    if not all(map(_is_in_package, (function, *(equations or ())))):
        # Other code, or a global that it reads, can change at any time. So it is traced anew.
        with tracing():
            text = lowered(whole, arguments, is_fusing=False).as_text()
        key, classes = key[:_DIGEST_LENGTH] + _digest(key, text), structure
    with _locks.setdefault(key, threading.Lock()), tracing():
        program = _programs.pop((key, device, classes), None) or _load(
            cache.read_entry(key), device
        )
        if program is None:
            compilations[function.__name__] += 1
            program = _compile(whole, arguments, device, effort, as_kernels)
            with contextlib.suppress(Exception):  # not every backend can serialize
                cache.write_entry(key, pickle.dumps(serialize_executable.serialize(program)))
        _programs[key, device, classes] = program
        while len(_programs) > PROGRAMS_KEPT_IN_MEMORY:
            _programs.popitem(last=False)
    return program


def _is_in_package(part: Any) -> bool:
    """Whether `part` is a plain value or a function of msscaa, so its name can key the cache."""
    return not callable(part) or re.fullmatch(r"msscaa\.[\w.]+", _name(part)) is not None


def _name(part: Any) -> str:
    if not callable(part):
        return repr(part)
    return f"{part.__module__}.{part.__qualname__}" if inspect.isfunction(part) else "<callable>"


def last_used_loader(
    functions: Sequence[Callable[..., Any]], device: Any, equations: Constants | None = None
) -> Callable[[], None]:
    """A task that loads the last used of these functions' programs, in case shapes are the same.

    Its file is read here and now: in a thread, each of the many small reads that check the cache
    would wait its turn for Python's lock.
    """
    key = cache.last_used([_family(one, device, equations) for one in functions]) or ""
    payload = cache.read_entry(key) if key else None

    def load() -> None:
        with _locks.setdefault(key, threading.Lock()), tracing():
            if (key, device, None) not in _programs and (program := _load(payload, device)):
                _programs[key, device, None] = program

    return load


def _family(function: Callable[..., Any], device: Any, equations: Constants | None) -> str:
    """The prefix of a cache key: all that a program depends on except its arguments."""
    return _digest(
        [_name(part) for part in (function, *(equations or ()))],
        (jax.__version__, jaxlib.__version__, os.environ.get("XLA_FLAGS")),
        (device.platform, device.device_kind, device.id),
        cache.code_and_machine(),
    )


def _digest(*parts: Any) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:_DIGEST_LENGTH]


def _load(payload: bytes | None, device: Any) -> Any:
    if payload is None:
        return None
    try:
        program, inputs, outputs = pickle.loads(payload)
        return serialize_executable.deserialize_and_load(
            program, inputs, outputs, backend=device.client, execution_devices=[device]
        )
    except Exception:  # whatever is wrong with the entry, compiling again is the remedy
        return None


def lowered(function: Callable[..., Any], arguments: tuple[Any, ...], *, is_fusing: bool) -> Any:
    """Trace and lower `function` for XLA."""
    with kernels.fusing(is_fusing):
        # JAX keeps a function's trace, with or without kernels, so each is taken of a copy.
        traced = jax.jit(partial(function)).lower(*arguments)
    _start(_waiting.get([]))
    return traced


@contextlib.contextmanager
def once_traced(work: Callable[[], object]) -> Iterator[None]:
    """Start `work` in the background when this block has traced a program, or else at its end.

    Tracing holds Python's lock, and compiling does not. So this block's program gets ahead.
    """
    token = _waiting.set(waiting := [work])
    try:
        yield
    finally:
        _waiting.reset(token)
    _start(waiting)


def _start(waiting: list[Callable[[], object]]) -> None:
    while waiting:
        in_background(waiting.pop())


def _compile(
    function: Callable[..., Any],
    arguments: tuple[Any, ...],
    device: Any,
    effort: int | None,
    as_kernels: bool,
) -> Any:
    is_cpu = device.platform == "cpu"
    options = cpu_options(effort) if is_cpu else {}
    if as_kernels and is_cpu and kernels.can_fuse():
        with contextlib.suppress(jax.errors.JaxRuntimeError):
            fused = lowered(function, arguments, is_fusing=True)
            return with_known_options(fused, options, kernels.needed_options())
    return with_known_options(lowered(function, arguments, is_fusing=False), options)


def compiled_uncached(function: Callable[..., Any], *arguments: Any) -> Any:
    """Compile without caching, for a closure, whose captured values no cache key describes."""
    return with_known_options(jax.jit(function).lower(*arguments), CPU_OPTIONS)
