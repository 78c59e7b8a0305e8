"""Compiles a function once for each shape of its arguments, in float64."""

import contextlib
import hashlib
import os
import pickle
import threading
from collections import Counter, OrderedDict
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import jax
import jaxlib
from jax.experimental import serialize_executable

from msscaa.engine.backend import cache, kernels

PROGRAMS_KEPT_IN_MEMORY = 64
compilations: Counter[str] = Counter()
"""How often this process has compiled each function."""

# Each shortens compiling or running on the CPU. XLA renames its options between releases, so
# a compilation that refuses them is made again without.
CPU_OPTIONS: dict[str, Any] = {
    "xla_cpu_multi_thread_eigen": False,
    "xla_cpu_use_fusion_emitters": False,
    "xla_cpu_experimental_ynn_fusion_type": "",
}
_programs: OrderedDict[tuple[str, Any], Callable[..., Any]] = OrderedDict()
_locks: dict[str, threading.Lock] = {}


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
    function: Callable[..., Any], *arguments: Any, kernel_effort: int | None = None
) -> Callable[..., Any]:
    """The program for arguments of these shapes: from memory, from disk, or newly compiled.

    `function` must be in this package, and depend on nothing but its arguments.
    Call the program inside `float64()`. If it calls `as_kernel`, give a `kernel_effort`.
    """
    leaves, structure = jax.tree.flatten(arguments)
    device = next(iter(leaf.devices() for leaf in leaves if isinstance(leaf, jax.Array))).pop()
    shapes = [(leaf.shape, leaf.dtype.name) for leaf in leaves]
    key = _family(function, device) + _digest(str(structure), shapes)
    with _locks.setdefault(key, threading.Lock()), tracing():
        program = _programs.pop((key, device), None) or _load(key, device)
        if program is None:
            program = _compile(function, arguments, device, kernel_effort)
            with contextlib.suppress(Exception):  # not every backend can serialize
                cache.write_entry(key, pickle.dumps(serialize_executable.serialize(program)))
        _programs[key, device] = program
        while len(_programs) > PROGRAMS_KEPT_IN_MEMORY:
            _programs.popitem(last=False)
    return program


def load_last_used(function: Callable[..., Any], device: Any) -> None:
    """Bring its last program from the disk, in case the next model has the same shapes."""
    if (key := cache.last_used(_family(function, device))) is not None:
        with _locks.setdefault(key, threading.Lock()), tracing():
            if (key, device) not in _programs and (program := _load(key, device)) is not None:
                _programs[key, device] = program


def _family(function: Callable[..., Any], device: Any) -> str:
    """The start of a key: all that a program depends on but its arguments."""
    return _digest(
        f"{function.__module__}.{function.__qualname__}",
        (jax.__version__, jaxlib.__version__, os.environ.get("XLA_FLAGS")),
        (device.platform, device.device_kind, device.id),
        cache.code_and_machine(),
    )


def _digest(*parts: Any) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:32]


def _load(key: str, device: Any) -> Any:
    if (payload := cache.read_entry(key)) is None:
        return None
    try:
        program, inputs, outputs = pickle.loads(payload)
        return serialize_executable.deserialize_and_load(
            program, inputs, outputs, backend=device.client, execution_devices=[device]
        )
    except Exception:  # whatever is wrong with the entry, compiling again is the remedy
        return None


def options_to_try(device: Any, kernel_effort: int | None) -> Iterator[dict[str, Any]]:
    """The quickest first."""
    if device.platform == "cpu":
        if kernel_effort is not None and kernels.can_fuse():
            yield CPU_OPTIONS | kernels.OPTIONS | {"xla_backend_optimization_level": kernel_effort}
        yield CPU_OPTIONS
    yield {}


def lowered(
    function: Callable[..., Any], arguments: tuple[Any, ...], options: dict[str, Any]
) -> Any:
    """Traced to suit the options."""
    with kernels.fusing(kernels.OPTIONS.items() <= options.items()):
        # JAX keeps a function's trace, with or without kernels, so each is taken of a copy.
        return jax.jit(partial(function)).lower(*arguments)


def _compile(
    function: Callable[..., Any], arguments: tuple[Any, ...], device: Any, effort: int | None
) -> Any:
    compilations[function.__name__] += 1
    *hopeful, plain = options_to_try(device, effort)
    for options in hopeful:
        with contextlib.suppress(jax.errors.JaxRuntimeError):
            return lowered(function, arguments, options).compile(options)
    return lowered(function, arguments, plain).compile()
