"""The columns of the biology table, from the files of weights, maturity and mortality."""

import math
from collections.abc import Mapping

import numpy as np

from msscaa.engine.arrays import Floats
from msscaa.errors import Findings, refusal, spans
from msscaa.inputs.lowestoft.files import Quantity
from msscaa.inputs.lowestoft.folder import QUANTITIES
from msscaa.inputs.projection_file import RECENT_YEARS

_COLUMNS = {
    "sw": ("weight", math.inf),
    "mo": ("maturity", 1.0),
    "nm": ("m1", math.inf),
    "pf": ("f_before_spawning", 1.0),
    "pm": ("m_before_spawning", 1.0),
}
"""Each file's column, and its highest value."""


def biology_columns(
    files: Mapping[str, Quantity], years: range, ages: range, findings: Findings
) -> dict[str, Floats]:
    """Each column as a (year, age) array. Without pf or pm, that share is 0, as in SAM."""
    columns = {}
    for short, (column, highest) in _COLUMNS.items():
        columns[column] = np.zeros((len(years), len(ages)))
        if file := files.get(short):
            _check_ages(file, ages, findings)
            _check_years(file, years, findings)
            columns[column] = file.over(years, ages)
            _check_values(file, years, ages, QUANTITIES[short][0], highest)
    columns["catch_weight"] = _catch_weight(files, years, ages, columns["weight"], findings)
    if (landed := files.get("lf")) and ((landed.values >= 0) & (landed.values < 1)).any():
        findings.warn(
            str(landed.path),
            "shows discards. The fit is to the whole catch, as in SAM, but advice will count all "
            "of it as landings.",
        )
    return columns


def take_spawning_time(columns: dict[str, Floats]) -> float | None:
    """If F and M before spawning are one constant, remove their columns and give it."""
    names = ("f_before_spawning", "m_before_spawning")
    shares = np.unique([columns[name] for name in names])
    if len(shares) > 1:
        return None
    for name in names:
        del columns[name]
    return float(shares[0])


def _check_ages(file: Quantity, ages: range, findings: Findings) -> None:
    if lacking := set(ages) - set(file.ages):
        raise refusal(
            file.path,
            f"lacks age {spans(lacking)}. The catch and the surveys span ages {spans(ages)}.",
        )
    if file.ages[0] < ages[0]:
        findings.warn(
            str(file.path),
            f"starts at age {file.ages[0]}, and the model at {ages[0]}. Columns are matched by "
            "age here, but SAM takes the first column for the model's first age.",
        )


def _check_years(file: Quantity, years: range, findings: Findings) -> None:
    lacking = set(years) - set(file.years)
    if len(lacking) == len(years):
        raise refusal(file.path, f"has years {spans(file.years)}, but needs {spans(years)}.")
    if lacking:
        findings.warn(
            str(file.path), f"has no row for {spans(lacking)}, so the nearest year's is used."
        )


def _check_values(file: Quantity, years: range, ages: range, meaning: str, highest: float) -> None:
    grid = file.over(years, ages)
    for row, column in np.argwhere(~((grid >= 0) & (grid <= highest))):
        value = "NA" if np.isnan(grid[row, column]) else f"{grid[row, column]:g}"
        allowed = "0 or more" if math.isinf(highest) else f"from 0 to {highest:g}"
        raise refusal(
            file.place(years[row], ages[column]),
            f"is {value} for age {ages[column]} in {years[row]}, but the {meaning} must be "
            f"{allowed}.",
        )


def _catch_weight(
    files: Mapping[str, Quantity], years: range, ages: range, weight: Floats, findings: Findings
) -> Floats:
    """The catch weights, with the stock's where there is none. The fit does not use them.

    Years with surveys alone take a recent mean, which leaves the mean that advice uses as it is.
    """
    catch = files["cn"]
    if (file := files.get("cw")) is None:
        findings.warn(
            str(catch.path.parent),
            "has no cw.dat or WECA.dat, so the stock weights serve as catch weights.",
        )
        return weight
    _check_years(file, catch.years, findings)
    grid = file.over(years, ages)
    is_caught = (catch.over(years, ages) > 0) & np.isin(years, catch.years)[:, None]
    if len(gaps := np.argwhere(~(grid > 0) & is_caught)):
        year, age = years[gaps[0, 0]], ages[gaps[0, 1]]
        findings.warn(
            file.place(year, age) if age in file.ages else str(file.path),
            f"there is a catch of age {age} in {year}, but no weight. The stock weight is used "
            f"wherever that is so: {len(gaps)} in all.",
        )
    grid = np.where(grid > 0, grid, weight)
    known = max(file.years[-1], catch.years[-1]) + 1 - years[0]
    grid[known:] = grid[:known][1 - RECENT_YEARS :].mean(axis=0)
    return grid
