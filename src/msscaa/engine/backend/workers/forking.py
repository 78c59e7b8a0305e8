"""Work in a forked process, while this one imports JAX."""

import os
import pickle
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

Result = TypeVar("Result")


def is_safe(*, unless_imported: str) -> bool:
    """Whether to fork: on Linux, with no other thread, and before a library that starts its own."""
    is_alone = threading.active_count() == 1 and unless_imported not in sys.modules
    return sys.platform == "linux" and is_alone


def in_child_process(work: Callable[[], Result], meanwhile: Callable[[], None]) -> Result:
    """`work()`, on another core while this one runs `meanwhile`, where forking is safe.

    If that fails for any reason, the work is done again here, and any error is raised as usual.
    """
    if not is_safe(unless_imported="numpy"):
        return work()
    try:
        reading, writing = os.pipe()
        child = os.fork()
    except OSError:
        return work()
    if not child:
        try:
            os.close(reading)
            with os.fdopen(writing, "wb") as pipe:
                pipe.write(pickle.dumps(work()))
        finally:
            os._exit(0)
    os.close(writing)
    with os.fdopen(reading, "rb") as pipe:
        meanwhile()
        content = pipe.read()
    with suppress(ChildProcessError):
        os.waitpid(child, 0)
    with suppress(EOFError, pickle.UnpicklingError):
        return pickle.loads(content)
    return work()
