"""A fleet's selectivity, as Rceattle has it: unscaled, and with its own sds for yearly changes."""

import math
from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np

from msscaa.catch_at_age.design import inclusive
from msscaa.catch_at_age.processes.selectivity.parameters import parameter_names
from msscaa.engine.arrays import Floats
from msscaa.errors import refusal, spans
from msscaa.inputs.rceattle.conversion import Conversion, nearest_filled
from msscaa.inputs.rceattle.fleets import FISHERY, OFF, Fleet

GIVEN, SMOOTH = 0, 2
_WORDS = dict(
    enumerate(
        [
            "Fixed",
            "Logistic",
            "NonParametric",
            "DoubleLogistic",
            "DescendingLogistic",
            "Hake",
            "2DAR1",
            "3DAR1",
        ]
    )
)
_FORMS = {1: "logistic", SMOOTH: "smooth", 3: "double_logistic", 4: "descending"}
_BLOCKS, _WALK, _WALK_OF_RISE = 3, 4, 5
_SHARED_COLUMNS = (
    "Species",
    "Selectivity",
    "Bin_first_selected",
    "Sel_norm_bin1",
    "Sel_norm_bin2",
    "N_sel_bins",
    "Time_varying_sel",
    "Time_varying_sel_sd_prior",
    "Sel_curve_pen1",
    "Sel_curve_pen2",
)
_START_LOG_WIDTH, _START_POSITIONS = (
    -0.5,
    {"inflection_point": 0, "descending_inflection_point": 10},
)


def given_selectivity_of(conversion: Conversion, fleet: Fleet) -> Floats | None:
    """(year, sex, age) from emp_sel, or None if the selectivity is estimated."""
    if fleet.control.code("Selectivity", _WORDS) != GIVEN:
        return None
    records = [
        one for one in conversion.book.records("emp_sel") if one.whole("Fleet_code") == fleet.code
    ]
    grid = conversion.by_year(fleet.species, records, blank=0.0)
    lacking = set(np.array(conversion.years)[np.isnan(grid).all(axis=(1, 2))].tolist())
    if lacking := lacking & set(fleet.years_with_data):
        raise refusal(
            fleet.control.place("Selectivity"),
            f"is given, but emp_sel has no row for {spans(lacking)}, when the fleet has data.",
        )
    grid = nearest_filled(
        np.where(np.isnan(grid).all(axis=(1, 2), keepdims=True), np.nan, np.nan_to_num(grid))
    )
    if fleet.control.cell("Sel_norm_bin1") is not None or _first_age(fleet):
        conversion.findings.warn(
            fleet.control.place("Selectivity"),
            "is used as given, unscaled and uncut, as in Rceattle.",
        )
    return grid


def add_selectivity(conversion: Conversion, fleet: Fleet, fleets: list[Fleet]) -> None:
    """An estimated selectivity. Fleets with one Selectivity_index share the first one's."""
    index = fleet.control.whole("Selectivity_index")
    group = [one for one in fleets if one.control.whole("Selectivity_index", -1) == index]
    users = [one for one in group if one.kind != OFF]
    for name in _SHARED_COLUMNS:
        if (fleet.control.cell(name) or 0) != (users[0].control.cell(name) or 0):
            raise fleet.control.lacking(
                name, f"the parameters of fleet {users[0].code} in another curve"
            )
    owners = [one for one in users if one.years_with_data]
    if fleet is not owners[0]:
        fleet.settings["selectivity"] = {"form": "shared", "series": owners[0].name}
        return
    block = _curve(fleet, len(users))
    _warn_of_settings(conversion, fleet, block)
    if group[0].kind == OFF:
        conversion.findings.suspect(
            fleet.control.place("Selectivity_index"),
            f"is shared with fleet {group[0].code}, which is off. Rceattle then leaves the curve "
            "at its starting values, and so does this. To estimate it, give it its own index.",
        )
        fleet.settings["selectivity"] = {
            name: value for name, value in block.items() if name not in ("varies", "sds")
        }
        conversion.rules += _at_rceattles_start(fleet, block["form"])
    elif block["form"] != "smooth" and fleet.control.whole("Time_varying_sel", 0) == _BLOCKS:
        fleet.settings["selectivity"] = _in_blocks(fleet, block)
    else:
        fleet.settings["selectivity"] = block
        conversion.rules += _in_unfished_years(conversion, fleet, block)


def _warn_of_settings(conversion: Conversion, fleet: Fleet, block: dict[str, Any]) -> None:
    """Name the settings of a curve that do not do what their columns say."""
    control, findings = fleet.control, conversion.findings
    if block["scale"] == "peak" and block.get("by_sex"):
        findings.suspect(
            control.place("Sel_norm_bin1"),
            "scales each sex to its own peak here, but both to the higher one in Rceattle. The "
            "fits differ if the sexes' peaks do. With this cell blank, they agree.",
        )
    code, place = control.number("Time_varying_sel", 0), control.place("Time_varying_sel")
    if block["form"] == "smooth" and code in (_BLOCKS, _WALK, _WALK_OF_RISE):
        findings.warn(
            place, "is a penalty's weight for this curve, as in Rceattle. The curve does not vary."
        )
    elif code == _WALK_OF_RISE and "varies" not in block:
        findings.warn(place, "is for a double logistic. As in Rceattle, this curve does not vary.")


