"""Each species' settings, biology and ageing error."""

import numpy as np

from msscaa.catch_at_age.wording import flagged
from msscaa.engine.arrays import Floats
from msscaa.errors import refusal
from msscaa.formats.tables.data_rows import is_number
from msscaa.inputs.rceattle.conversion import Conversion, Species
from msscaa.inputs.rceattle.sheets import Record

_ROUNDING = 1e-3
"""A last share that is written as 1 less the others may come out this far below 0."""
_HIGHEST_MATURITY = 2
"""Some workbooks double it, to undo a sex ratio of a half and so give the SSB of both sexes."""


def weights(conversion: Conversion, species: Species, record: Record, column: str) -> Floats:
    """(year, sex, age) the weights whose index stands in this cell. NaN in a year without any."""
    index = record.whole(column)
    own = [one for one in conversion.book.records("weight") if one.whole("Wt_index") == index]
    grid = conversion.by_year(species, own)
    if not np.isfinite(grid).all(axis=(1, 2)).any():
        raise refusal(record.place(column), f"the weight sheet has no full year for index {index}.")
    return grid


def in_every_year(conversion: Conversion, grid: Floats, place: str, what: str) -> Floats:
    if (is_lacking := np.isnan(grid).max(axis=(1, 2))).any():
        years = flagged(conversion.years, is_lacking)
        raise refusal(place, f"there are no {what} for {years}. Rceattle would take them as 0.")
    return grid


def _by_age(conversion: Conversion, species: Species, sheet: str) -> Floats:
    """A row of shares. Like Rceattle, this takes the rows in the order of the species."""
    if len(records := conversion.book.records(sheet)) < species.code:
        raise refusal(conversion.book.origin(sheet), f"has no row for {species.name}.")
    record = records[species.code - 1]
    first = record.headings.names[0]
    if is_number(record.cells[0]) and record.whole(first) != species.code:
        raise refusal(record.place(first), f"should be {species.code}: the rows go in order.")
    count = 1 if sheet == "sex_ratio" and len(species.sexes) == 2 else len(species.ages)
    return record.values(first, count, highest=1 if sheet == "sex_ratio" else _HIGHEST_MATURITY)


def _m1(conversion: Conversion, species: Species) -> Floats:
    m1 = np.full((len(species.sexes), len(species.ages)), np.nan)
    for record in conversion.records_of("M1_base", species):
        m1[species.sexes_in(record)] = record.values("Sex", len(species.ages))
    if np.isnan(m1).any():
        raise refusal(conversion.book.origin("M1_base"), f"lacks a row for {species.name}.")
    return m1


def biology_of(conversion: Conversion, species: Species) -> dict[str, Floats]:
    """The columns of the biology table, each (year, sex, age). It adds the species' settings."""
    control, grids = species.control, {}
    for name, column in (("weight", "pop_wt_index"), ("spawning_weight", "ssb_wt_index")):
        found = weights(conversion, species, control, column)
        grids[name] = in_every_year(conversion, found, control.place(column), "such weights")
    if np.array_equal(grids["weight"], grids["spawning_weight"]):
        del grids["spawning_weight"]
    grids |= {"maturity": _by_age(conversion, species, "maturity"), "m1": _m1(conversion, species)}
    females, sd = _by_age(conversion, species, "sex_ratio"), control.positive("sigma_rec_prior")
    if len(species.sexes) == 2:
        species.settings.update(sexes=2, female_recruits=float(females[0]))
    else:
        grids["female_share"] = females
    if (peak := grids["maturity"].max()) > 1:
        grids["maturity"] /= peak
        if len(species.sexes) == 1 and (females * peak <= 1).all():
            grids["female_share"] = females * peak
        else:
            grids["spawning_weight"] = grids.get("spawning_weight", grids["weight"]) * peak
        conversion.findings.warn(
            conversion.book.origin("maturity"),
            f"reaches {peak:g} for {species.name}. As in Rceattle, its SSB is that many times the "
            "females'.",
        )
    species.settings.update(
        spawning_time=control.number("spawn_month", highest=12) / 12,
        recruitment_sd=sd,
        stock_recruit={"form": "constant"},
        first_year_state={"state": "unfished", "sd": sd, "includes_m2": False},
    )
    for name in ("est_M1", "est_sex_ratio"):
        if control.whole(name, 0):
            conversion.findings.warn(control.place(name), "is not used, as in Rceattle 4.")
    return {name: np.broadcast_to(grid, grids["weight"].shape) for name, grid in grids.items()}


def spread_of_ages(
    conversion: Conversion,
    species: Species,
    records: list[Record],
    column: str,
    count: int,
    place: str,
) -> Floats:
    """(sex, true age, class) from a row for each true age, which is scaled to sum to 1."""
    matrix = np.zeros((len(species.sexes), len(species.ages), count))
    for record in records:
        age = record.whole(column, lowest=species.ages[0], highest=species.ages[-1])
        shares = record.values(column, count, lowest=-_ROUNDING)
        if (shares < 0).any():
            conversion.findings.warn(record.place(column), "has a share just below 0, taken as 0.")
        matrix[species.sexes_in(record), age - species.ages[0]] = shares.clip(0)
    if (is_empty := (matrix.sum(axis=2) == 0).any(axis=0)).any():
        raise refusal(
            place, f"{species.name} has no shares for age {flagged(species.ages, is_empty)}."
        )
    return matrix / matrix.sum(axis=2, keepdims=True)


def add_ageing_error(conversion: Conversion, species: Species) -> None:
    """Rceattle applies ageing error to the lengths too. The fleets must have been added."""
    records, origin = (
        conversion.records_of("age_error", species),
        conversion.book.origin("age_error"),
    )
    matrix = spread_of_ages(conversion, species, records, "True_age", len(species.ages), origin)[0]
    if np.array_equal(matrix, np.eye(len(matrix))):
        return
    species.settings["ageing_error"] = "in_ages" + "_and_lengths" * (
        "length_bins" in species.settings
    )
    conversion.rows["ageing_error"] += [
        {
            "species": species.name,
            "age": species.ages[age],
            "read_age": species.ages[read],
            "share": matrix[age, read],
        }
        for age, read in np.argwhere(matrix)
    ]
