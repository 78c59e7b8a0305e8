"""Checks for unit errors: catch against catch at age (sum of products), and ecosystem biomass."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from msscaa.catch_at_age.design import Design, Series, within
from msscaa.catch_at_age.units import FISH, KILOGRAMS
from msscaa.engine.arrays import Floats
from msscaa.errors import Findings
from msscaa.formats.tables.table import Table
from msscaa.inputs.slips.screening import warn_of_slips

_POUNDS = 1 / KILOGRAMS["pounds"]
_SLIPS = {
    1e3: "thousands",
    1e6: "millions",
    1e9: "billions",
    _POUNDS: "pounds for kg",
    1e3 * _POUNDS: "pounds for tonnes",
    1e6 * _POUNDS: "pounds for thousand tonnes",
    1e3 / _POUNDS: "thousands and pounds",
}
_AGREEMENT = 0.1
_FEWEST_YEARS = 4
_HIGHEST_USUAL_HARVEST = 0.3


def check_amounts(
    design: Design, origin: str, tables: Mapping[str, Table], findings: Findings
) -> None:
    if not findings.problems:  # the placeholder for a faulty cell would raise false alarms
        warn_of_slips(design, origin, tables, findings)
    ratios = {fleet: found for fleet in design.fleets if (found := _log_ratios(design, fleet))}
    agreeing = [fleet for fleet, found in ratios.items() if abs(found.usual) < np.log(2)]
    for fleet, found in ratios.items():
        _check_catch_at_age(design, fleet, found, agreeing, tables["catch"], findings)
    if design.links and design.settings.predation.ecosystem_biomass and design.predation_years:
        _check_ecosystem(design, f"{origin}, predation.ecosystem_biomass", findings)


def _mean_weight(fleet: Series) -> Floats:
    """The mean weight of a fish in the catch, by year. NaN in a year without unsexed ages."""
    stock = fleet.stock
    weight = stock.biology["catch_weight" if stock.has("catch_weight") else "weight"]
    weight = fleet.gear.get("weight", weight[:, stock.columns_of(fleet.ages)])
    by_age = stock.by_sex(weight).mean(axis=1)[:, : len(fleet.sampled_ages)]
    return (fleet.samples[0].proportions * by_age).sum(axis=1)


def _slip(log_ratio: float) -> str | None:
    factor, name = min(_SLIPS.items(), key=lambda slip: abs(np.log(slip[0]) - abs(log_ratio)))
    return name if abs(np.log(factor) - abs(log_ratio)) < _AGREEMENT else None


class _LogRatios(NamedTuple):
    """Log ratios of a fleet's catch to its catch at age, in the `rows` of years that have both."""

    rows: np.ndarray
    yearly: Floats
    usual: float


def _log_ratios(design: Design, fleet: Series) -> _LogRatios | None:
    """The fleet's log ratios. None unless the ages track the catch, so are not just a sample."""
    is_in_weight = fleet.settings.units == "weight"
    implied = (
        fleet.sums
        * design.settings.units.factor("catch_numbers")
        * (_mean_weight(fleet) if is_in_weight else 1)
    )
    rows = np.flatnonzero((implied > 0) & (fleet.totals > 0))
    if len(rows) < _FEWEST_YEARS or np.ptp(np.log(fleet.sums[rows])) < 0.05:
        return None
    ratios = np.log(fleet.totals[rows] / implied[rows])
    usual = float(np.median(ratios))
    is_steady = np.median(np.abs(ratios - usual)) <= _AGREEMENT / 2
    return _LogRatios(rows, ratios, usual) if is_steady else None


def _is_like_other_catches(fleet: Series, log_ratio: float, others: list[Series]) -> bool:
    """Whether the catch is of the size of `others`, which agree with their own catch at age.

    If so, it is the ages that are in another unit. That is harmless: they give only proportions.
    """
    own, *sizes = (
        np.log(np.median(one.totals[one.totals > 0]))
        for one in (fleet, *others)
        if one.settings.units == fleet.settings.units
    )
    return any(abs(own - size) < np.log(10) for size in sizes) and all(
        abs(own - log_ratio - size) > np.log(1000) for size in sizes
    )


def _has_ages_in_undeclared_unit(design: Design, fleet: Series, log_ratio: float) -> bool:
    """Whether only the catch at age lacks its unit, as with ICES's tonnes beside thousands."""
    units = design.settings.units
    is_only_catch_declared = {"catch", "catch_numbers"} & units.model_fields_set == {"catch"}
    return (
        fleet.settings.units == "weight"
        and is_only_catch_declared
        and units.factor("catch") != 1
        and any(
            abs(log_ratio - np.log(fish / FISH["millions"])) < _AGREEMENT for fish in FISH.values()
        )
    )


def _check_catch_at_age(
    design: Design,
    fleet: Series,
    found: _LogRatios,
    agreeing: list[Series],
    table: Table,
    findings: Findings,
) -> None:
    rows, ratios, usual = found
    against = "the catch at age" + " times weight" * (fleet.settings.units == "weight")
    if (slip := _slip(usual)) and not (
        _is_like_other_catches(fleet, usual, agreeing)
        or _has_ages_in_undeclared_unit(design, fleet, usual)
    ):
        findings.warn(
            f"{table.origin}, column catch",
            f"{fleet.title}: the catch is {np.exp(usual):.3g} times {against}, which looks like a "
            f"unit slip ({slip}). Declare the units under [units]: catch for weights, and "
            "catch_numbers for numbers, at age too.",
        )
    for row, ratio in zip(rows, ratios - usual, strict=True):
        if abs(ratio) > np.log(8) or (abs(ratio) > 0.5 and _slip(ratio)):
            own = (
                one
                for one in table.rows()
                if one[1:4] == (fleet.stock.name, fleet.name, design.years[row])
            )
            cell = next(own)
            findings.warn(
                table.place(cell, "catch"),
                f"{cell.catch:g} is {np.exp(ratio):.3g} times what {against} gives in other years, "
                "which looks like a unit slip. Check both.",
            )


def _check_ecosystem(design: Design, place: str, findings: Findings) -> None:
    """Check the ecosystem biomass against the catches, a lower bound on the modelled biomass."""
    predation, rows = design.settings.predation, within(design.predation_years, design.years)
    ecosystem = (predation.ecosystem_biomass or 0) * design.settings.units.factor("biomass")
    stocks = (
        design.stocks
        if predation.other_food_subtracts == "all"
        else [link.prey for link in design.links]
    )
    least = np.zeros(len(design.years))
    for fleet in (fleet for fleet in design.fleets if fleet.stock in stocks):
        least += np.nan_to_num(
            fleet.totals * (1 if fleet.settings.units == "weight" else _mean_weight(fleet))
        )
    year, most = design.predation_years[int(least[rows].argmax())], least[rows].max()
    comparison = (
        f"is {ecosystem:g} thousand tonnes, and the stocks within it gave a catch of "
        f"{most:.4g} in {year}."
    )
    if ecosystem < most:
        findings.refuse(
            place,
            f"{comparison} So it is below the modelled biomass. Raise it, or check the units.",
        )
    elif ecosystem * _HIGHEST_USUAL_HARVEST < most:
        findings.warn(place, f"{comparison} It may be below the modelled biomass.")
