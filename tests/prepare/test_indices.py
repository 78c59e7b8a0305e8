"""Conn's combined index, against simulated truth, quadrature and arithmetic."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import msscaa

PROCESS_SD = {"a": 0.1, "b": 0.3, "c": 0.6, "d": 0.25}
CATCHABILITY = {"a": 1, "b": 50, "c": 0.02, "d": 3}


def surveys(seed, years):
    generator = np.random.default_rng(seed)
    truth = np.exp(generator.normal(0, 0.7, years))
    spans = {
        "a": range(years),
        "b": range(years // 4, years),
        "c": range(years),
        "d": range(years * 3 // 4),
    }
    rows = [
        (
            "cod",
            name,
            1800 + at,
            CATCHABILITY[name] * truth[at] * generator.lognormal(0, np.hypot(sd, 0.149)),
            0.15,
        )
        for name, sd in PROCESS_SD.items()
        for at in spans[name]
    ]
    return pd.DataFrame(rows, columns=["species", "survey", "year", "index", "cv"]), truth


def test_it_recovers_the_index_its_cv_and_the_process_errors():
    table, truth = surveys(0, 200)
    result = msscaa.combine_indices(table)
    assert result.converged
    assert result.surveys.process_sd.tolist() == approx(list(PROCESS_SD.values()), abs=0.06)
    assert (result.surveys.catchability / truth.mean()).tolist() == approx(
        list(CATCHABILITY.values()), rel=0.1
    )
    errors = np.log(result.index["index"] / truth)
    assert ((errors - errors.mean()) / result.index.cv).std() == approx(1, abs=0.15)


def test_the_sampler_equals_quadrature():
    """For two surveys, the differences are normal with variance sd1^2 + sd2^2 + sampling."""
    table = surveys(1, 12)[0].query("survey in ['a', 'c']")
    differences = np.log(table.pivot(index="year", columns="survey", values="index")).diff(axis=1)[
        "c"
    ]
    grid = np.linspace(0.0025, 4.9975, 1000)
    variance = grid[:, None] ** 2 + grid**2 + 2 * np.log1p(0.15**2)
    density = variance ** (-11 / 2) * np.exp(-11 * differences.var() / (2 * variance))
    result = msscaa.combine_indices(table)
    assert result.surveys.process_sd.mean() == approx(
        grid @ density.sum(axis=1) / density.sum(), rel=0.02
    )
    assert "two surveys" in result.warnings[0]


def test_ages_are_weighted_over_the_surveys_present():
    ages = pd.DataFrame(
        [
            ("a", 1800, 1, 30, 40),
            ("a", 1800, 2, 10, 40),
            ("c", 1800, 1, 0.2, 90),
            ("c", 1800, 2, 0.8, 90),
        ]
        + [("c", 1801, age, age, 90) for age in (1, 2)],
        columns=["series", "year", "age", "value", "sample_size"],
    ).assign(species="cod")
    result = msscaa.combine_indices(surveys(2, 30)[0], ages=ages)
    precision = result.surveys.set_index("survey").process_sd ** -2
    weight = precision["a"] / (precision["a"] + precision["c"])
    young = 0.75 * weight + 0.2 * (1 - weight)
    assert result.ages.value.tolist() == approx([young, 1 - young, 1 / 3, 2 / 3])
    assert result.ages.sample_size[[0, 2]].tolist() == approx(
        [1 / (weight**2 / 40 + (1 - weight) ** 2 / 90), 90]
    )
    with pytest.raises(msscaa.InputError, match="c, 1801 has no value for age 2"):
        msscaa.combine_indices(surveys(2, 30)[0], ages=ages.iloc[:-1])


def test_the_eight_weakfish_indices(published, command, tmp_path):
    path = published / "weakfish2016/indices_age1plus.csv"
    assert (
        "lacks CVs"
        in command("combine-indices", path, "--species", "weakfish", "--out", tmp_path)[1]
    )
    assert (
        command("combine-indices", path, "--species", "weakfish", "--cv", 0.2, "--out", tmp_path)[0]
        == 0
    )
    result = msscaa.Analysis.load(tmp_path)
    assert len(result.surveys) == 8
    assert result.index.year.tolist() == list(range(1982, 2015))
    assert result.index["index"].mean() == approx(1)
    assert result.index.cv.iloc[0] > 2 * result.index.cv.iloc[-1]  # one survey then, seven now


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda t: t.query("survey == 'a'"), "two or more surveys"),
        (
            lambda t: t.query("(survey == 'a' and year < 1810) or (survey == 'c' and year > 1812)"),
            r"a \| c",
        ),
        (lambda t: t.assign(index=t["index"] * (t.year != 1803)), "row 3, column index: is 0"),
    ],
)
def test_indices_that_cannot_be_combined(change, message):
    with pytest.raises(msscaa.InputError, match=message):
        msscaa.combine_indices(change(surveys(0, 20)[0]))


@pytest.fixture
def long_and_wide():
    long = surveys(2, 12)[0].query("survey in ['a', 'c']").assign(cv=np.linspace(0.1, 0.4, 24))
    by_survey = long.pivot(index="year", columns="survey")
    return long, by_survey["index"].reset_index(), by_survey["cv"].reset_index(drop=True)


def test_a_wide_tables_cvs_are_no_surveys(long_and_wide):
    long, wide, cvs = long_and_wide
    for one, other in (
        (long, wide.assign(**{"a_cv": cvs["a"], "CV c": cvs["c"]})),
        (long.assign(cv=0.2), wide.assign(cv=0.2)),
    ):
        found = msscaa.combine_indices(other, species="cod", cv=0.9)
        pd.testing.assert_frame_equal(found.index, msscaa.combine_indices(one).index)


@pytest.mark.parametrize(
    ("heading", "message"),
    [("a_se", "another column's precision"), ("b_cv", "CVs of a column 'b', but there is none")],
)
def test_a_wide_tables_other_measures_are_refused(long_and_wide, heading, message):
    with pytest.raises(msscaa.InputError, match=f"column {heading}: .*{message}"):
        msscaa.combine_indices(long_and_wide[1].assign(**{heading: 0.2}), species="cod", cv=0.1)
