"""Text files as people save them: encodings, separators, and a title above the header."""

import codecs
import csv
import io
import re
import unicodedata
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

from msscaa.errors import refusal

LARGEST_FILE_BYTES = 200_000_000
_SEPARATORS = (",", ";", "\t", "|")
_LINES_SEARCHED_FOR_HEADER = 30
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path) -> str:
    """The file's text with plain line ends. Without a mark it is UTF-8, or else Windows-1252."""
    try:
        if path.stat().st_size > LARGEST_FILE_BYTES:
            raise refusal(path, f"is larger than the limit of {LARGEST_FILE_BYTES:,} bytes.")
        content = path.read_bytes()
    except OSError as error:
        raise refusal(path, f"cannot be read: {error.strerror}.") from None
    marked = [encoding for mark, encoding in _MARKS if content.startswith(mark)]
    for encoding in marked[:1] or ["utf-8-sig", "cp1252"]:
        try:
            text = content.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return re.sub(r"\r+\n?", "\n", text) if "\r" in text else text
    raise refusal(path, "is not a text file in a known encoding. Save it as UTF-8.")


def heading_key(heading: object) -> str:
    """' Sample Size' and 'sample.size' both give 'sample_size'."""
    return re.sub(r"[\s.\-_]+", "_", str(heading).strip().casefold())


@dataclass(frozen=True)
class Grid:
    """A table's cells as text. `lines` holds each row's line in the file."""

    headings: list[str]
    rows: list[list[str]]
    lines: list[int]
    separator: str
    title_lines: list[int]


def is_comment(text: str) -> bool:
    """'#' and a space start one. Excel's error values start with '#' too, and are no comment."""
    return re.match(r'\s*"?#(\s|$)', text) is not None


def name_key(name: str) -> str:
    """A name without its letter case, its accents' encoding, or the way its words are joined."""
    return re.sub(r"[\s_]+", "_", unicodedata.normalize("NFKC", name).strip().casefold())


def read_grid(path: Path, known_headings: Collection[str]) -> Grid:
    """Split a delimited file. The header is the early line with the most known headings."""
    lines = ["" if is_comment(line) else line for line in read_text(path).split("\n")]
    candidates = [
        (sum(heading_key(cell.strip(' "')) in known_headings for cell in line.split(mark)), -number)
        for number, line in enumerate(lines[:_LINES_SEARCHED_FOR_HEADER])
        for mark in _SEPARATORS
    ]
    best = candidates.index(max(candidates))
    header_line, separator = best // len(_SEPARATORS), _SEPARATORS[best % len(_SEPARATORS)]
    if candidates[best][0] == 0:
        raise refusal(
            f"{path}, row 1",
            f"there is no header. The columns are {', '.join(known_headings)}, "
            "separated by commas, semicolons or tabs.",
        )
    body = io.StringIO("\n".join(lines[header_line:]))
    reader = csv.reader(body, delimiter=separator, skipinitialspace=True, strict=True)
    rows, numbers = [], []
    line = header_line + 1
    try:
        for row in reader:
            cells = [cell.strip() for cell in row]
            if any(cells):
                rows.append(cells)
                numbers.append(line)
            line = header_line + reader.line_num + 1
    except csv.Error as error:
        raise refusal(f"{path}, row {line}", f"cannot be split into columns: {error}.") from None
    titles = [number + 1 for number in range(header_line) if lines[number].strip(" ,;\t|")]
    return Grid(rows[0], rows[1:], numbers[1:], separator, titles)
