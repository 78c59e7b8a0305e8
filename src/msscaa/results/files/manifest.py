"""What every result folder shares: summary.json, which says what it is and lists its files."""

import hashlib
import json
import logging
import shutil
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd

from msscaa.errors import listed, refusal
from msscaa.formats.writing import write_csv
from msscaa.results.files.repairs import remedy
from msscaa.storage import UNFINISHED_FOLDER, check_destination, unused_name, writing_folder
from msscaa.version import __version__

RESULT_FORMAT_VERSION = 1
SUMMARY_FILE = "summary.json"
EXPORT_FILE = "export.xlsx"
SET_ASIDE_FOLDER = "earlier_files"
FIT = "fit"


def summary_start(kind: str) -> dict[str, Any]:
    """The first keys of a summary."""
    return {"format_version": RESULT_FORMAT_VERSION, "msscaa_version": __version__, "kind": kind}


def stored_summary(folder: Path) -> dict[str, Any] | None:
    """The summary.json of the result in this folder, its files unchecked. None without a result."""
    try:
        summary = json.loads((folder / SUMMARY_FILE).read_bytes())
        is_ours = "msscaa_version" in summary and summary["format_version"] <= RESULT_FORMAT_VERSION
        return dict(summary, files=dict(summary["files"])) if is_ours else None
    except (OSError, ValueError, KeyError, TypeError):
        return None


def check_result_destination(folder: Path, kind: str) -> None:
    """A result may go to a new or empty folder, or replace one of its own kind."""
    earlier = stored_summary(folder)
    if earlier and (other := earlier.get("kind", FIT)) != kind:
        raise refusal(
            folder, f"holds the result of '{other}'. Name another, such as {folder / kind}."
        )
    is_under_way = kind != FIT and (folder / UNFINISHED_FOLDER).is_dir()
    check_destination(folder, replaceable=earlier is not None or is_under_way)


@contextmanager
def writing_result(
    folder: Path,
    kind: str,
    summary: Mapping[str, Any],
    text: str,
    outdated: Sequence[str] = (),
    in_the_way: Sequence[str] = (),
) -> Iterator[Path]:
    """Yield a draft folder. Once it is filled, add the summary and put it in place.

    An earlier result's files are dropped, with those named in `outdated`. Any that may hold the
    user's work are set aside instead: those that were edited, and those named in `in_the_way`.
    """
    check_result_destination(folder, kind)
    earlier = listed_files(folder)
    with writing_folder(folder, outdated=[*earlier, *outdated, *in_the_way, EXPORT_FILE]) as draft:
        yield draft
        files = digests_in(draft)
        unlisted = [name for name in (*files, *in_the_way, EXPORT_FILE) if name not in earlier]
        moved = [
            name
            for name, digest in (dict.fromkeys(unlisted) | earlier).items()
            if _differs(folder / name, digest, files.get(name))
        ]
        aside = unused_name(folder, SET_ASIDE_FOLDER)
        for name in moved:
            (copy := draft / aside.name / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(folder / name, copy)
        listing = json.dumps({**summary, "files": files}, indent=2, allow_nan=False)
        (draft / SUMMARY_FILE).write_text(listing + "\n", encoding="utf-8")
        (draft / "summary.txt").write_text(text + "\n", encoding="utf-8")
    if moved:
        logging.getLogger("msscaa").warning(
            "! Files of the earlier result that may hold your work are now in %s: %s.",
            aside,
            ", ".join(moved),
        )


def _digest(path: Path) -> str | None:
    """A file's SHA-256, or None. Carriage returns are dropped, as git and transfers change them."""
    if not path.is_file():
        return None
    return hashlib.sha256(path.read_bytes().replace(b"\r", b"")).hexdigest()


def digests_in(folder: Path) -> dict[str, str | None]:
    """The digest of every file in the folder and its subfolders, by relative path."""
    paths = sorted(path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): _digest(path) for path in paths}


def listed_files(folder: Path) -> dict[str, str]:
    """The files of the result in this folder, if any, with their digests when it was saved."""
    files = (stored_summary(folder) or {}).get("files", {})
    return {
        name: digest
        for name, digest in files.items()
        if not Path(name).anchor and ".." not in Path(name).parts
    }


def edited_files(folder: Path, subfolder: str) -> list[str]:
    """The listed files of a subfolder that are still there, but not as they were saved."""
    return [
        name
        for name, digest in listed_files(folder).items()
        if name.startswith(f"{subfolder}/") and _differs(folder / name, digest)
    ]


def _differs(path: Path, *digests: str | None) -> bool:
    """Whether the file matches none of `digests`. False if it is missing or cannot be read.

    A file that another program holds open keeps its folder in place, so it is not lost.
    """
    try:
        return _digest(path) not in (None, *digests)
    except OSError:
        return False


def write_tables(folder: Path, tables: Mapping[str, pd.DataFrame]) -> None:
    for name, table in tables.items():
        write_csv(table, folder / f"{name}.csv")


def read_as_text(path: Path) -> pd.DataFrame:
    """A table as text, so that every digit comes back and no name is taken for a number."""
    return pd.read_csv(path, dtype="str", keep_default_na=False, na_values=[""])


def read_manifest(folder: Path, absent: Sequence[str] = ()) -> tuple[dict[str, Any], list[str]]:
    """Read the summary and file names, refusing changed files and unlisted ones in `absent`."""
    path = folder / SUMMARY_FILE
    try:
        summary = json.loads(path.read_bytes())
    except OSError as error:
        raise refusal(path, f"cannot be read: {error.strerror}. Is this a result folder?") from None
    except ValueError as error:
        raise refusal(path, f"is not valid JSON: {error}.") from None
    version = summary.get("format_version") if isinstance(summary, dict) else None
    if version != RESULT_FORMAT_VERSION:
        raise refusal(
            f"{path}, format_version",
            f"is {version!r}, but this msscaa reads version {RESULT_FORMAT_VERSION}. If a later "
            "release wrote the result, upgrade msscaa.",
        )
    if not isinstance(files := summary.pop("files", None), dict):
        raise refusal(path, "is not the summary of a result: it lists no files.")
    expected = dict.fromkeys(absent) | files
    try:
        changed = [name for name in expected if _digest(folder / name) != expected[name]]
    except OSError as error:
        cause = f"cannot be read: {error.strerror}. Is it open in another program?"
        raise refusal(error.filename or folder, cause) from None
    if changed:
        others = f" So has: {listed(changed[1:], 300)}." * (len(changed) > 1)
        raise refusal(
            folder / changed[0],
            "is missing or has been changed, as saving it from Excel does, so the files no longer "
            f"belong together.{others} {remedy(folder, summary.get('kind', FIT), files, changed)}",
        )
    return summary, list(files)
