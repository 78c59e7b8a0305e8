"""Catch-survey analysis (Collie and Sissenwine 1983): a stock of recruits and of older fish."""

from typing import Any, NamedTuple, Unpack

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from scipy.optimize import brentq

from msscaa.companions.common.extracting import natural_mortality_of, staged_survey, stages
from msscaa.companions.common.model import Companion, Fitted, Parameters, Quantities
from msscaa.companions.common.reading import Given, Input, Yearly, check_number
from msscaa.companions.common.result import Review, calculated, fitted_result, yearly_table
from msscaa.engine.arrays import Array
from msscaa.engine.operations import kept_positive
from msscaa.formats.columns import Column, amount, optional, year_column
from msscaa.formats.tables.duplicates import first_occurrences
from msscaa.results.analysis import Analysis

_INDICES = ("recruit_index", "postrecruit_index")
_COLUMNS = (amount("catch"), *map(amount, _INDICES))
_FLOOR, _HIGHEST_M = 1e-3, 20.0


class Data(NamedTuple):
    catch: Array
    """(year but the last)"""
    observed: Array
    """(index, year) 1 where it has no residual"""
    is_observed: Array
    m: Array
    phi: Array
    timing: Array
    residual_count: Array


def survivors(fish: Array, removed: Array, m: Array, timing: Array) -> Array:
    """`(n + r / phi) exp(-M) - q C exp(-M (1 - T))`, in the unit of the index."""
    return fish * np.e**-m - removed * np.e ** (-m * (1 - timing))


def catch_survey(
    table: Input,
    *,
    species: str | None = None,
    m: float | None = None,
    phi: float | None = None,
    timing: float = 0.5,
    **review: Unpack[Review],
) -> Analysis:
    """Estimate catchability, recruits and F by least squares on the logs of two indices.

    table: year, catch (in numbers), recruit_index and postrecruit_index.
    m: natural mortality, per year.
    phi: the recruits' catchability divided by that of older fish. The results depend on phi.
    timing: the share of a year from the survey to the catch.

    >>> inputs = msscaa.load("menhaden-striped-bass")
    >>> found = msscaa.companions.catch_survey(inputs, species="menhaden", phi=0.2)
    >>> found.parameters.query("name == 'q'")[["name", "estimate"]].round(3)
      name  estimate
    0    q     0.089
    """
    given = Given(table, species)
    yearly = given.by_year(_COLUMNS, stages)
    logged = {name: yearly.logged(name, given.findings) for name in _INDICES}
    yearly = yearly._replace(frame=yearly.frame.assign(**logged))
    if m is None and given.design is not None:
        ages = list(staged_survey(given.design, given.stock, given.findings).ages)
        m = float(
            natural_mortality_of(
                given.design, given.stock, yearly.years, ages, given.findings
            ).mean()
        )
        given.findings.warn("m", f"is {m:.3g}, the mean over the survey's ages and years.")
    constants = (
        check_number(m, "m", highest=_HIGHEST_M),
        check_number(phi, "phi"),
        check_number(timing, "timing", highest=1, may_be_lowest=True),
    )
    return fitted_result("catch-survey", _companion(yearly, constants), given, review)


def compute(parameters: Array, data: Data) -> dict[str, Array]:
    q, first, recruits = jnp.exp(parameters[0]), jnp.exp(parameters[1]), jnp.exp(parameters[2:])
    floor = _FLOOR * data.observed[1].mean()

    def advance(older: Array, year: tuple[Array, Array]) -> tuple[Array, Array]:
        left = survivors(older + year[0] / data.phi, q * year[1], data.m, data.timing)
        return kept_positive(left, floor), left

    left = jax.lax.scan(advance, first, (recruits, data.catch))[1]
    older = jnp.append(first, kept_positive(left, floor))
    fish, predicted = (
        older[:-1] + recruits / data.phi,
        jnp.stack([jnp.append(recruits, 1.0), older]),
    )
    return {
        "numbers": fish / q,
        "recruitment": recruits / (data.phi * q),
        "F": jnp.log(fish / older[1:]) - data.m,
        "predicted": predicted,
        "residuals": data.is_observed * jnp.log(data.observed / predicted),
        "room": left - floor,
    }


