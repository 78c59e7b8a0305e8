"""Compiled programs on disk, so that a second process neither traces nor compiles.

The cache only saves time: an entry that cannot be read or written is passed over.
"""

import contextlib
import functools
import hashlib
import os
import platform
import uuid
from pathlib import Path

import platformdirs

from msscaa.source_code import imported_digest

LARGEST_CACHE_BYTES = 500_000_000
_SUFFIX = ".msscaa-program"
_DIGEST_BYTES = 32


def cache_folder() -> Path:
    given = os.environ.get("MSSCAA_CACHE_DIR")
    return Path(given).expanduser() if given else platformdirs.user_cache_path("msscaa")


def _usable_folder() -> Path | None:
    """None once the source has changed under this process: no key then says what it compiles."""
    return cache_folder() if imported_digest() is not None else None


@functools.cache
def code_and_machine() -> str:
    """A digest of the imported source and of the processor, on which a program depends."""
    versions = (imported_digest(), platform.machine(), platform.python_version())
    digest = hashlib.sha256(repr(versions).encode())
    try:
        lines = Path("/proc/cpuinfo").read_text().split("\n\n")[0].splitlines()
        processor = [line for line in lines if line.startswith(("flags", "Features", "model name"))]
    except OSError:
        processor = [platform.processor(), platform.node()]
    digest.update(repr(processor).encode())
    return digest.hexdigest()


def last_used(start: str) -> str | None:
    """The most recently used of the keys that start so."""
    with contextlib.suppress(OSError, ValueError):
        paths = cache_folder().glob(f"{start}*{_SUFFIX}")
        return max(paths, key=lambda path: path.stat().st_mtime).stem
    return None


def read_entry(key: str) -> bytes | None:
    """The stored bytes, if they are whole and ours: a program is code, so no one else's is run."""
    if (folder := _usable_folder()) is None:
        return None
    path = folder / f"{key}{_SUFFIX}"
    try:
        if hasattr(os, "getuid") and path.stat().st_uid != os.getuid():
            return None
        content = path.read_bytes()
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
        folder.mkdir(parents=True, exist_ok=True, mode=0o700)
        draft.write_bytes(hashlib.sha256(key.encode() + payload).digest() + payload)
        draft.replace(folder / f"{key}{_SUFFIX}")
        entries = [(path.stat(), path) for path in folder.glob(f"*{_SUFFIX}")]
        kept = 0
        for status, path in sorted(entries, key=lambda entry: -entry[0].st_mtime):
            kept += status.st_size
            if kept > LARGEST_CACHE_BYTES:
                path.unlink(missing_ok=True)
