"""What every result folder shares: summary.json, which says what it is and lists its files."""

import hashlib
import json
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd

from msscaa.errors import refusal
from msscaa.inputs.writing import write_csv
from msscaa.storage import check_destination, writing_folder
from msscaa.version import __version__

RESULT_FORMAT_VERSION = 1
SUMMARY_FILE = "summary.json"
UNFINISHED_FOLDER = "unfinished"
"""Where a batch keeps its refits until it is complete."""
FIT = "fit"


def heading(kind: str) -> dict[str, Any]:
    """The first keys of a summary."""
    return {"format_version": RESULT_FORMAT_VERSION, "msscaa_version": __version__, "kind": kind}


def _earlier_summary(folder: Path) -> dict[str, Any] | None:
    try:
        summary = json.loads((folder / SUMMARY_FILE).read_bytes())
        is_ours = "msscaa_version" in summary and summary["format_version"] <= RESULT_FORMAT_VERSION
        return dict(summary, files=list(summary["files"])) if is_ours else None
    except (OSError, ValueError, KeyError, TypeError):
        return None


def check_result_destination(folder: Path, kind: str) -> None:
    """A result may go to a new or empty folder, or replace one of its own kind."""
    earlier = _earlier_summary(folder)
    if earlier and (other := earlier.get("kind", FIT)) != kind:
        raise refusal(
            folder, f"holds the result of '{other}'. Name another, such as {folder / kind}."
        )
    is_under_way = kind != FIT and (folder / UNFINISHED_FOLDER).is_dir()
    check_destination(folder, replaceable=earlier is not None or is_under_way)


@contextmanager
def writing_result(
    folder: Path, kind: str, summary: Mapping[str, Any], text: str, outdated: Sequence[str] = ()
) -> Iterator[Path]:
    """Yield a draft folder. Once it is filled, add the summary and put it in place."""
    check_result_destination(folder, kind)
    earlier = (_earlier_summary(folder) or {}).get("files", [])
    with writing_folder(folder, outdated=[*earlier, *outdated]) as draft:
        yield draft
        files = {
            path.relative_to(draft).as_posix(): _digest(path)
            for path in sorted(draft.rglob("*"))
            if path.is_file()
        }
        listing = json.dumps({**summary, "files": files}, indent=2, allow_nan=False)
        (draft / SUMMARY_FILE).write_text(listing + "\n", encoding="utf-8")
        (draft / "summary.txt").write_text(text + "\n", encoding="utf-8")


def _digest(path: Path) -> str:
    """Line ends are left out, since version control and file transfers change them."""
    return hashlib.sha256(path.read_bytes().replace(b"\r", b"")).hexdigest()


def write_tables(folder: Path, tables: Mapping[str, pd.DataFrame]) -> None:
    for name, table in tables.items():
        write_csv(table, folder / f"{name}.csv")


def read_cells(path: Path) -> pd.DataFrame:
    """A table as text, so that every digit comes back and no name is taken for a number."""
    return pd.read_csv(path, dtype="str", keep_default_na=False, na_values=[""])


def read_manifest(folder: Path, absent: Sequence[str] = ()) -> tuple[dict[str, Any], list[str]]:
    """The summary and the files, which must be unchanged. `absent` may be there only if listed."""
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
    for name, digest in (dict.fromkeys(absent) | files).items():
        if (_digest(folder / name) if (folder / name).is_file() else None) != digest:
            raise refusal(
                folder / name,
                "is missing or has been changed, so the files no longer belong together. "
                "Restore it, or run the command again.",
            )
    return summary, list(files)
