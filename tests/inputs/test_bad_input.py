"""Bad input ends in status 2, with its place and cause."""

import numpy as np
import pandas as pd
import pytest

import msscaa


def set_cell(folder, name, row, column, value):
    """`row` counts as an editor does: the header is row 1."""
    table = pd.read_csv(folder / f"{name}.csv", dtype=str, keep_default_na=False)
    table.loc[row - 2, column] = value
    table.to_csv(folder / f"{name}.csv", index=False)


@pytest.mark.parametrize(
    ("name", "row", "column", "value", "cause"),
    [
        ("catch", 4, "catch", "-3", "negative"),
        ("catch", 4, "catch", "12..5", "not a number"),
        ("catch", 4, "catch", "inf", "not a number"),
        ("catch", 4, "catch", "1,23", "decimal point"),
        ("catch", 4, "cv", "0", "above 0"),
        ("catch", 4, "cv", "", "needs a CV"),
        ("catch", 4, "year", "2002", "duplicate of row 3"),
        ("catch", 4, "year", "2003.5", "whole number"),
        ("catch", 4, "year", "", "needs a value"),
        ("catch", 4, "species", "cdo", "Did you mean 'cod'"),
        ("catch", 4, "fleet", "spring", "not a fleet of cod"),
        ("index", 9, "index", "0", "no logarithm"),
        ("biology", 3, "weight", "0", "above 0"),
        ("biology", 3, "weight", "", "needs weight at every age"),
        ("biology", 3, "maturity", "50", "at most 1"),
        ("biology", 3, "maturity", "NA", "or in none"),
        ("biology", 6, "age", "7", "no rows for age 5-6"),
        ("ages", 6, "age", "9", "covers ages 1-5"),
        ("ages", 3, "sample_size", "17", "200 on other rows"),
        ("diet", 2, "proportion", "0.5", "not 1"),
        ("diet", 2, "prey", "cod", "no such link"),
        ("diet", 2, "prey", "sprt", "Did you mean 'sprat'"),
    ],
)
def test_a_bad_cell(pair_folder, command, name, row, column, value, cause):
    set_cell(pair_folder, name, row, column, value)
    status, printed = command("check", pair_folder)
    assert status == 2
    assert f"{name}.csv, row {row}, column {column}: " in printed
    assert cause in printed


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("month = 3", "mnth = 3", "surveys.spring.mnth: is not a setting. Did you mean 'month'"),
        ("month = 3.0", "month = 13", "surveys.spring.month: should be less than or equal to 12"),
        ("month = 3.0", "month = true", "surveys.spring.month: should be a valid number"),
        ("month = 3.0", "catchability = 'free'", "catchability: should be 'analytic', 'estimated'"),
        ("month = 3.0", "catchability = -1", "greater than 0"),
        ("month = 3.0", "catchability_breaks = [1990]", "must be rising years"),
        ("month = 3.0", "last_age = 9", "within 1 to 5"),
        ('"logistic"', '"logistc"', "should be 'logistic', 'double_logistic'"),
        ('"logistic"', '"at_age"', "full_ages: is required"),
        ('"logistic"', '"shared", series = "trawl"', "shared in a circle"),
        ('"logistic"', '"fixed", values = [1]', "has 1 values, but cod has 5 ages"),
        ('"logistic"', '"fixed", values = [0, 1, 1, 1, 1]', "selectivity there is held at 0"),
        ('prey = "sprat"', 'prey = "sprot"', "links[1].prey: 'sprot' is not a species"),
        ("sigma = 1.2", "sigma = nan", "links[1].sigma: should be a finite number"),
        ("ecosystem_biomass = 5000.0", "", "predation.ecosystem_biomass: is required"),
        ("last_year = 2015", "last_year = 1999", "needs 2 to 1000 years"),
        ("last_year = 2015", "last_year = ", "is not valid TOML"),
        ("format_version = 1", "format_version = 2", "upgrade msscaa"),
    ],
)
def test_a_bad_setting(pair_folder, command, old, new, message):
    path = pair_folder / "model.toml"
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new, 1))
    status, printed = command("check", pair_folder)
    assert status == 2
    assert message in printed


