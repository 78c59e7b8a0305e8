"""Companions on exact expected data, of which a part is missing, pooled or set aside."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from support.companions import estimates

import msscaa
from msscaa import companions

YEARS = range(2001, 2006)


def expected_histories(phi, p, occasions=5):
    rows = []
    for later in product("01", repeat=occasions):
        alive, dead = 1.0, 0.0
        for seen in later:
            dead = 0.0 if seen == "1" else dead + alive * (1 - phi)
            alive *= phi * (p if seen == "1" else 1 - p)
        rows.append(("1" + "".join(later), 1000 * (alive + dead)))
    return pd.DataFrame(rows, columns=["history", "count"])


@pytest.mark.parametrize("probation", [1, 2])
def test_a_probation_leaves_survival_as_it_is_where_no_tag_kills(probation):
    fit = companions.recaptures(expected_histories(0.6, 0.3), probation=probation)
    assert estimates(fit)[["phi", "p"]].tolist() == approx([0.6, 0.3], abs=1e-6)


def expected_returns():
    """F is 0.3 and M is 0.2, and half of the tags are reported."""
    rows = [
        (first, 1000, year, 1000 * 0.5 * 0.6 * -np.expm1(-0.5) * np.exp(-0.5 * (year - first)))
        for first, year in product(YEARS[:3], YEARS)
        if year >= first
    ]
    return pd.DataFrame(rows, columns=["release_year", "released", "year", "value"])


def as_wide(long):
    wide = long.pivot(index=["release_year", "released"], columns="year", values="value")
    return wide.reset_index()


@pytest.mark.parametrize("layout", ["long", "wide", "no column"])
def test_missing_returns_are_not_zeros(layout):
    long = expected_returns()
    long.loc[(long["year"] == 2003) | (long.index == 1), "value"] = np.nan
    given = {"long": long, "wide": as_wide(long), "no column": as_wide(long).drop(columns=2003)}
    fit = companions.tag_returns(given[layout], reporting=0.5, f="constant")
    assert estimates(fit)[["F", "M"]].tolist() == approx([0.3, 0.2], abs=1e-6)
    assert "release 2001 in 2002-2003; release 2002 in 2003" in " ".join(fit.warnings)
    assert fit.fitted["year"].tolist() == [2001, 2002, 2004, 2005]
    assert fit.fitted["predicted"].to_numpy() == approx(fit.fitted["observed"].to_numpy())


def test_a_long_table_may_leave_out_its_zeros_with_a_warning():
    long = expected_returns()
    long.loc[4, "value"] = 0
    whole, short = (
        companions.tag_returns(one, reporting=0.5, f="constant") for one in (long, long.drop(4))
    )
    assert estimates(short).tolist() == approx(estimates(whole).tolist())
    assert not whole.warnings
    assert "no row for release 2001 in 2005. Those returns count as 0" in short.warnings[0]


def test_a_blank_count_of_double_tags_is_refused():
    fish = pd.DataFrame({"time": [1, 1, 3], "tags_left": [2, 1, 2], "count": [80, None, 30]})
    with pytest.raises(msscaa.InputError, match="row 1, column count: is blank"):
        companions.tag_loss(fish)


def test_growth_leaves_out_a_plus_group():
    ages = np.arange(1, 11)
    lengths = 80 * -np.expm1(-0.25 * (ages + 0.5)) + 0.001 * (-1) ** ages
    written = [str(age) if age < 7 else "7+" for age in ages]
    fit = companions.growth(pd.DataFrame({"age": written, "length": lengths}))
    assert estimates(fit)[["Linf", "K"]].tolist() == approx([80, 0.25], rel=1e-3)
    assert "4 rows of a plus group" in " ".join(fit.warnings)


@pytest.mark.parametrize(
    ("model", "heading"),
    [("relative_f", "index_cv"), ("juvenile_mortality", "SE index"), ("juvenile_mortality", "cv")],
)
def test_a_column_of_precision_is_no_further_index(model, heading):
    other = "catch" if model == "relative_f" else "age1"
    series = pd.DataFrame({"year": [2001, 2002, 2003], other: 3, "index": [12, 8, 4]})
    plain, found = (
        getattr(companions, model)(one) for one in (series, series.assign(**{heading: 0.2}))
    )
    pd.testing.assert_frame_equal(found.by_year, plain.by_year)
    assert f"column {heading}: is not a column that the model uses" in " ".join(found.warnings)


def test_minus_999_is_missing_in_a_series_that_may_be_negative():
    series = pd.DataFrame({"year": range(2001, 2013), "m": np.arange(12.0) ** 2})
    series["heat"] = np.r_[-999, 3 - 2 * series["m"][1:]]
    found = companions.correlations(series).correlations
    assert found[["years", "correlation"]].to_numpy().tolist() == [[11, approx(-1)]]


def test_surveys_of_different_years_are_given_the_scalar_of_their_shared_ones():
    recruits = 100 * 0.8 ** np.arange(10)
    classes = pd.DataFrame({"year": range(2001, 2011), "age1": recruits / np.e, "a": recruits})
    assert not companions.juvenile_mortality(classes.assign(b=recruits / 50)).warnings
    classes["b"] = (classes["a"] / 50).where(classes["year"] > 2005)
    assert "shares with a give 50:" in companions.juvenile_mortality(classes).warnings[0]
    mended = companions.juvenile_mortality(classes, scalars={"a": 1, "b": 50})
    assert mended.by_year["Z"].to_numpy() == approx(1)


@pytest.mark.parametrize("last", [4.0, 8.0])
def test_the_last_relative_f_of_a_changing_stock_draws_a_warning(last):
    series = pd.DataFrame({"year": [2001, 2002, 2003], "catch": 30, "index": [12, 8, last]})
    said = " ".join(companions.relative_f(series).warnings)
    assert ("2003 has no next year" in said) == (last == 4)


@pytest.mark.parametrize(
    ("counts", "options", "message", "is_given"),
    [
        ([400, 240, None, 90, 55], {}, "a blank count", False),
        ([0.43, 0.26, 0.16, 0.09, 0.06], {}, "needs counts of fish", False),
        ([400.5, 240, 150, 90, 55], {}, "take them as counts", True),
        ([400, 240, 150, 90, 55], {"last_age": 4}, "has 145 fish older than last_age", True),
    ],
)
def test_chapman_robson_needs_a_count_at_every_age(counts, options, message, is_given):
    found = companions.catch_curve(pd.DataFrame({"age": range(2, 7), "count": counts}), **options)
    assert message in " ".join(found.warnings)
    assert ("chapman_robson" in found.tables) == is_given


def test_a_peel_may_lose_a_whole_survey():
    rates, biomass = np.r_[np.linspace(0.05, 0.35, 14), np.linspace(0.3, 0.05, 11)], [1000.0]
    for rate in rates[:-1]:
        biomass.append(biomass[-1] * (1.5 - 0.5 * biomass[-1] / 1000 - rate))
    seen = biomass * (1 + 0.001 * (-1) ** np.arange(25))
    series = pd.DataFrame({"year": range(1990, 2015), "catch": rates * biomass, "index_a": seen})
    series["index_b"] = 2 * series["index_a"].where(series["year"] > 2011)
    rho = companions.production(series, peels=3).mohn_rho
    assert (rho["peels"] == 3).all()
    assert rho["rho"].to_numpy() == approx(0, abs=0.01)
