"""Compiled programs on disk, so that a second process neither traces nor compiles.

The cache only saves time: an entry that cannot be read or written is passed over. An entry is
code, and loading it runs it, so nothing is read from a place that another user could have written.
"""

import contextlib
import functools
import hashlib
import logging
import os
import platform
import stat
import uuid
from pathlib import Path

import platformdirs

from msscaa.engine.backend.source_code import imported_digest

LARGEST_CACHE_BYTES = 500_000_000
_SUFFIX = ".msscaa-program"
_DIGEST_BYTES = 32


def cache_folder() -> Path:
    given = os.environ.get("MSSCAA_CACHE_DIR")
    return Path(given).expanduser() if given else platformdirs.user_cache_path("msscaa")


def _usable_folder() -> Path | None:
    """The cache's folder, if this process may use it."""
    if imported_digest() is None:  # the source has changed, so no key says what is compiled
        return None
    folder = cache_folder()
    try:
        folder.mkdir(parents=True, exist_ok=True, mode=0o700)
        if _is_private(folder.stat()) and (hasattr(os, "getuid") or _is_in_own_profile(folder)):
            return folder
    except OSError:
        return None
    _say_once(
        f"! The cache in {folder} is not used, since others may be able to write to it. Models "
        f"are compiled anew each time. Set MSSCAA_CACHE_DIR to a folder of your own, within "
        f"{platformdirs.user_cache_path()}, that only you can write to."
    )
    return None


def _is_private(status: os.stat_result) -> bool:
    """Whether owner and mode let only this user write to a file. Always true on Windows."""
    is_ours = not hasattr(os, "getuid") or status.st_uid == os.getuid()
    is_shared = os.name == "posix" and status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)
    return is_ours and not is_shared


def _is_in_own_profile(folder: Path) -> bool:
    """Whether the folder is in the user's own cache folder, which Windows keeps private."""
    return folder.resolve().is_relative_to(platformdirs.user_cache_path().resolve())


@functools.cache
def _say_once(text: str) -> None:
    logging.getLogger("msscaa").warning(text)


@functools.cache
def code_and_machine() -> str:
    """A digest of the imported source and of the processor, on which a program depends."""
    versions = (imported_digest(), platform.machine(), platform.python_version())
    digest = hashlib.sha256(repr(versions).encode())
    try:
        lines = Path("/proc/cpuinfo").read_text("utf-8").split("\n\n")[0].splitlines()
        processor = [line for line in lines if line.startswith(("flags", "Features", "model name"))]
    except OSError:
        processor = [platform.processor(), platform.node()]
    digest.update(repr(processor).encode())
    return digest.hexdigest()


def last_used(prefixes: list[str]) -> str | None:
    """The most recently used cache key with one of these prefixes, or None."""
    with contextlib.suppress(OSError, ValueError):
        paths = (path for one in prefixes for path in cache_folder().glob(f"{one}*{_SUFFIX}"))
        return max(paths, key=lambda path: path.stat().st_mtime).stem
    return None


def read_entry(key: str) -> bytes | None:
    """The stored bytes, if they are whole and no one else could have written them."""
    if (folder := _usable_folder()) is None:
        return None
    path = folder / f"{key}{_SUFFIX}"
    try:
        with path.open("rb") as file:
            if not _is_private(os.fstat(file.fileno())):
                return None
            content = file.read()
    except OSError:
        return None
    digest, payload = content[:_DIGEST_BYTES], content[_DIGEST_BYTES:]
    if hashlib.sha256(key.encode() + payload).digest() != digest:
        return None
    with contextlib.suppress(OSError):
        os.utime(path)
    return payload


def write_entry(key: str, payload: bytes) -> None:
    """Store an entry in one step, and drop the least recently used ones beyond the size limit."""
    if (folder := _usable_folder()) is None:
        return
    draft = folder / f"draft-{uuid.uuid4().hex}{_SUFFIX}"
    with contextlib.suppress(OSError):
        draft.touch(mode=0o600)
        draft.write_bytes(hashlib.sha256(key.encode() + payload).digest() + payload)
        draft.replace(folder / f"{key}{_SUFFIX}")
        entries = [(path.stat(), path) for path in folder.glob(f"*{_SUFFIX}")]
        kept = 0
        for status, path in sorted(entries, key=lambda entry: -entry[0].st_mtime):
            kept += status.st_size
            if kept > LARGEST_CACHE_BYTES:
                path.unlink(missing_ok=True)