@pytest.mark.parametrize(
    ("name", "rule", "message"),
    [
        ("log_recruitmnt", {"value": 1}, "Did you mean 'log_recruitment'"),
        ("log_recruitment", {"species": "hake", "value": 1}, "with species 'hake'"),
        ("log_first_year_numbers", {"age": 9, "value": 1}, "Known: 1-5"),
        ("log_vulnerability", {"species": "cod", "value": 1}, "Its labels are predator, prey"),
        (
            "log_vulnerability",
            {"fixed": True},
            "cod eating sprat, log_vulnerability: is fixed, but",
        ),
        ("log_vulnerability", {"value": 60}, "It is on the log scale"),
        ("log_vulnerability", {"lower": 2, "upper": 1}, "not below the upper"),
        ("log_vulnerability", {"prior_sd": 1}, "no prior_mean"),
        ("log_vulnerability", {"prior_mean": 1}, "no prior_sd"),
        ("log_vulnerability", {}, "changes nothing"),
        ("log_catchability", {"value": 0}, 'catchability = "estimated"'),
        ("log_f", {"constraint": "fixed_mean"}, "needs a value"),
    ],
)
def test_a_bad_rule(pair, name, rule, message):
    with pytest.raises(msscaa.InputError) as raised:
        pair.with_parameter(name, **rule)
    assert "parameters[1]" in str(raised.value)
    assert message in str(raised.value)


def test_problems_in_several_files_come_together(pair_folder):
    set_cell(pair_folder, "catch", 2, "catch", "x")
    set_cell(pair_folder, "ages", 7, "value", "-1")
    with pytest.raises(msscaa.InputError) as raised:
        msscaa.load(pair_folder)
    assert len(raised.value.problems) == 2


def test_a_misnamed_file_or_column_is_not_passed_over(pair_folder, command):
    (pair_folder / "diet.csv").rename(pair_folder / "diets.csv")
    path = pair_folder / "biology.csv"
    path.write_text(path.read_text().replace("maturity", "maturty"))
    printed = command("check", pair_folder)[1]
    assert "Should it be diet.csv?" in printed
    assert "column maturty: is not a column of this table. Did you mean 'maturity'?" in printed


@pytest.mark.parametrize(
    ("change", "warning"),
    [
        (lambda a: a.replace(catch=a.catch.drop(index=2)), "has no catch for 2003"),
        (lambda a: a.replace({"last_year": 2013}), "rows for 2014-2015 lie outside"),
        (lambda a: a.replace({"last_year": 2013}), "5 diet records"),
        (lambda a: a.replace({"predation": {"first_year": 2004}}), "M2 of sprat is 0 in 2001-2003"),
        (lambda a: a.replace(catch=a.catch.assign(vessel="x")), "column vessel"),
        (lambda a: a.with_parameter("log_recruitment", year=2001, value=1), "Known: 2002-2015"),
        (lambda a: a.replace(diet=None), "no diet record or prior bears on: cod eating sprat"),
        (
            lambda a: a.replace(catch=a.catch.assign(catch=a.catch.catch * (a.catch.year != 2003))),
            "a catch of 0",
        ),
    ],
)
def test_what_is_left_out_is_said(pair, change, warning):
    assert warning in " ".join(change(pair).warnings)


def test_damaged_files_end_in_an_assessment_or_a_located_error(pair_folder):
    generator = np.random.default_rng(0)
    pieces = [
        b"",
        b",",
        b'"',
        b"\n",
        b"-",
        b"9999999",
        b"\xff",
        b"\0",
        b"e400",
        b"[",
        b"=",
        b"NA",
        b"0",
    ]
    refused = 0
    for path in generator.choice(sorted(pair_folder.iterdir()), 300):
        original = path.read_bytes()
        at = generator.integers(min(len(original), 900))
        piece = pieces[generator.integers(len(pieces))]
        path.write_bytes(original[:at] + piece + original[at + generator.integers(6) :])
        try:
            msscaa.load(pair_folder)
        except msscaa.InputError as error:
            refused += 1
            assert all(str(pair_folder) in problem.place for problem in error.problems)
        path.write_bytes(original)
    assert refused > 150
