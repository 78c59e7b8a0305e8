"""A file lock, so that only one batch at a time writes to a result folder."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from msscaa.errors import refusal


@contextmanager
def claimed(folder: Path) -> Iterator[None]:
    """Lock the folder, or refuse it if another batch has. The lock ends with its process.

    The lock lies beside the folder, since Windows cannot replace a folder with an open file in it.
    """
    target = folder.resolve()
    path = target.with_name(f".{target.name}.msscaa-lock")
    lock = FileLock(path)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        lock.acquire(blocking=False)
    except Timeout:
        raise refusal(
            folder,
            "is in use by another batch, which is still running. Wait for it, stop it, or name "
            "another folder.",
        ) from None
    except OSError as error:
        raise refusal(folder, f"cannot be written: {error.strerror}.") from error
    try:
        yield
    finally:
        with suppress(OSError):  # on Windows it is the release that removes the file
            path.unlink()
        lock.release()
