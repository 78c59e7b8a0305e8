"""Hidden files and folders for work in progress, and clearing up those of a killed process.

A draft's name holds its machine and process, so that another process can tell if it is in use.
"""

import hashlib
import os
import platform
import re
import shutil
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

PREFIX = ".msscaa-draft-"
ABANDONED_AFTER_SECONDS = 7 * 24 * 3600
"""The age at which another machine's draft is removed, since its process cannot be seen."""


def _machine() -> str:
    """A digest of the host name and PID namespace, since containers can share a host name."""
    numbering = 0
    with suppress(OSError):
        numbering = Path("/proc/self/ns/pid").stat().st_ino
    return hashlib.sha256(f"{platform.node()} {numbering}".encode()).hexdigest()[:6]


@contextmanager
def draft_in(folder: Path, suffix: str = "") -> Iterator[Path]:
    """Yield an unused path in `folder`. Whatever is still there after the block is removed."""
    folder.mkdir(parents=True, exist_ok=True)
    clear_abandoned(folder)
    draft = folder / f"{PREFIX}{_machine()}-{os.getpid()}-{uuid.uuid4().hex[:6]}{suffix}"
    try:
        yield draft
    finally:
        _remove(draft)


def clear_abandoned(folder: Path) -> None:
    with suppress(OSError):
        for path in folder.glob(f"{PREFIX}*"):
            if _is_abandoned(path):
                _remove(path)


def _is_abandoned(draft: Path) -> bool:
    if owner := re.match(rf"{_machine()}-(\d+)-", draft.name.removeprefix(PREFIX)):
        return not is_running(int(owner[1]))
    return time.time() - draft.lstat().st_mtime > ABANDONED_AFTER_SECONDS


def is_running(process_id: int) -> bool:
    import psutil

    try:
        return bool(psutil.Process(process_id).status() != psutil.STATUS_ZOMBIE)
    except psutil.Error as error:
        return not isinstance(error, psutil.NoSuchProcess)


def _remove(path: Path) -> None:
    shutil.rmtree(path, ignore_errors=True)
    with suppress(OSError):
        path.unlink()
