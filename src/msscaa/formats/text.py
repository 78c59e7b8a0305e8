"""Text files as people save them: encodings and separators."""

import codecs
import csv
import io
import re
import unicodedata
from collections.abc import Collection, Sequence
from functools import lru_cache
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from msscaa.errors import refusal

LARGEST_FILE_BYTES = 200_000_000
ROWS_SEARCHED_FOR_HEADER = 30
_SEPARATORS = (",", ";", "\t", "|")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_UPPER_HALF = bytes(range(0x80, 0x100)).decode("cp1252", errors="ignore").replace("\xa0", "")
_GARBLED = re.compile(f"[{_UPPER_HALF}]{{4}}|[Â-Å][{_UPPER_HALF[:58]}]|[ƒ\ufffd]")
"""What other code pages, and UTF-8 itself, turn into when they are read as Windows-1252."""
_JOINTS = re.compile(r"[\s.\-_]+")
_MARKUP = re.compile(r'"?sep=.\W*|```\w*')
"""Excel's line that names the separator, and the fence around text copied from a page."""
SAVE_AS_UTF8 = "Save the file as UTF-8 (in Excel, 'CSV UTF-8')."


def read_text(path: Path) -> str:
    """The file's text with plain line ends. With no byte-order mark, the encoding is detected."""
    try:
        if path.stat().st_size > LARGEST_FILE_BYTES:
            raise refusal(path, f"is larger than the limit of {LARGEST_FILE_BYTES:,} bytes.")
        content = path.read_bytes()
    except OSError as error:
        raise refusal(path, f"cannot be read: {error.strerror}.") from None
    try:
        text = _decoded(content)
    except UnicodeDecodeError:
        raise refusal(path, f"is not text in a known encoding. {SAVE_AS_UTF8}") from None
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise refusal(
            f"{path}, line {line}",
            f"has a NUL character, so this is not a plain text file. {SAVE_AS_UTF8}",
        )
    text = text.replace("\ufeff", "").rstrip("\x1a")
    return re.sub(r"\r+\n?", "\n", text) if "\r" in text else text


def _decoded(content: bytes) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return content.decode(encoding)
    for start, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if 4 * content[start:200:2].count(0) > max(len(content[:200]), 4):
            return content.decode(encoding)
    try:
        return content.decode("utf-8")
    except UnicodeDecodeError:
        text = content.decode("utf-8", errors="surrogateescape")
    strays = re.compile("[\udc80-\udcff]")
    if len(strays.findall(text)) > len(re.findall("[\xa0-\u017f\u2010-\u2122\ufeff]", text)):
        return content.decode("cp1252", errors="replace")
    # UTF-8, with a few letters pasted in from a Windows file
    return strays.sub(lambda byte: bytes([ord(byte[0]) - 0xDC00]).decode("cp1252", "replace"), text)


def is_garbled(text: str) -> bool:
    """Whether the text seems to have been saved in one encoding and read in another."""
    return _GARBLED.search(text) is not None


def heading_key(heading: object) -> str:
    """A heading's form for matching: ' Sample Size' and 'sample.size' give 'sample_size'."""
    return _JOINTS.sub("_", name_key(str(heading)))


class Formula(str):
    """A spreadsheet's formula that has no saved value."""


class Row(NamedTuple):
    """A line of a file or a row of a sheet, counted from 1. A blank cell is ''."""

    line: int
    cells: list[Any]


class Grid(NamedTuple):
    """The rows that hold anything: titles, header, data and notes alike."""

    rows: list[Row]
    separator: str | None
    """None for a sheet."""
    merged: Sequence[tuple[range, range]] = ()
    """The lines and the positions in `cells` that each merged cell covers."""


def is_comment(text: str) -> bool:
    """Whether text starts with '#' and a space, or is '#'. Excel's '#N/A' is no comment."""
    return re.match(r'\s*"?#(\s|$)', text) is not None


@lru_cache(maxsize=4096)
def name_key(name: str) -> str:
    """A name's form for matching: lower case, Unicode-normalized, with '_' between words."""
    visible = re.sub("[\u200b\u200e\u200f\xad]", "", unicodedata.normalize("NFKC", name))
    return re.sub(r"[\s_]+", "_", visible.strip().casefold())


def read_grid(path: Path, known_headings: Collection[str]) -> Grid:
    """Split a delimited file, by the separator that brings out the most known headings."""
    lines = [
        "" if is_comment(line) or _MARKUP.fullmatch(line) else line
        for line in read_text(path).split("\n")
    ]
    header, separator = _header_and_separator(lines, known_headings)
    rows = [
        Row(number, cells)
        for number, line in enumerate(lines[:header], start=1)
        if any(cells := _roughly_split(line, separator))
    ]
    body = io.StringIO("\n".join(lines[header:]))
    reader = csv.reader(body, delimiter=separator, skipinitialspace=True, strict=True)
    line = header + 1
    try:
        for row in reader:
            if any(cells := [cell.strip() for cell in row]):
                rows.append(Row(line, cells))
            line = header + reader.line_num + 1
    except csv.Error as error:
        raise refusal(
            f"{path}, row {line}",
            f"cannot be split into columns: {error}. Look for a stray quotation mark.",
        ) from None
    return Grid(rows, separator)


def _roughly_split(line: str, separator: str) -> list[str]:
    return [cell.strip(' "') for cell in line.split(separator.strip(" ") or None)]


def _header_and_separator(lines: list[str], known_headings: Collection[str]) -> tuple[int, str]:
    """The header's line index and separator. Spaces come last, as a title may hold headings."""
    early = list(
        islice(((at, line) for at, line in enumerate(lines) if line), ROWS_SEARCHED_FOR_HEADER)
    )
    for separators in (_SEPARATORS, " "):
        scores = {
            (at, mark): sum(
                heading_key(cell) in known_headings for cell in _roughly_split(line, mark)
            )
            for at, line in early
            for mark in separators
            if mark in line
        }
        if any(scores.values()):
            return max(scores, key=scores.__getitem__)
    return 0, ","
