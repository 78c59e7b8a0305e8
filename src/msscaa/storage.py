"""Writes a folder so that it is complete or absent, and never over someone else's files."""

import ctypes
import os
import shutil
import sys
import time
import uuid
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

from msscaa import drafts
from msscaa.errors import InputError, Problem, refusal

UNFINISHED_FOLDER = "unfinished"
"""Where a batch keeps its refits until it is complete."""
RETRY_SECONDS = (0.1, 0.4)
"""Waits before retrying a rename: on Windows a virus scanner briefly locks a new file."""


class KeptElsewhereError(InputError):
    """The work is finished and on disk, but not under the name that was asked for."""

    def __init__(self, wanted: Path, cause: str, kept: Path) -> None:
        super().__init__([Problem(str(wanted), f"{cause} The new result is kept in {kept}")])

    def __reduce__(self) -> tuple[type[InputError], tuple[list[Problem]]]:
        return InputError, (self.problems,)


def unused_name(folder: Path, stem: str, suffix: str = "") -> Path:
    """The first of `stem`, `stem-2`, `stem-3` and so on that the folder does not have."""
    names = (f"{stem}{f'-{number}' * (number > 1)}{suffix}" for number in count(1))
    return next(folder / name for name in names if not os.path.lexists(folder / name))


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
    `outdated`. Names are relative to the folder, with forward slashes. If the earlier folder
    cannot be replaced, the draft becomes FOLDER-new, and KeptElsewhereError says so.
    """
    target = folder.resolve()
    with _as_refusal(folder), drafts.draft_in(target.parent) as draft:
        draft.mkdir()
        yield draft
        for path in draft.rglob("*"):
            if path.is_file():
                with path.open("rb+") as file:
                    os.fsync(file.fileno())
        with _kept_on_failure(folder, draft, target.parent, target.name):
            if target.exists():
                _carry_over(target, draft, {target / name for name in outdated})
                shutil.copymode(target, draft)
                _patiently(lambda: _exchange(draft, target))
            else:
                _patiently(lambda: draft.rename(target))


@contextmanager
def writing_file(path: Path) -> Iterator[Path]:
    """Yield a draft file, which takes the place of `path` once the block has ended well.

    If `path` cannot be replaced, the draft is kept beside it, and KeptElsewhereError says so.
    """
    with _as_refusal(path), drafts.draft_in(path.parent, path.suffix) as draft:
        yield draft
        with _kept_on_failure(path, draft, path.parent, path.stem, path.suffix):
            _patiently(lambda: draft.replace(path))


@contextmanager
def _as_refusal(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise refusal(path, f"cannot be written: {error.strerror or error}.") from error


@contextmanager
def _kept_on_failure(
    wanted: Path, draft: Path, parent: Path, stem: str, suffix: str = ""
) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        kept = unused_name(parent, f"{stem}-new", suffix)
        try:
            draft.rename(kept)
        except OSError:
            copy: Callable[[Path, Path], object] = (
                shutil.copytree if draft.is_dir() else shutil.copy
            )
            copy(draft, kept)
        cause = (
            f"cannot be replaced ({error.strerror or error}), so it is left as it was. Is it, or a "
            "file in it, open in Excel or another program?"
        )
        raise KeptElsewhereError(wanted, cause, kept) from error


def _patiently(move: Callable[[], object]) -> None:
    for seconds in RETRY_SECONDS:
        with suppress(PermissionError):
            move()
            return
        time.sleep(seconds)
    move()


def _carry_over(earlier: Path, draft: Path, outdated: set[Path]) -> None:
    for path in earlier.iterdir():
        copy = draft / path.name
        if path in outdated or path.name.startswith(drafts.PREFIX):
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
    with suppress(OSError):  # the new folder is in place, whatever becomes of the earlier one
        earlier.rename(draft)
