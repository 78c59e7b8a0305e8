"""Speed-ups that change the whole process, and so suit the command but not the library."""

import atexit
import gc
import os
import sys
from collections.abc import Callable
from contextlib import suppress
from importlib import import_module
from pathlib import Path

import msscaa
from msscaa.engine.backend.workers.forking import in_child_process
from msscaa.inputs.bundled import bundled_examples


def run_as_process(command: Callable[[], None]) -> None:
    # Imports and tracing make millions of lasting objects, which frequent collection only rescans.
    gc.set_threshold(1_000_000)
    # CPython keeps frames in small blocks, and frees one as soon as it is empty. A loop at a
    # block's edge then asks the system for memory at every call, which can add a third to importing
    # JAX. Behind one very large frame there is room for all the others.
    command.__code__ = command.__code__.replace(co_stacksize=2**16)
    # OpenBLAS's idle threads spin for a tenth of a second when it loads, and after each use.
    # That takes a core from reading and importing. This is the log2 of the cycles that they spin.
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "18")
    status: list[int] = []
    atexit.register(_end_at_once, status)
    try:
        command()
    except SystemExit as ended:
        status += [ended.code or 0] if isinstance(ended.code, int | None) else []
        raise
    finally:
        gc.freeze()  # skips scanning those lasting objects at exit


def _end_at_once(status: list[int]) -> None:
    """Skip taking every module apart, which is a twentieth of a warm fit.

    By now all threads have ended, and the libraries' exit handlers have run.
    """
    with suppress(OSError, ValueError, AttributeError):  # a stream may be closed, or absent
        sys.stdout.flush()
        sys.stderr.flush()
        for code in status:
            os._exit(code)


def _start_engine() -> None:
    from msscaa.catch_at_age.model.equations import EQUATIONS
    from msscaa.engine.fitting import load_ahead

    with suppress(RuntimeError):  # JAX may be set to use a GPU alone
        load_ahead(EQUATIONS)
    import_module("msscaa.fitting")


def _can_be_read_twice(source: str) -> bool:
    """Whether it is there, and no pipe. If the child process fails, it is read again."""
    try:
        return Path(source).is_file() or Path(source).is_dir() or source in bundled_examples()
    except OSError:
        return False


def load_for_fitting(source: str) -> "msscaa.Assessment":
    """Run `msscaa.load` in a child process, while this process imports the fitting engine."""
    if not _can_be_read_twice(source):
        return msscaa.load(source)
    return in_child_process(lambda: msscaa.load(source), _start_engine)
