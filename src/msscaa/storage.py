"""Writes a folder so that it is complete or absent, and never over someone else's files."""

import ctypes
import os
import shutil
import sys
import uuid
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from msscaa.errors import refusal


def check_destination(folder: Path, *, replaceable: bool) -> None:
    """Refuse a destination that cannot be written, or that holds files and is not replaceable."""
    try:
        target = folder.resolve()
        if Path.cwd().is_relative_to(target):
            raise refusal(folder, "is, or holds, the current folder. Name a folder of its own.")
        if target.exists() and not target.is_dir():
            raise refusal(folder, "is a file. Name a folder.")
        if target.exists() and any(target.iterdir()) and not replaceable:
            raise refusal(folder, "already holds other files. Name a new or an empty folder.")
        parent = next(path for path in target.parents if path.exists())
    except OSError as error:
        raise refusal(folder, f"cannot be used: {error.strerror}.") from error
    if not parent.is_dir() or not os.access(parent, os.W_OK | os.X_OK):
        raise refusal(folder, f"cannot be written, because {parent} is not a writable folder.")


@contextmanager
def writing_folder(folder: Path, outdated: Collection[str] = ()) -> Iterator[Path]:
    """Yield a draft folder, which takes the place of `folder` once the block has ended well.

    Files of an earlier folder are kept, unless the draft has the same name or it is among
    `outdated`. Names are relative to the folder, with forward slashes.
    """
    target = folder.resolve()
    draft = target.with_name(f".msscaa-draft-{uuid.uuid4().hex[:12]}")
    try:
        draft.mkdir(parents=True)
        yield draft
        for path in draft.rglob("*"):
            if path.is_file():
                with path.open("rb+") as file:
                    os.fsync(file.fileno())
        if target.exists():
            _carry_over(target, draft, {target / name for name in outdated})
            shutil.copymode(target, draft)
            _exchange(draft, target)
        else:
            draft.rename(target)
    except OSError as error:
        raise refusal(folder, f"cannot be written: {error.strerror}.") from error
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def _carry_over(earlier: Path, draft: Path, outdated: set[Path]) -> None:
    for path in earlier.iterdir():
        copy = draft / path.name
        if path in outdated:
            continue
        if path.is_dir() and not path.is_symlink():
            copy.mkdir(exist_ok=True)
            _carry_over(path, copy, outdated)
            if any(path.iterdir()) and not any(copy.iterdir()):
                copy.rmdir()
        elif not copy.exists():
            shutil.copy2(path, copy, follow_symlinks=False)


def _exchange(draft: Path, target: Path) -> None:
    """Swap two folders: in one step where the system can, and otherwise by renaming."""
    if sys.platform == "linux" and (swap := getattr(ctypes.CDLL(None), "renameat2", None)):
        current_folder, exchange = -100, 2  # AT_FDCWD and RENAME_EXCHANGE
        if swap(current_folder, bytes(draft), current_folder, bytes(target), exchange) == 0:
            return
    earlier = target.with_name(f"{target.name}.earlier-{uuid.uuid4().hex[:6]}")
    target.rename(earlier)
    try:
        draft.rename(target)
    except BaseException:
        earlier.rename(target)
        raise
    earlier.rename(draft)


@contextmanager
def writing_file(path: Path) -> Iterator[Path]:
    """Yield a draft file, which takes the place of `path` once the block has ended well."""
    draft = path.with_name(f".msscaa-draft-{uuid.uuid4().hex[:12]}{path.suffix}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield draft
        draft.replace(path)
    except OSError as error:
        raise refusal(path, f"cannot be written: {error.strerror}.") from error
    finally:
        with suppress(OSError):
            draft.unlink()
