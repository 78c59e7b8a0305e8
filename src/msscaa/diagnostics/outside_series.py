"""A companion's estimates, or another assessment's table, as trajectories to compare with a fit."""

import pandas as pd

from msscaa.errors import Findings, refusal, suggestion
from msscaa.formats.columns import optional, year_column
from msscaa.formats.tables.duplicates import first_occurrences
from msscaa.formats.tables.table import Source, read_table
from msscaa.results.analysis import Analysis

_QUANTITY_OF = {
    "biomass": "biomass",
    "ssb": "ssb",
    "recruitment": "recruitment",
    "f": "F",
    "m2": "M2",
}
_COLUMNS = (
    optional("species", "text"),
    year_column(),
    *(optional(name, "number") for name in _QUANTITY_OF),
)
UNNAMED = "stock"
"""The species of a companion that was given none."""
_OTHER_UNIT = 30.0
"""A series that differs from the fit's by more than this factor is probably in another unit."""


def outside_series(
    name: str, source: Analysis | Source, fitted: pd.DataFrame, warnings: list[str]
) -> pd.DataFrame:
    """Rows like those of `fitted`, the first fit's trajectories. It adds to `warnings`."""
    known, findings = fitted["species"].unique().tolist(), Findings()
    if isinstance(source, Analysis):
        if source.summary["kind"] != "companion" or not len(source.tables.get("trajectories", ())):
            raise refusal(name, "is neither a fit nor a companion with yearly estimates.")
        table = source.trajectories.copy()
        is_unnamed = (table["species"] == UNNAMED) & (UNNAMED not in known)
        table["species"] = table["species"].mask(is_unnamed)
        warnings += [f"'{name}' has not converged."] * (not source.converged)
    else:
        read = read_table(source, _COLUMNS, "series", findings)
        first_occurrences(read.rows(), ("species", "year"), read, findings)
        findings.raise_problems()
        wide = (
            read.frame()
            .reindex(columns=[column.name for column in _COLUMNS])
            .rename(columns=_QUANTITY_OF)
        )
        table = wide.melt(["species", "year"], var_name="quantity").dropna(subset="value")
        if table.empty:
            raise refusal(read.origin, f"has none of the columns {', '.join(_QUANTITY_OF)}.")
    if len(known) > 1 and table["species"].isna().any():
        raise refusal(name, f"does not name its species, which must be one of {', '.join(known)}.")
    table = table.assign(fit=name, species=table["species"].astype(object).fillna(known[0]))
    for species in set(table["species"]) - set(known):
        findings.warn(
            name, f"'{species}' is no species of the first fit. {suggestion(species, known)}"
        )
    both = table.merge(fitted, on=["species", "year", "quantity"]).query("value_y > 0")
    for labels, ratio in (
        (both["value_x"] / both["value_y"])
        .groupby([both["species"], both["quantity"]])
        .median()
        .items()
    ):
        if not 1 / _OTHER_UNIT < ratio < _OTHER_UNIT:
            findings.warn(
                name,
                f"is {ratio:.3g} times the fit in {labels}. Is it in thousand tonnes and millions?",
            )
    warnings += findings.warnings
    return table.reindex(columns=fitted.columns)
