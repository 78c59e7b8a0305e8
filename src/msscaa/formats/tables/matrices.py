"""Year-by-age matrices as long tables whose cells still know where they stood."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from msscaa.errors import Findings, suggestion
from msscaa.formats.cells import is_blank
from msscaa.formats.columns import Column
from msscaa.formats.text import heading_key, name_key

_AGE_HEADING = re.compile(
    r"(?:ages?|a|x)?_?(?P<from>>=|≥|\+)?_?(?P<age>[0-9]{1,3})(?:_0+)?(?:e\+00)?_?"
    r"(?P<plus>\+|p|plus(?:_group)?|(?:and|&|or)_(?:older|over|up))?_?"
)
_LABELS = ("species", "series", "year", "sex")
_LENGTH_HEADING = re.compile(r"(?:[a-z]+[ _.]?){0,2}([0-9]+(?:\.[0-9]+)?) ?(?:[cm]m)?\+?", re.I)
QUANTITY = "quantity"


class Cells(NamedTuple):
    """A table before its values are read: each heading with its cells."""

    origin: str
    headed: list[tuple[str, list[Any]]]
    labels: Sequence[Any]
    separator: str


class Spot(NamedTuple):
    """The label of a long row that came from a matrix: its row, and where each value stood."""

    row: Any
    places: dict[str, str]

    def __str__(self) -> str:
        return str(self.row)

    def __format__(self, specification: str) -> str:
        return str(self.row)


def cell_place(origin: str, label: Any, column: str) -> str:
    if isinstance(label, Spot) and column in label.places:
        return label.places[column]
    return f"{origin}, row {label}, column {column}"


def heading_age(heading: object) -> int | None:
    """The age that a heading such as 4, 'age4' or 'Age 4+' names."""
    found = _AGE_HEADING.fullmatch(heading_key(heading))
    return int(found["age"]) if found else None


def _age_cell(heading: str) -> str:
    """'4', or '4+' for a plus group. R turns the heading 4+ into 'X4.'."""
    found = _AGE_HEADING.fullmatch(heading_key(heading))
    assert found is not None
    is_plus = found["from"] or found["plus"] or re.fullmatch(r"[A-Za-z].*\.", heading)
    return found["age"] + "+" * bool(is_plus)


def as_long(
    cells: Cells, names: list[str], findings: Findings, quantity: str | None = None
) -> Cells:
    """Reshape a table with ages as headings to long form. Any other is returned as it is.

    `names` are the long table's columns.
    In the ages table the matrix holds `value`. Elsewhere each row's `quantity` says what it holds,
    unless `quantity` does for all. A blank cell gives no row, so species may differ in their ages.
    """
    keys = [heading_key(heading) for heading, _ in cells.headed]
    ages = {
        at: (age, _age_cell(heading))
        for at, (heading, _) in enumerate(cells.headed)
        if (age := heading_age(heading)) is not None
    }
    if "age" not in names or "age" in keys or not ages:
        return cells
    quantity = quantity or next((name for name in ("value", "number") if name in names), None)
    if quantity is None and QUANTITY not in keys:
        findings.refuse(
            f"{cells.origin}, header, column {QUANTITY}",
            "is missing. With ages as headings, it says what each row holds.",
        )
        return cells
    shared = [at for at, key in enumerate(keys) if at not in ages and key != QUANTITY]
    amounts = [name for name in names if name not in (*_LABELS, "age")]
    records: dict[tuple[Any, ...], tuple[dict[Any, Any], Spot]] = {}
    for row, label in enumerate(cells.labels):
        name = quantity or heading_key(cells.headed[keys.index(QUANTITY)][1][row])
        if name not in amounts:
            findings.refuse(
                cell_place(cells.origin, label, QUANTITY),
                f"'{name}' is unknown. {suggestion(name, amounts)}",
            )
            continue
        common = {at: cells.headed[at][1][row] for at in shared}
        identity = [name_key(str(common[at])) for at in shared if keys[at] in _LABELS]
        for at, (age, age_cell) in ages.items():
            heading, values = cells.headed[at]
            if is_blank(values[row]):
                continue
            key, place = (*identity, age), cell_place(cells.origin, label, heading)
            if key in records and name in records[key][0]:
                key = (
                    *key,
                    row,
                    at,
                )  # a duplicate gets its own row, and is reported as in any table
            record, spot = records.setdefault(
                key, (common | {"age": age_cell}, Spot(label, {"age": place}))
            )
            record[name], spot.places[name] = values[row], place
    made = [
        name
        for name in ("age", *amounts)
        if name == quantity or any(name in record for record, _ in records.values())
    ]
    columns: list[tuple[str, Any]] = [
        *((cells.headed[at][0], at) for at in shared),
        *((name, name) for name in made),
    ]
    headed = [
        (heading, [record.get(source, "") for record, _ in records.values()])
        for heading, source in columns
    ]
    return Cells(cells.origin, headed, [spot for _, spot in records.values()], cells.separator)


def spread_labels(headings: Sequence[Any], schema: Sequence[Column]) -> dict[int, str]:
    """By position, the headings that are values of a column, such as lengths, in a wide table."""
    spread = next((column for column in schema if column.is_spread), None)
    keys, names = [*map(heading_key, headings)], [column.name for column in schema]
    if spread is None or spread.name in keys:
        return {}
    others = {at: str(headings[at]) for at, key in enumerate(keys) if key and key not in names}
    if spread.kind == "text":
        return others
    found = {at: _LENGTH_HEADING.fullmatch(heading.strip()) for at, heading in others.items()}
    return {at: match[1] for at, match in found.items() if match}


def unspread(cells: Cells, schema: Sequence[Column]) -> Cells | None:
    """A table that has such headings, in long form. A blank cell gives no row."""
    if not (labels := spread_labels([heading for heading, _ in cells.headed], schema)):
        return None
    spread = next(column.name for column in schema if column.is_spread)
    amount = next(column.name for column in schema if column.name in ("value", "share"))
    filled = [
        (row, at)
        for row in range(len(cells.labels))
        for at in labels
        if not is_blank(cells.headed[at][1][row])
    ]
    headed = [
        (heading, [values[row] for row, _ in filled])
        for at, (heading, values) in enumerate(cells.headed)
        if at not in labels
    ]
    headed.append((spread, [labels[at] for _, at in filled]))
    headed.append((amount, [cells.headed[at][1][row] for row, at in filled]))
    spots = [
        Spot(cells.labels[row], dict.fromkeys((spread, amount), place))
        for row, at in filled
        for place in [cell_place(cells.origin, cells.labels[row], cells.headed[at][0])]
    ]
    return Cells(cells.origin, headed, spots, cells.separator)
