"""Converts folders of Lowestoft files to an Assessment, with one species for each folder."""

from collections.abc import Sequence
from pathlib import Path

from msscaa.errors import Findings, InputError
from msscaa.inputs.asap.convert import checked_names, joined, usable_name
from msscaa.inputs.assessment import Assessment
from msscaa.inputs.lowestoft.catch import add_catch
from msscaa.inputs.lowestoft.indices import add_surveys
from msscaa.inputs.lowestoft.stock import StockBuilder

_NOTE = (
    "From Lowestoft files, whose numbers are taken as thousands of fish, weights as kg and "
    "catches as tonnes. The model is that of SAM."
)


def read_lowestoft(folders: Sequence[Path], species_names: Sequence[str] | None) -> Assessment:
    names = checked_names(species_names or _names_from(folders), folders)
    findings = Findings()
    stocks = [_stock(name, folder, findings) for name, folder in zip(names, folders, strict=True)]
    findings.raise_problems()
    note = _NOTE
    if by_default := [stock.name for stock in stocks if not stock.is_configured]:
        note += f" There is no model.cfg for {', '.join(by_default)}, so SAM's defaults apply."
    given = {
        "provenance": {"note": note},
        "units": {"catch": "tonnes", "catch_numbers": "thousands"},
    }
    rules = [rule for stock in stocks for rule in stock.sharing.rules]
    return joined(stocks, folders, given | ({"parameters": rules} if rules else {}), findings)


def _names_from(folders: Sequence[Path]) -> list[str]:
    """Default species names: each folder's, or its parent's where folders share a name."""
    paths = [folder.resolve() for folder in folders]
    names = [path.name for path in paths]
    return [
        usable_name(path.parent.name if names.count(path.name) > 1 else path.name) for path in paths
    ]


def _stock(name: str, folder: Path, findings: Findings) -> StockBuilder:
    try:
        stock = StockBuilder(name, folder, findings)
        add_catch(stock)
        add_surveys(stock)
    except InputError as error:
        raise InputError(dict.fromkeys([*findings.problems, *error.problems])) from None
    return stock
