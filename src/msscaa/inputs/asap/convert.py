"""Converts one or several ASAP 3 files to an Assessment, with one species for each file."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Protocol

import pandas as pd

from msscaa.catch_at_age.schema import SCHEMAS
from msscaa.errors import Findings, refusal
from msscaa.inputs.asap.layout import read_file
from msscaa.inputs.asap.series import add_fleets, add_indices
from msscaa.inputs.asap.stock import THOUSAND, StockBuilder
from msscaa.inputs.assessment import Assessment, assemble, typed_tables
from msscaa.inputs.settings_file import as_toml, read_settings
from msscaa.inputs.template import PREDATION_PLACES

_OFFSETS = {"catch": 1e-5 / THOUSAND, "ages": 1e-15}
_NOTE = (
    "From ASAP, whose numbers are taken as thousands of fish, weights as kg and catches as tonnes."
)
_NOT_CARRIED = {
    "projections": "its projections are not carried over: see `msscaa project`.",
    "MCMC": "its MCMC settings are not carried over: see `msscaa sample`.",
}


class ImportedStock(Protocol):
    """One species as a reader has converted it: its settings, and its rows of each table."""

    name: str
    years: range
    settings: dict[str, Any]
    rows: dict[str, list[dict[str, Any]]]


def read_asap(paths: Sequence[Path], species_names: Sequence[str] | None) -> Assessment:
    names = checked_names(species_names or _names_from(paths), paths)
    findings = Findings()
    stocks = [_stock(name, path, findings) for name, path in zip(names, paths, strict=True)]
    return joined(stocks, paths, {"provenance": {"note": _NOTE}, "offsets": _OFFSETS}, findings)


def checked_names(given: Sequence[str], paths: Sequence[Path]) -> list[str]:
    names = list(given)
    if len(names) != len(paths) or len(set(names)) != len(paths):
        kind = "folders" if paths[0].is_dir() else "files"
        raise refusal("species", f"{len(paths)} {kind} need as many different names, not {names}.")
    return names


def usable_name(name: str) -> str:
    """A file's or a folder's name, without a start that a spreadsheet would take for a formula."""
    return name.strip().lstrip("=+-@") or "stock"


def joined(
    stocks: Sequence[ImportedStock],
    paths: Sequence[Path],
    shared: Mapping[str, Any],
    findings: Findings,
) -> Assessment:
    """One model of these stocks, as yet without predation. `shared` are the model's settings."""
    names = [stock.name for stock in stocks]
    span = min(stock.years[0] for stock in stocks), max(stock.years[-1] for stock in stocks)
    species: dict[str, Any] = {}
    for stock in stocks:
        own = dict(zip(("first_year", "last_year"), (stock.years[0], stock.years[-1]), strict=True))
        species[stock.name] = (
            own if (stock.years[0], stock.years[-1]) != span else {}
        ) | stock.settings
    given = {"name": " + ".join(names), "default_priors": False, **shared}
    origin = f"{', '.join(map(str, paths))} as "
    settings = read_settings(given | {"species": species}, f"{origin}settings", findings)
    frames = {}
    for table in SCHEMAS:
        if rows := [row for stock in stocks for row in stock.rows[table]]:
            frames[table] = pd.DataFrame(rows, index=range(2, len(rows) + 2))
    text = as_toml(settings) + PREDATION_PLACES.format(predator=names[0], prey=names[-1])
    return assemble(
        settings, f"{origin}settings", typed_tables(frames, findings, origin), findings, text
    )


def _names_from(paths: Sequence[Path]) -> list[str]:
    """Default species names: each file's stem, or its folder's name where files share a stem."""
    stems = [path.stem for path in paths]
    names = [
        path.resolve().parent.name if stems.count(path.stem) > 1 else path.stem for path in paths
    ]
    return [usable_name(name) for name in names]


def _stock(name: str, path: Path, findings: Findings) -> StockBuilder:
    stock = StockBuilder(name, file := read_file(path), str(path), findings)
    add_fleets(stock)
    add_indices(stock)
    for option, text in _NOT_CARRIED.items():
        if file[option] == 1:
            stock.warn(text)
    if (file["directed fleets"] != 1).any():
        stock.warn(
            "its fleets that are not directed are like any other here: advice scales all "
            "fleets together."
        )
    if file["ignore guesses"] == 1:
        stock.warn(
            "asks to ignore its guesses. Those that are fixed, or centre a penalty, are used "
            "all the same."
        )
    return stock
