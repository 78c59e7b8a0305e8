"""One cell of a table as the value that its column calls for."""

import datetime
import math
import re
from typing import Any

import numpy as np
import pandas as pd

from msscaa.errors import refusal
from msscaa.formats.columns import Column
from msscaa.formats.text import Formula, heading_key

UNSAVED_FORMULA = "is a formula with no saved value. Open the workbook in Excel and save it."
_MISSING_WORDS = frozenset({"", "na", "n/a", "#n/a", "nan", "null"})
_MISSING_NUMBER = -999
_LARGEST = 1e100
_FLAGS = {"true": True, "t": True, "yes": True, "false": False, "f": False, "no": False}
_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")
_PLUS = re.compile(r"[0-9]{1,3} ?\+")
_EITHER = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")
"""1,234 and 1.234 prove nothing: each may be a decimal or a number of thousands."""
_GROUPED = {
    mark: re.compile(
        rf"[+-]?[1-9][0-9]{{0,2}}([{other}' \u00a0\u202f][0-9]{{3}})+([{mark}][0-9]*)?"
    )
    for mark, other in (".,", ",.")
}


def decimal_mark(columns: list[list[Any]], origin: str, separator: str) -> str:
    """The table's decimal mark, "." or ",", by a vote of the cells that read one way only."""
    marked = {
        cell.strip().rstrip(" %")
        for cells in columns
        for cell in cells
        if isinstance(cell, str) and ("," in cell or "." in cell)
    }
    votes = [
        (
            _NUMBER.fullmatch(_plain(cell, ",")) is not None
            and "," in cell
            and not _GROUPED["."].fullmatch(cell)
        )
        or bool(_GROUPED[","].fullmatch(cell))
        for cell in marked
        if not _EITHER.fullmatch(cell)
    ]
    if votes:
        return "," if 2 * sum(votes) > len(votes) else "."
    if doubtful := sorted(cell for cell in marked if "," in cell or separator == ";"):
        raise refusal(
            origin,
            f"'{doubtful[0]}' may be a decimal or a number of thousands. Save the file "
            "comma-separated, with decimal points and no thousands separators. In a workbook, "
            "store such cells as numbers, not as text.",
        )
    return "."


def _plain(cell: str, mark: str) -> str:
    """The number's text without thousands separators, and with a decimal point."""
    if _GROUPED[mark].fullmatch(cell):
        cell = re.sub(f"[^0-9+{mark}-]", "", cell)
    return cell if mark == "." else cell.replace(".", "?").replace(",", ".")


def is_blank(cell: Any) -> bool:
    return (
        cell.strip().casefold() in _MISSING_WORDS if isinstance(cell, str) else bool(pd.isna(cell))
    )


def is_plus_age(cell: Any) -> bool:
    """Whether the cell is a plus group, such as '4+'."""
    return isinstance(cell, str) and _PLUS.fullmatch(cell.strip()) is not None


def parse_cell(cell: Any, column: Column, mark: str) -> Any:
    """The cell as its column's type, or None if blank. Raises ValueError with the cause."""
    value: Any
    if type(cell) is float and column.kind == "number" and _MISSING_NUMBER < cell <= _LARGEST:
        value = cell  # by far the commonest in a DataFrame
    elif type(cell) is int and column.kind in ("whole", "number") and 0 <= cell <= _LARGEST:
        value = cell if column.kind == "whole" else float(cell)  # and this in a workbook
    elif isinstance(cell, Formula):
        raise ValueError(UNSAVED_FORMULA)
    elif isinstance(cell, str) and column.kind == "text":
        value = None if cell.strip() in ("", "NA") else cell.strip()
        if column.choices and heading_key(value) in column.choices:
            value = heading_key(value)
    elif is_blank(cell := cell.strip() if isinstance(cell, str) else cell):
        value = None
    elif column.kind == "text":
        value = str(cell)
    elif column.kind == "flag":
        value = _FLAGS.get(str(cell).casefold())
        if value is None:
            raise ValueError(f"'{cell}' should be true or false.")
    else:
        value = _number(cell, column, mark)
    if value is None and not column.may_be_blank:
        raise ValueError("is blank or missing, but needs a value.")
    if value is not None and (fault := column.fault(value)):
        raise ValueError(fault)
    return value


def _number(cell: Any, column: Column, mark: str) -> float | int | None:
    if isinstance(cell, str):
        text = cell.replace("\u2212", "-")
        if column.is_share and text.endswith("%"):
            text = f"{_plain(text.rstrip(' %'), mark)}e-2"
        elif "age" in column.name and is_plus_age(text):
            text = text.rstrip(" +")
        elif column.kind == "whole" and not _GROUPED[mark].fullmatch(text):
            text = re.sub(r"[.,]0*$", "", text)
        else:
            text = _plain(text, mark)
        if not _NUMBER.fullmatch(text):
            raise ValueError(f"'{cell:.40}' is not a number.{_advice(cell, mark)}")
        cell = text
    elif isinstance(cell, datetime.date | datetime.time):
        raise ValueError(f"'{cell}' is not a number, but a date. Format the cell as a number.")
    elif isinstance(cell, bool | np.bool_) or not isinstance(cell, int | float | np.number):
        raise ValueError(f"'{cell}' is not a number.")
    number = float(cell)
    if not math.isfinite(number) or abs(number) > _LARGEST:
        raise ValueError(f"{cell} is too large to be a real value.")
    if number == _MISSING_NUMBER and (column.is_signed_series or column.lowest > _MISSING_NUMBER):
        return None
    if column.kind == "whole" and not number.is_integer():
        raise ValueError(f"{cell} should be a whole number.")
    return int(number) if column.kind == "whole" else number


def _advice(cell: str, mark: str) -> str:
    if cell.startswith("#"):
        return " It is a spreadsheet's error value: mend the formula, or leave the cell blank."
    if cell in ("-", "\u2013", "\u2014", ".", "?"):
        return " Write 0 for none, or leave the cell blank if the value is missing."
    if re.fullmatch(r"[+-]?[0-9]*[.,][0-9.,]*", cell):
        return f" Use a decimal {'point' if mark == '.' else 'comma'}, as elsewhere in this table."
    return ""
