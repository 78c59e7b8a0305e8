"""Converts an Rceattle workbook to an Assessment, with the default options of `fit_mod`."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from msscaa.catch_at_age.schema import SCHEMAS
from msscaa.engine.arrays import Floats
from msscaa.errors import Findings, InputError
from msscaa.inputs.asap.convert import usable_name
from msscaa.inputs.assessment import Assessment, assemble, typed_tables
from msscaa.inputs.rceattle.biology import add_ageing_error, biology_of, in_every_year, weights
from msscaa.inputs.rceattle.catchability import add_catchability
from msscaa.inputs.rceattle.conversion import Conversion, Species, nearest_filled
from msscaa.inputs.rceattle.fleets import FISHERY, OFF, SURVEY, Fleet, read_fleets
from msscaa.inputs.rceattle.observations import add_compositions, add_timing, add_totals
from msscaa.inputs.rceattle.predation import add_diets, as_predator
from msscaa.inputs.rceattle.selectivity import add_selectivity, given_selectivity_of
from msscaa.inputs.rceattle.sheets import Book
from msscaa.inputs.settings_file import read_settings

PREDATION_CHOICES = ("none", "empirical")
_OFFSET = 1e-5
"""What Rceattle adds to each observed and predicted proportion."""
_SHEETS = (
    "control fleet_control index_data catch_data comp_data caal_data emp_sel age_trans_matrix "
    "age_error weight maturity sex_ratio M1_base env_data"
)
_FOR_PREDATION = "bioenergetics_control ration_data diet_data"
_NOTE = (
    "From an Rceattle workbook, with recruits about a mean, M1 as given and no random effects. "
    "Its numbers are taken as thousands of fish, weights as kg, and catches as tonnes."
)


def read_rceattle(path: Path, predation: str | None) -> Assessment:
    """The workbook's model. With no choice of `predation` it is single-species, and says so."""
    has_predation = predation == "empirical"
    conversion = Conversion(Book(path, f"{_SHEETS} {_FOR_PREDATION * has_predation}".split()))
    findings, fleets = conversion.findings, read_fleets(conversion)
    if predation is None:
        findings.warn(
            str(path),
            "is taken as SINGLE-SPECIES, since a workbook does not hold Rceattle's options. For "
            "its multispecies model, use `msscaa import --predation empirical`.",
        )
    links = add_diets(conversion) if has_predation else []
    for species in conversion.species:
        with _reporting(findings):
            _add_species(
                conversion, species, fleets, any(link["predator"] == species.name for link in links)
            )
    findings.raise_problems()
    given = {
        "name": usable_name(path.resolve().parent.name if path.stem == "inputs" else path.stem),
        "first_year": conversion.years[0],
        "last_year": conversion.years[-1],
        "default_priors": False,
        "provenance": {"note": _NOTE},
        "units": {"catch": "tonnes", "catch_numbers": "thousands", "biomass": "tonnes"},
        "offsets": {"ages": _OFFSET, "lengths": _OFFSET},
        "species": {species.name: species.settings for species in conversion.species},
    }
    given |= {"predation": {"numbers": "mean"}, "links": links} if links else {}
    given |= {"parameters": conversion.rules} if conversion.rules else {}
    origin = f"{path} as "
    settings = read_settings(given, f"{origin}settings", findings)
    frames = {name: _frame(name, rows) for name, rows in conversion.rows.items() if rows}
    tables = typed_tables(frames, findings, origin, settings)
    return assemble(settings, f"{origin}settings", tables, findings)


@contextmanager
def _reporting(findings: Findings) -> Iterator[None]:
    """Keep a part's fault and go on, so that one run names those of every species and fleet."""
    try:
        yield
    except InputError as error:
        findings.problems += error.problems


def _frame(name: str, rows: list[dict[str, Any]]) -> pd.DataFrame:
    frame = pd.DataFrame(rows, index=range(2, len(rows) + 2))
    unused = [
        one.name
        for one in SCHEMAS[name]
        if one.is_rare and one.name in frame and frame[one.name].isna().all()
    ]
    return frame.drop(columns=unused)


def _add_species(
    conversion: Conversion, species: Species, fleets: list[Fleet], is_predator: bool
) -> None:
    grids = biology_of(conversion, species)
    if is_predator:
        grids |= as_predator(conversion, species, grids["weight"])
    conversion.add_grids("biology", species, grids)
    own = [fleet for fleet in fleets if fleet.species is species and fleet.kind != OFF]
    for fleet in own:
        with _reporting(conversion.findings):
            _add_fleet(conversion, fleet, fleets, grids["weight"])
    if any(fleet.compositions for fleet in own):
        add_ageing_error(conversion, species)


def _add_fleet(
    conversion: Conversion, fleet: Fleet, fleets: list[Fleet], stock_weight: Floats
) -> None:
    species, control, gear = fleet.species, fleet.control, {}
    if not fleet.years_with_data:
        conversion.findings.warn(
            control.place("Fleet_code"), f"{fleet.name} has no data: left out."
        )
        return
    species.settings.setdefault("fleets" if fleet.kind == FISHERY else "surveys", {})[
        fleet.name
    ] = fleet.settings
    add_totals(conversion, fleet)
    add_compositions(conversion, fleet)
    if fleet.kind == SURVEY:
        add_timing(conversion, fleet)
        if fleet.totals:
            add_catchability(conversion, fleet, fleets)
    if (given := given_selectivity_of(conversion, fleet)) is None:
        add_selectivity(conversion, fleet, fleets)
    elif (given == given[0, 0]).all():
        fleet.settings["selectivity"] = {"form": "fixed", "values": given[0, 0].tolist()}
    else:
        fleet.settings["selectivity"], gear["selectivity"] = "by_year", given
    if fleet.settings["units"] == "weight" and fleet.totals:
        weight = weights(conversion, species, control, "Weight_index")
        is_needed = np.isin(conversion.years, list(fleet.totals))[:, None, None]
        in_every_year(
            conversion,
            np.where(is_needed, weight, 0),
            control.place("Weight_index"),
            "such weights",
        )
        gear |= {} if np.array_equal(weight, stock_weight) else {"weight": nearest_filled(weight)}
    conversion.add_grids("gear", species, gear, series=fleet.name)