def _first_age(fleet: Fleet) -> int | None:
    ages = fleet.species.ages
    position = fleet.control.whole("Bin_first_selected", 1, highest=len(ages))
    return ages[position - 1] if position > 1 else None


def _curve(fleet: Fleet, users: int) -> dict[str, Any]:
    """The block of settings. Rceattle counts its penalties once for each of its `users`."""
    control = fleet.control
    if (code := control.code("Selectivity", _WORDS)) not in _FORMS:
        raise control.lacking("Selectivity", f"the selectivity '{_WORDS[code]}'")
    if str(control.cell("Selectivity_dimension") or "age").casefold() != "age":
        raise control.lacking("Selectivity_dimension", "selectivity by length")
    block: dict[str, Any] = {"form": _FORMS[code], "scale": "mean" if code == SMOOTH else "none"}
    block |= _scaling(fleet) | ({"by_sex": True} if len(fleet.species.sexes) == 2 else {})
    if first := _first_age(fleet):
        if code == SMOOTH:
            raise control.lacking("Bin_first_selected", "a non-parametric curve that starts late")
        block["first_selected_age"] = first
    return block | (
        _smoothness(fleet, users) if code == SMOOTH else _changes(fleet, block["form"], users)
    )


def _scaling(fleet: Fleet) -> dict[str, Any]:
    control, ages = fleet.control, fleet.species.ages
    if control.cell("Sel_norm_bin1") is None:
        return {}
    first = min(control.whole("Sel_norm_bin1", lowest=-math.inf), len(ages))
    if first >= ages[0]:
        last = min(control.whole("Sel_norm_bin2", first, lowest=-math.inf), len(ages))
        return {"scale": "mean", "scale_ages": list(inclusive(first, max(first, last)))}
    return {"scale": "peak"}


def _smoothness(fleet: Fleet, users: int) -> dict[str, Any]:
    """Older workbooks keep the two penalties in the columns for changes over time."""
    control, ages = fleet.control, fleet.species.ages
    code, columns = control.number("Time_varying_sel", 0), ("Sel_curve_pen1", "Sel_curve_pen2")
    if code not in (0, 1):
        columns = "Time_varying_sel", "Time_varying_sel_sd_prior"
    descent, curvature = (users * control.number(name, 0) for name in columns)
    last = ages[min(control.whole("N_sel_bins", lowest=1), len(ages)) - 1]
    block = {"level_from_age": last, "descent_weight": descent, "curvature_weight": curvature}
    if code != 1:
        return block
    sd = control.positive("Time_varying_sel_sd_prior") / math.sqrt(users)
    return block | {"varies": "random_walk", "sds": {"log_selectivity": sd}}


def _changes(fleet: Fleet, form: str, users: int) -> dict[str, Any]:
    """The sds of a logistic curve's yearly changes. In each limb, one is 4 times the other."""
    code = fleet.control.whole("Time_varying_sel", 0, highest=_WALK_OF_RISE)
    if code in (0, _BLOCKS) or (code == _WALK_OF_RISE and form != "double_logistic"):
        return {}
    sd = fleet.control.positive("Time_varying_sel_sd_prior") / math.sqrt(users)
    is_walk = code in (_WALK, _WALK_OF_RISE)
    wide = {"descending_log_width", "inflection_point" if is_walk else "log_width"}
    names = parameter_names(form)[: 2 if code == _WALK_OF_RISE else None]
    return {
        "varies": "random_walk" if is_walk else "independent",
        "sds": {name: sd * (4 if name in wide else 1) for name in names},
    }


def _in_blocks(fleet: Fleet, block: dict[str, Any]) -> list[dict[str, Any]]:
    """A year without a catch or an index keeps the block before it."""
    blocks = [
        (block if year == first else {"form": "shared", "series": fleet.name, "year": first})
        | ({"first_year": year} if number else {})
        for number, (year, first) in enumerate(fleet.blocks().items())
    ]
    return blocks or [block]


def _at_rceattles_start(fleet: Fleet, form: str) -> Iterator[dict[str, Any]]:
    for name in parameter_names(form):
        value = 0.0 if form == "smooth" else _START_LOG_WIDTH
        if name in _START_POSITIONS:
            value = float(fleet.species.ages[0] - 1 + _START_POSITIONS[name])
        yield {"name": name, **fleet.labels, "value": value, "fixed": True}


def _in_unfished_years(
    conversion: Conversion, fleet: Fleet, block: dict[str, Any]
) -> Iterator[dict[str, Any]]:
    """Where the catch is 0, Rceattle holds a walking logistic curve at the first year's."""
    if fleet.kind != FISHERY or block["form"] == "smooth" or block.get("varies") != "random_walk":
        return
    first = conversion.years[0]
    unfished = [
        year for year, one in fleet.totals.items() if year > first and not one.number("Catch", 1)
    ]
    for name, sex, year in product(block["sds"], fleet.species.sexes, unfished):
        labels: dict[str, Any] = fleet.labels | ({"sex": sex} if sex else {})
        yield {"name": name, **labels, "year": year, "same_as": labels | {"year": first}}
