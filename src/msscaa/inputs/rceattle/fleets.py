"""The rows of fleet_control, each with its rows of data."""

from dataclasses import dataclass, field
from itertools import groupby
from typing import Any

from msscaa.errors import refusal, spans
from msscaa.formats.text import name_key
from msscaa.inputs.asap.convert import usable_name
from msscaa.inputs.rceattle.conversion import Conversion, Species
from msscaa.inputs.rceattle.sheets import Record

OFF, FISHERY, SURVEY = 0, 1, 2
_TYPES = {OFF: "Off", FISHERY: "Fishery", SURVEY: "Survey"}


@dataclass(eq=False)
class Fleet:
    """A fishery or a survey."""

    control: Record
    code: int
    kind: int
    species: Species
    name: str
    totals: dict[int, Record] = field(default_factory=dict)
    """Its catches or indices, by year."""
    compositions: list[Record] = field(default_factory=list)
    settings: dict[str, Any] = field(default_factory=dict)

    @property
    def labels(self) -> dict[str, str]:
        return {"species": self.species.name, "series": self.name}

    @property
    def years_with_data(self) -> list[int]:
        return sorted({*self.totals, *(one.whole("Year") for one in self.compositions)})

    def blocks(self) -> dict[int, int]:
        """For each year in which Selectivity_block changes, the first year that had its value."""
        numbers = {
            year: one.whole("Selectivity_block") for year, one in sorted(self.totals.items())
        }
        firsts = {number: year for year, number in reversed(numbers.items())}
        changes = (next(years) for _, years in groupby(numbers, numbers.get))
        return {year: firsts[numbers[year]] for year in changes}


def read_fleets(conversion: Conversion) -> list[Fleet]:
    """Every fleet in the order of its code, even one that is off: others may share its indices."""
    book, fleets = conversion.book, list[Fleet]()
    records = book.records("fleet_control")
    if not records or records[0].headings.position("Fleet_code") is None:
        records = book.columns("fleet_control")
    for number, record in enumerate(records, start=1):
        if record.whole("Fleet_code") != number:
            raise refusal(record.place("Fleet_code"), f"should be {number}: the codes go in order.")
        given = record.cells[0] if record.is_sideways else record.cell("Fleet_name")
        name, species = usable_name(str(given or f"fleet {number}")), conversion.species_of(record)
        if any(one.species is species and name_key(one.name) == name_key(name) for one in fleets):
            name = f"{name} {number}"
        fleets.append(Fleet(record, number, record.code("Fleet_type", _TYPES), species, name))
    for sheet, kind in (("catch_data", FISHERY), ("index_data", SURVEY)):
        for fleet, record in _in_use(conversion, fleets, sheet):
            _add_total(fleet, record, kind)
    for fleet, record in _in_use(conversion, fleets, "comp_data"):
        fleet.compositions.append(record)
    for _, record in _in_use(conversion, fleets, "caal_data"):
        if record.number("Sample_size", 0):
            raise record.lacking("Sample_size", "a fit to ages conditional on length")
    if off := [one.name for one in fleets if one.kind == OFF]:
        conversion.findings.warn(
            book.origin("fleet_control"), f"switched off, and left out: {', '.join(off)}."
        )
    return fleets


def _in_use(conversion: Conversion, fleets: list[Fleet], sheet: str) -> list[tuple[Fleet, Record]]:
    """The sheet's rows that Rceattle fits."""
    used, outside = [], []
    for record in conversion.book.records(sheet, is_required=sheet != "caal_data"):
        fleet = fleets[record.whole("Fleet_code", lowest=1, highest=len(fleets)) - 1]
        if fleet.kind == OFF:
            continue
        if (year := record.whole("Year", lowest=-9999)) not in conversion.years:
            outside += [year] * (sheet != "catch_data" or record.cell("Catch") is not None)
        elif conversion.species_of(record) is not fleet.species:
            raise refusal(record.place("Species"), f"differs from that of fleet {fleet.code}.")
        else:
            used.append((fleet, record))
    if outside:
        years = [
            spans(year for year in outside if year >= 0),
            "a negative year" * (min(outside) < 0),
        ]
        conversion.findings.warn(
            conversion.book.origin(sheet),
            f"{len(outside)} rows are not fitted, as in Rceattle: those of "
            f"{' and of '.join(filter(None, years))}.",
        )
    return used


def _add_total(fleet: Fleet, record: Record, kind: int) -> None:
    if fleet.kind != kind:
        what = "an index of a fishery (make it a survey that shares its selectivity)"
        raise record.lacking("Fleet_code", what if kind == SURVEY else "a catch by a survey")
    if fleet.totals.setdefault(record.whole("Year"), record) is not record:
        raise refusal(record.place("Year"), f"stands twice for fleet {fleet.code}. Keep one.")
