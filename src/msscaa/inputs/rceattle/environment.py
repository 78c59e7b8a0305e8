"""The covariates of env_data."""

import math
from statistics import fmean

from msscaa.catch_at_age.design import inclusive
from msscaa.errors import refusal, spans
from msscaa.formats.text import heading_key
from msscaa.inputs.rceattle.conversion import Conversion


def covariate(conversion: Conversion, number: int, place: str) -> str:
    """The name of a covariate, counted from 1, which is added to the table if it is new.

    As in Rceattle, a fitted year without a value takes the mean of all the values.
    """
    records, origin = conversion.book.records("env_data"), conversion.book.origin("env_data")
    names = (
        [name for name in records[0].headings.names if heading_key(name) not in ("year", "")]
        if records
        else []
    )
    if not 1 <= number <= len(names):
        raise refusal(place, f"asks for covariate {number}, but env_data has {len(names)}.")
    if (name := names[number - 1]) in conversion.covariates:
        return name
    given: dict[int, float] = {}
    for record in (one for one in records if one.cell(name) is not None):
        if (year := record.whole("Year")) in given:
            raise refusal(record.place("Year"), "stands twice. Keep one.")
        given[year] = record.number(name, lowest=-math.inf)
    if not given:
        raise refusal(place, f"asks for {name}, which has no values.")
    years = conversion.years
    years = inclusive(years[0], max(years[-1], *given))
    if gaps := set(years) - given.keys():
        conversion.findings.warn(origin, f"{name} takes its mean in {spans(gaps)}, as in Rceattle.")
    if min(one.whole("Year") for one in records) < years[0]:
        conversion.findings.warn(
            origin,
            f"has rows before {years[0]}, by which Rceattle shifts every year's {name}. Here each "
            "year has its own, so the fits differ.",
        )
    mean = fmean(given.values())
    conversion.covariates.add(name)
    conversion.rows["covariates"] += [
        {"covariate": name, "year": year, "value": given.get(year, mean)} for year in years
    ]
    return name