def _companion(yearly: Yearly, constants: tuple[float, float, float]) -> Companion:
    years, catch = yearly.years, yearly.whole("catch", slice(-1))[:-1]
    observed = np.array([yearly.values(name) for name in _INDICES])
    observed[0, -1] = np.nan  # the last recruits have not yet been fished
    typical = np.nanmedian(observed, axis=1, keepdims=True)
    filled, is_observed = np.where(np.isnan(observed), typical, observed), np.isfinite(observed)
    parameters, q = Parameters(), 0.1 * typical.sum() / max(catch.mean(), 1e-300)
    parameters.add("q", q)
    parameters.add("n1", filled[1, 0])
    for year, index in zip(years[:-1], filled[0], strict=False):
        parameters.add("r", index, label=year)

    def collapse(found: Quantities) -> list[str]:
        gone = np.array(years[:-1])[found["room"] < 0]
        return [
            f"The stock COLLAPSES in {year}: the catch exceeds it. Check q, phi and m."
            for year in gone[:1]
        ]

    return Companion(
        title=f"Catch-survey analysis, {years[0]}-{years[-1]}",
        parameters=parameters,
        compute=compute,
        data=Data(
            catch,
            filled,
            1.0 * is_observed,
            np.float64(constants[0]),
            np.float64(constants[1]),
            np.float64(constants[2]),
            np.float64(is_observed.sum()),
        ),
        fitted=Fitted(np.array(_INDICES)[:, None], np.array(years), observed),
        years=years,
        by_year=["numbers", "recruitment", "F"],
        starts=[{"q": share * q} for share in (0.1, 3)],
        failures=collapse,
        cause="q shows only if the catches make a visible dent in the indices, at this m and phi.",
        peeled=lambda count: _companion(yearly.peeled(count), constants),
    )


def survey_mortality(table: Input, *, species: str | None = None, timing: float = 0.5) -> Analysis:
    """Solve catch-survey analysis for each year's M, with exact indices and a known catchability.

    table: year, catch, recruit_index, postrecruit_index, the catchability q, and phi as in
        `catch_survey`. Add a column survey if there are several surveys.

    A negative M is set to 0, and the surveys' values of M are averaged.

    >>> indices = {"year": [2001, 2002], "recruit_index": [6, 5], "postrecruit_index": [4, 5]}
    >>> table = pd.DataFrame(indices).assign(catch=20, q=0.1, phi=1)
    >>> msscaa.companions.survey_mortality(table).by_survey[["year", "M"]].round(2)
       year     M
    0  2001  0.41
    """
    given, timing = (
        Given(table, species),
        check_number(timing, "timing", highest=1, may_be_lowest=True),
    )
    constants = (Column(name, "number", above_lowest=True) for name in ("q", "phi"))
    read = given.table([optional("survey", "text"), year_column(), *_COLUMNS, *constants])
    rows = {
        (row.survey, row.year): row
        for row in first_occurrences(read.rows(), ("survey", "year"), read, given.findings)
    }
    given.findings.raise_problems()
    found = []
    for (survey, year), row in rows.items():
        after = getattr(rows.get((survey, year + 1)), "postrecruit_index", None)
        if None in (after, row.catch, row.recruit_index, row.postrecruit_index):
            continue
        fish = row.postrecruit_index + row.recruit_index / row.phi

        def gap(m: float, fish: float = fish, row: Any = row, after: Any = after) -> float:
            return float(survivors(fish, row.q * row.catch, m, timing) - after)

        if gap(0.0) > 0 and gap(_HIGHEST_M) >= 0:
            given.findings.warn(
                read.place(row, "postrecruit_index"), "has no survivors next year, so no M."
            )
        else:
            found.append(
                (survey or "survey", year, brentq(gap, 0, _HIGHEST_M) if gap(0.0) > 0 else 0.0)
            )
    by_survey = pd.DataFrame(found, columns=["survey", "year", "M"])
    mean = by_survey.groupby("year")["M"].mean()
    tables = {
        "trajectories": yearly_table(given.species, mean.index, {"M": mean.to_numpy()}),
        "by_survey": by_survey,
    }
    zeros = int((by_survey["M"] == 0).sum())
    headline = (
        f"M by catch-survey analysis. {zeros} of {len(by_survey)} values were negative and are "
        "set to 0, which raises the means."
    )
    return calculated("survey-mortality", headline, given, tables)
