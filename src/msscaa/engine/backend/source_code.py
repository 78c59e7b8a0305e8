"""A digest of the source code that this process runs, to key the cache and the checkpoints.

Modules are imported as they are needed, and an upgrade can replace their files at any time. So
their sizes and times are noted at import, and the digest is valid only while those are unchanged.
"""

import functools
import hashlib
import os
from pathlib import Path

_PACKAGE = str(Path(__file__).absolute().parents[2])


def _stamps(folder: str = _PACKAGE) -> dict[str, tuple[int, ...]]:
    """For each source file, subfolders too, numbers that change when it is written or replaced."""
    stamps: dict[str, tuple[int, ...]] = {}
    for entry in os.scandir(folder):
        if entry.name.endswith(".py") and entry.is_file():
            status = entry.stat()
            stamps[entry.path] = (status.st_size, status.st_mtime_ns, status.st_ctime_ns)
        elif entry.is_dir() and entry.name != "__pycache__":
            stamps |= _stamps(entry.path)
    return stamps


try:
    _STAMPS_AT_IMPORT = _stamps()
except OSError:
    _STAMPS_AT_IMPORT = {}


@functools.cache
def _digest_of_files() -> str:
    digest = hashlib.sha256()
    names = {path[len(_PACKAGE) :].replace(os.sep, "/"): path for path in _STAMPS_AT_IMPORT}
    for name, path in sorted(names.items()):
        digest.update(name.encode() + hashlib.sha256(Path(path).read_bytes()).digest())
    return digest.hexdigest()


def imported_digest() -> str | None:
    """A digest of the imported source, or None if its files have changed or cannot be read."""
    try:
        digest = _digest_of_files()
        return digest if _STAMPS_AT_IMPORT and _stamps() == _STAMPS_AT_IMPORT else None
    except OSError:
        return None
