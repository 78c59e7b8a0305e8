"""A catch curve by season (Krause 2019): when in the year do the fish die?"""

from typing import NamedTuple, Unpack

import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax.nn import log_sigmoid
from jax.scipy.special import gammaln

from msscaa.companions.common.model import Companion, Fitted, Parameters
from msscaa.companions.common.reading import Given, Input
from msscaa.companions.common.result import Review, fitted_result
from msscaa.engine.arrays import Array
from msscaa.errors import check_choice, refusal
from msscaa.formats.columns import Column, age_column, amount, year_column
from msscaa.formats.tables.duplicates import first_occurrences
from msscaa.results.analysis import Analysis

_COLUMNS = (
    year_column(),
    Column("season", "whole", lowest=1, highest=12),
    age_column(),
    amount("number"),
)


class Data(NamedTuple):
    """Each is (observation), but for the positions of the rates and of the selectivity."""

    z_at: Array
    """(year, season)"""
    selectivity_at: Array
    """(2) the inflection point and the width"""
    level_at: Array
    availability_at: Array
    period: Array
    first_period: Array
    """that in which its cohort's numbers are counted"""
    age: Array
    observed: Array


def seasonal_catch_curve(
    table: Input,
    *,
    species: str | None = None,
    z: str = "seasonal",
    availability: str = "equal",
    **review: Unpack[Review],
) -> Analysis:
    """A Poisson fit of `N[cohort] * selectivity * availability * exp(-Z of the earlier seasons)`.

    table: year, season (from 1), age, and number: a survey's catch at a standard effort.
    z: how the mortality within one season varies: by season ("seasonal"), by year ("yearly"), by
        both ("free"), or not at all ("constant").
    availability: "equal" in all seasons, or "estimated" as a share of the first season's. The data
        cannot tell seasonal availability from seasonal Z, unless one of the two has a prior.

    >>> cells = {"season": [1, 1, 1, 1, 2, 2, 2, 2], "age": [1, 2, 3, 4, 1, 2, 3, 4]}
    >>> one_year = pd.DataFrame(cells).assign(number=[300, 410, 200, 90, 250, 330, 160, 75])
    >>> survey = pd.concat([one_year.assign(year=2001), one_year.assign(year=2002)])
    >>> found = msscaa.companions.seasonal_catch_curve(survey).parameters
    >>> found.query("name == 'Z'").set_index("label")["estimate"].round(2).to_dict()
    {'season 1': 0.2, 'season 2': 0.58}
    """
    check_choice(z, "z", ("seasonal", "yearly", "constant", "free"))
    check_choice(availability, "availability", ("equal", "estimated"))
    given = Given(table, species)
    read = given.table(_COLUMNS)
    first_occurrences(read.rows(), ("year", "season", "age"), read, given.findings)
    given.findings.raise_problems()
    if read.plus_rows:
        raise refusal(read.origin, "has a plus group, which is no single cohort. Leave it out.")
    frame = read.frame().dropna(subset="number")
    return fitted_result("seasonal-catch-curve", _companion(frame, z, availability), given, review)


def compute(parameters: Array, data: Data) -> dict[str, Array]:
    z = jnp.exp(parameters[data.z_at])
    died = jnp.append(0.0, z.ravel().cumsum())
    inflection, log_width = parameters[data.selectivity_at]
    logs = (
        parameters[data.level_at]
        + parameters[data.availability_at]
        + died[data.first_period]
        - died[data.period]
    )
    logs += log_sigmoid((data.age - inflection) / jnp.exp(log_width))
    density = jnp.exp(logs) - data.observed * logs + gammaln(data.observed + 1)
    return {
        "Z": z.sum(axis=1),
        "predicted": jnp.exp(logs),
        "negative_log_likelihood": density.sum(),
    }


def _companion(frame: pd.DataFrame, z: str, availability: str) -> Companion:
    year, season, age = (frame[name].to_numpy(int) for name in ("year", "season", "age"))
    years, seasons, observed = (
        list(range(year.min(), year.max() + 1)),
        int(season.max()),
        frame["number"].to_numpy(),
    )
    parameters, period = Parameters(), (year - years[0]) * seasons + season - 1
    by_choice = {
        "seasonal": "season {1}",
        "yearly": "{0}",
        "free": "{0}, season {1}",
        "constant": "",
    }
    labels = [by_choice[z].format(one, at + 1) or None for one in years for at in range(seasons)]
    # Nothing is seen after the last survey, so its season repeats the last rate of its kind.
    last = int(period.max())
    for at in range(last, len(labels)):
        labels[at] = labels[at] if labels[at] in labels[:last] else labels[max(last - 1, 0)]
    z_at = parameters.each("Z", labels, 0.8 / seasons, may_vanish=True).reshape(-1, seasons)
    selectivity_at = np.array(
        [
            parameters.add("inflection_point", age.min() + 0.5, "identity"),
            parameters.add("width", 0.5),
        ],
        np.int32,
    )
    shares = [
        parameters.add(
            "availability", 1.0, label=f"season {at + 1}", fixed=not at or availability == "equal"
        )
        for at in range(seasons)
    ]
    level_at = parameters.each(
        "N", (year - age).tolist(), max(observed.max(), 1.0), may_vanish=True
    )
    first_period = pd.Series(period).groupby(year - age).transform("min").to_numpy()
    return Companion(
        title=f"Seasonal catch curve, {years[0]}-{years[-1]}",
        parameters=parameters,
        compute=compute,
        data=Data(
            z_at,
            selectivity_at,
            level_at,
            np.array(shares)[season - 1],
            period,
            first_period,
            1.0 * age,
            observed,
        ),
        fitted=Fitted(
            np.char.add("age ", age.astype(str)), year + (season - 1) / seasons, observed
        ),
        years=years,
        by_year=["Z"],
        is_shown={"Z": (np.array(years) < years[-1]) | (z != "free")},
        cause=(
            "Availability and a Z that differs by season make up for each other, as do Z and a "
            "selectivity that rises through all the ages."
        ),
        peeled=lambda count: _companion(frame[frame["year"] <= years[-1] - count], z, availability),
    )
