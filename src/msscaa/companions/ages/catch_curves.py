"""Catch curves: total mortality from how fast the numbers fall with age."""

from typing import NamedTuple, Unpack

import jax.numpy as jnp
import numpy as np
import pandas as pd

from msscaa.companions.common.extracting import catch_at_age
from msscaa.companions.common.model import Companion, Fitted, Parameters
from msscaa.companions.common.reading import Given, Input
from msscaa.companions.common.result import Review, fitted_result
from msscaa.engine.arrays import Array, Floats
from msscaa.errors import Findings, refusal
from msscaa.formats.columns import age_column, optional
from msscaa.formats.tables.duplicates import first_occurrences
from msscaa.results.analysis import Analysis

FEWEST_AGES = 3
_FEWEST_UNCOUNTED_FISH = 101
"""Percentages sum to 100."""
_COLUMNS = (
    optional("year", "whole", highest=9999),
    age_column(),
    optional("number", "number"),
    optional("count", "number"),
)


class Data(NamedTuple):
    """Each is (observation), but for the positions `z_at`, which are (curve)."""

    z_at: Array
    curve: Array
    level_at: Array
    years_older: Array
    log_observed: Array
    residual_count: Array


def catch_curve(
    table: Input,
    *,
    species: str | None = None,
    first_age: int | None = None,
    last_age: int | None = None,
    **review: Unpack[Review],
) -> Analysis:
    """Z as minus the slope of ln(catch) on age. One sample also gets Chapman and Robson's estimate.

    table: age and count, for one sample. Or a catch at age by year, which gives a Z for each year
        class. The standard errors of the year classes share one residual variance.
    first_age: the first age that is fully selected. By default, the age with the largest catch.
    last_age: by default the oldest age, unless that age is a plus group.

    >>> sample = pd.DataFrame({"age": [2, 3, 4, 5, 6], "count": [400, 240, 150, 90, 55]})
    >>> curve = msscaa.companions.catch_curve(sample)
    >>> curve.parameters.query("name == 'Z'")[["name", "estimate"]].round(1)
      name  estimate
    0    Z       0.5
    """
    given = Given(table, species)
    read = given.table(_COLUMNS, catch_at_age)
    first_occurrences(read.rows(), ("year", "age"), read, given.findings)
    given.findings.raise_problems()
    frame = read.frame().rename(columns={} if "number" in read.columns else {"count": "number"})
    if "number" not in frame:
        raise refusal(f"{read.origin}, header, column count", "is missing.")
    blank_ages = frame.loc[frame["number"].isna(), "age"]
    frame = frame.dropna(subset="number")
    has_plus = bool(read.plus_rows) or given.design is not None
    is_one_sample = "year" not in frame or frame["year"].nunique() < 2
    totals = frame.groupby("age")["number"].sum()
    first = int(totals.index[int(totals.argmax())]) if first_age is None else first_age
    last = int(frame["age"].max()) - has_plus if last_age is None else last_age
    if has_plus and last >= frame["age"].max():
        raise refusal("last_age", f"must be below the plus group, {frame['age'].max()}.")
    frame = frame[frame["age"].between(first, last)]
    frame = frame.assign(curve=0 if is_one_sample else frame["year"].astype(int) - frame["age"])
    if zeros := int((frame["number"] == 0).sum()):
        given.findings.warn(
            read.origin,
            f"has {zeros} catches of 0, which have no log and are left out of the regression.",
        )
    used = frame[frame["number"] > 0].sort_values(["curve", "age"])
    used = used[used.groupby("curve")["age"].transform("size") >= FEWEST_AGES]
    if used.empty:
        raise refusal(read.origin, f"has no curve with {FEWEST_AGES} ages from {first} to {last}.")
    curves = used["curve"].unique().tolist()
    parameters, labels = Parameters(), [None] if is_one_sample else curves
    z_at = parameters.each("Z", labels, 0.5, "identity")
    level_at = parameters.each("N", labels, used["number"].max())
    curve, ages, observed = (
        np.searchsorted(curves, used["curve"]),
        used["age"].to_numpy(float),
        used["number"].to_numpy(),
    )
    tables = {}
    if is_one_sample:
        has_gaps = bool(blank_ages.between(first, last).any())
        if lack := _what_chapman_robson_lacks(frame["number"], has_plus, has_gaps):
            given.findings.warn(read.origin, f"{lack}: it is not given.")
        else:
            older = frame["age"].to_numpy() - first
            tables["chapman_robson"] = chapman_robson(older, frame["number"].to_numpy())
            _warn_of_chapman_robson(totals.loc[first:], last, read.origin, given.findings)
    companion = Companion(
        title=f"Catch curve{'s by year class' * (not is_one_sample)}, ages {first}-{last}",
        parameters=parameters,
        compute=compute,
        data=Data(
            z_at,
            curve.astype(np.int32),
            level_at[curve],
            ages - first,
            np.log(observed),
            np.float64(len(used)),
        ),
        fitted=Fitted(
            "catch" if is_one_sample else used["curve"].astype(str).to_numpy(),
            ages,
            observed,
            "age",
        ),
        years=[] if is_one_sample else curves,
        by_year=[] if is_one_sample else ["Z"],
        tables=lambda found: tables,
    )
    return fitted_result("catch-curve", companion, given, review)


def _what_chapman_robson_lacks(counts: pd.Series, has_plus: bool, has_gaps: bool) -> str | None:
    if has_plus or has_gaps:
        has = "a plus group" if has_plus else "a blank count"
        return f"has {has}, and Chapman-Robson needs every age"
    if (counts % 1).any() and counts.sum() < _FEWEST_UNCOUNTED_FISH:
        return "has shares or scaled numbers, and Chapman-Robson needs counts of fish"
    return None


def _warn_of_chapman_robson(by_age: pd.Series, last: int, origin: str, findings: Findings) -> None:
    if left_out := by_age.loc[last + 1 :].sum():
        findings.warn(
            origin,
            f"has {left_out:g} fish older than last_age. Chapman-Robson takes there to be none, so "
            "its Z is too high.",
        )
    if (by_age % 1).any():
        findings.warn(
            origin, "has numbers that are not whole. Chapman-Robson's errors take them as counts."
        )


def compute(parameters: Array, data: Data) -> dict[str, Array]:
    z = parameters[data.z_at]
    logs = parameters[data.level_at] - z[data.curve] * data.years_older
    return {"Z": z, "predicted": jnp.exp(logs), "residuals": data.log_observed - logs}


def chapman_robson(years_older: Floats, counts: Floats) -> pd.DataFrame:
    """`S = T / (n + T - 1)`, for n fish whose ages above the first sum to T. Z is unbiased."""
    n, total = counts.sum(), counts @ years_older
    survival = total / (n + total - 1)
    error = np.sqrt(survival * (survival - (total - 1) / (n + total - 2)))
    bias = (n - 1) * (n - 2) / (n * (total + 1) * (n + total - 1))
    rows = [("S", survival, error), ("Z", -np.log(survival) - bias, error / survival)]
    return pd.DataFrame(rows, columns=["name", "estimate", "se"])
