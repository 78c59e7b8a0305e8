"""Converts an MSCAA file to an Assessment. specs/mscaa.md gives the correspondence."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from msscaa.catch_at_age.processes.predation.settings import OTHER_FOOD
from msscaa.catch_at_age.schema import SCHEMAS
from msscaa.errors import Findings, refusal, spans
from msscaa.inputs.assessment import Assessment, assemble, typed_tables
from msscaa.inputs.mscaa.layout import DataFile, SpeciesBlock, read_data_file
from msscaa.inputs.mscaa.rules import FLEET, parameter_rules, survey_name
from msscaa.inputs.settings_file import read_settings

_SMALLEST_WEIGHT_AS_CV = 0.05
_MISSING_DIET_ABOVE = 100
_NEGLIGIBLE_OFFSET = 1e-15
Rows = list[tuple[Any, ...]]


def read_mscaa(path: Path, species_names: Sequence[str] | None) -> Assessment:
    data = read_data_file(path)
    count = len(data.species)
    names = list(species_names or (f"species_{number + 1}" for number in range(count)))
    if len(names) != count or len(set(names)) != count:
        raise refusal(path, f"has {count} species, and needs as many different names: {names}.")
    findings = Findings()
    _warn_of_differences(path, data, findings)
    rows: dict[str, Rows] = {name: [] for name in ("biology", "catch", "index", "ages")}
    for name, block in zip(names, data.species, strict=True):
        rows["biology"] += _biology_rows(name, block, data)
        _add_series_rows(rows, name, block)
    rows["diet"] = _diet_rows(path, names, data, findings)
    columns = {
        name: [one.name for one in schema if not one.is_rare] for name, schema in SCHEMAS.items()
    }
    columns["biology"] = [*columns["biology"][:7], "m2"]
    columns["parameters"].remove("prior_on_log")
    frames = {name: pd.DataFrame(cells, columns=columns[name]) for name, cells in rows.items()}
    rules = parameter_rules(path, data, names, findings)
    frames["parameters"] = pd.DataFrame(rules, columns=columns["parameters"])
    for frame in frames.values():
        frame.index += 2  # the rows of the files that `import` writes
    settings = read_settings(
        _settings(path, names, data, rows["diet"]), f"{path} as settings", findings
    )
    tables = typed_tables(frames, findings, prefix=f"{path} as ")
    return assemble(settings, f"{path} as settings", tables, findings)


def _warn_of_differences(path: Path, data: DataFile, findings: Findings) -> None:
    if not data.predation_on and any(link.phase > 0 for link in data.links):
        findings.warn(
            str(path),
            "predation is switched off, and stays off. MSCAA itself would switch it on at the "
            "first positive vulnerability phase: set the switch to 1 for that fit.",
        )
    if data.predation_on and data.links and len(last := data.diet_bins[-1]) < data.bin_years:
        findings.warn(
            str(path),
            f"the last diet bin, {spans(last)}, is short, and is averaged over its own years. "
            f"MSCAA divides by {data.bin_years} all the same, which adds a constant to its "
            "objective.",
        )


def _cv_and_multiplier(weight: float) -> tuple[float | None, float]:
    """The CV for which 1 / (2 ln(1 + cv^2)) is `weight`. A tiny weight needs a multiplier too."""
    if weight == 0:
        return None, 0.0
    carried = max(weight, _SMALLEST_WEIGHT_AS_CV)
    return math.sqrt(math.expm1(0.5 / carried)), weight / carried


def _series_settings(total_weight: float, selectivity: dict[str, Any]) -> dict[str, Any]:
    multiplier = _cv_and_multiplier(total_weight)[1]
    return {"selectivity": selectivity} | (
        {} if multiplier == 1 else {"total_multiplier": multiplier}
    )


def _species_settings(block: SpeciesBlock) -> dict[str, Any]:
    def at_age(first_full: int) -> dict[str, Any]:
        return {"form": "at_age", "full_ages": list(range(first_full, block.ages.stop))}

    surveys = {}
    for at, weight in enumerate(block.index_weights):
        curve = {"form": "shared", "series": survey_name(0)} if at else at_age(block.fully_surveyed)
        surveys[survey_name(at)] = _series_settings(weight, curve) | {
            "units": "numbers",
            "month": block.arrays["months"][at],
            "first_age": block.arrays["youngest"][at],
            "last_age": block.arrays["oldest"][at],
            "catchability_breaks": block.arrays["breaks"],
        }
    fleet = _series_settings(block.weights["catch"], at_age(block.fully_fished))
    return {
        "first_year_penalty": {"weight": block.weights["first year"], "target": "decay"},
        "recruitment_penalty": {"weight": block.weights["recruitment"], "cv_limit": block.cv_limit},
        "biomass_penalty": {"weight": block.weights["biomass"], "floor": block.biomass_floor},
        "fleets": {FLEET: fleet | {"units": "weight"}},
        "surveys": surveys,
    }


def _settings(path: Path, names: list[str], data: DataFile, diet: Rows) -> dict[str, Any]:
    first = min(block.years[0] for block in data.species)
    last = max(block.years[-1] for block in data.species)

    def own_years(years: range) -> dict[str, int]:
        is_whole = (years[0], years[-1]) == (first, last)
        return {} if is_whole else {"first_year": years[0], "last_year": years[-1]}

    links = [
        {"predator": names[link.predator], "prey": names[link.prey], "eta": link.eta}
        | {"sigma": link.sigma_below, "sigma_above": link.sigma_above}
        for link in data.links
    ]
    linked = {(link["predator"], link["prey"]) for link in links}
    has_unlinked = any(row[5] != OTHER_FOOD and (row[0], row[5]) not in linked for row in diet)
    return {
        "name": path.stem,
        "offsets": {"catch": data.catch_offset, "index_added_to": "abundance"}
        | dict.fromkeys(("index", "ages", "diet"), data.other_offset),
        "predation": {
            "enabled": data.predation_on,
            "ecosystem_biomass": data.ecosystem_biomass or None,
            "other_food_subtracts": "all",
            "other_food_penalty": {"weight": data.other_food_weight, "floor": 0.0},
            "unlinked_diet": "keep" if has_unlinked else "refuse",
        }
        | own_years(data.predation_years),
        "species": {
            name: own_years(block.years) | _species_settings(block)
            for name, block in zip(names, data.species, strict=True)
        },
        "links": links,
    }


def _biology_rows(name: str, block: SpeciesBlock, data: DataFile) -> Rows:
    arrays = block.arrays
    rows: Rows = []
    for at, year in enumerate(block.years):
        period = sum(start <= year for start in data.m1_first_years[1:])
        has_no_predators = data.predation_on and not data.links and year in data.predation_years
        values = zip(
            block.ages,
            arrays["weight at age"][at].tolist(),
            [None] * len(block.ages),
            arrays["M1"][period].tolist(),
            arrays["consumption ratio"][at].tolist(),
            (arrays["m2"] * (not has_no_predators)).tolist(),
            strict=True,
        )
        rows += [(name, year, *cells) for cells in values]
    return rows


def _add_series_rows(rows: dict[str, Rows], name: str, block: SpeciesBlock) -> None:
    def add_totals(table: str, series: str, totals: np.ndarray, weight: float) -> None:
        cv = _cv_and_multiplier(weight)[0]
        pairs = zip(block.years, totals.tolist(), strict=True)
        rows[table] += [(name, series, year, total, cv) for year, total in pairs]

    def add_ages(series: str, ages: range, values: np.ndarray, weight: float) -> None:
        for year, sample in zip(
            block.years, values[:, ages[0] - 1 : ages[-1]].tolist(), strict=True
        ):
            pairs = zip(ages, sample, strict=True) if any(sample) else ()
            rows["ages"] += [(name, series, year, age, value, weight) for age, value in pairs]

    arrays = block.arrays
    add_totals("catch", FLEET, arrays["catch"], block.weights["catch"])
    add_ages(FLEET, block.ages, arrays["catch at age"], block.weights["catch ages"])
    for at, weight in enumerate(block.index_weights):
        series, ages = survey_name(at), range(arrays["youngest"][at], arrays["oldest"][at] + 1)
        add_totals("index", series, arrays["index"][at], weight)
        add_ages(series, ages, arrays["survey catch at age"][at], block.survey_age_weights[at])


def _diet_rows(path: Path, names: list[str], data: DataFile, findings: Findings) -> Rows:
    """The diet table's rows. MSCAA does not rescale a diet, so its sum multiplies its weight."""
    rows: Rows = []
    foods = [*names, OTHER_FOOD]
    for position in dict.fromkeys(sorted(link.predator for link in data.links)):
        block, name = data.species[position], names[position]
        edible = {link.prey for link in data.links if link.predator == position} | {len(names)}
        uneven = 0
        for years, by_age in zip(data.diet_bins, block.arrays["diet"].tolist(), strict=True):
            for age, shares in zip(block.ages, by_age, strict=True):
                if not 0 < (total := sum(shares)) <= _MISSING_DIET_ABOVE:
                    continue
                uneven += abs(total - 1) > 0.01
                total = 1.0 if abs(total - 1) < 1e-9 else total
                size = block.weights["diet"] * total
                rows += [
                    (name, age, age, years[0], years[-1], foods[prey], share / total, size)
                    for prey, share in enumerate(shares)
                    if prey in edible or share > 0 or data.other_offset > _NEGLIGIBLE_OFFSET
                ]
        if uneven:
            findings.warn(
                str(path),
                f"{uneven} diets of {name} do not sum to 1. As in MSCAA, each one's sum "
                "multiplies its weight.",
            )
    return rows
