"""A refusal names the cause first, and once."""

import shutil

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import msscaa
from msscaa.inputs.assessment import fingerprint
from msscaa.inputs.scenario_file import read_scenarios


def problems(source):
    with pytest.raises(msscaa.InputError) as raised:
        msscaa.load(source)
    return [str(problem) for problem in raised.value.problems]


def edit(path, old, new, count=1):
    text = path.read_text(encoding="utf-8")
    assert old in text
    path.write_text(text.replace(old, new, count), encoding="utf-8")


@pytest.fixture
def copy_of(faults, tmp_path):
    return lambda name: shutil.copytree(faults / name, tmp_path / name)


@pytest.mark.parametrize(
    ("name", "count", "words"),
    [
        ("ages_as_ods", 1, ["ages.ods: is not read", "ages.csv"]),
        ("plus_heading", 1, ["column Age 4+", "plus_age = 4", "in place of last_age"]),
        ("extra_column", 1, ["column sex", "320 rows", "Combine"]),
        ("mistyped_year", 2, ["index.csv, row 9, column year: 1929", "no row for 1992"]),
        ("name_with_space", 1, ["line 62", "a space", '[species."striped bass"]']),
        ("asap4.dat", 1, ["ASAP version 4.0", "Only ASAP 3"]),
    ],
)
def test_the_first_message_names_the_cause(faults, name, count, words):
    found = problems(faults / name)
    assert len(found) == count
    assert all(word in found[0] for word in words), found[0]
    assert "Keep one" not in found[0]


@pytest.mark.parametrize(
    "name", ["ages.xls", "Ages.txt", "ages.csv.txt", "ages.rds", "ages", "age.dat", "data/ages.csv"]
)
def test_a_table_in_a_file_that_is_not_read_is_refused(copy_of, name):
    folder = copy_of("herring_cod")
    (folder / name).parent.mkdir(exist_ok=True)
    (folder / "ages.csv").rename(folder / name)
    assert problems(folder)[0].startswith(f"{folder / name}: is not read. Should it be ages.csv?")


def test_other_tables_are_named_and_other_files_are_not(copy_of):
    folder = copy_of("herring_cod")
    (folder / "ages.csv").rename(folder / "compositions.txt")
    for name in ("catch.ods", "2019 revision.xlsx", "catch.R", "catch.png", "README.txt"):
        (folder / name).write_text("Compiled in 2019 for the working group.\nAsk before use.\n")
    first, *others = msscaa.load(folder).warnings
    assert "compositions.txt: has the columns of a table" in first and "ages.csv" in first
    assert [text.partition(": ")[0] for text in others] == [
        str(folder / name) for name in ("2019 revision.xlsx", "catch.ods")
    ]


def test_an_unread_table_comes_before_the_data_that_are_missed(copy_of):
    folder = copy_of("herring_cod")
    (folder / "catch.csv").rename(folder / "landings.csv")
    assert "landings.csv" in problems(folder)[0]


def test_a_stored_result_opens_whatever_is_put_beside_its_inputs(faults, tmp_path):
    folder = shutil.copytree(faults.parent / "formats/result_1", tmp_path / "fit")
    (folder / "inputs/gear.ods").write_text("")
    assert "gear.ods" in msscaa.Fit.load(folder).assessment.warnings[0]


@pytest.mark.parametrize("heading", ["4+", "X4.", "age_4_plus", ">=4", "4.0+", "4 and older"])
def test_a_plus_heading_needs_plus_age(copy_of, heading):
    folder = copy_of("plus_heading")
    edit(folder / "ages.csv", "Age 4+", heading)
    edit(folder / "model.toml", "last_age = 4", "")
    assert "Set plus_age = 4 in species.fish.surveys.spring." in problems(folder)[0]
    edit(folder / "model.toml", "month = 3", "month = 3\nplus_age = 4")
    loaded = msscaa.load(folder)
    assert loaded.ages.value[3] == 35.07285 and not loaded.warnings


def test_a_plus_age_in_any_other_table(copy_of):
    folder = copy_of("herring_cod")
    base = msscaa.load(folder)
    base.diet.assign(last_age="5+").to_csv(folder / "diet.csv", index=False)
    assert "column last_age" in (first := problems(folder)[0]) and "Write 8" in first

    young = base.ages.query("age <= 4")
    young.assign(age=young.age.replace({4: "4+"})).to_csv(folder / "young.csv", index=False)
    surveys = {
        kind: {name: {"last_age": 4}} for kind, name in [("fleets", "trawl"), ("surveys", "spring")]
    }
    scenario = {
        "tables": {"ages": str(folder / "young.csv")},
        "settings": {"species": dict.fromkeys(base.species, surveys)},
    }
    with pytest.raises(msscaa.InputError, match="Set plus_age = 4"):
        read_scenarios(base, {"scenarios": {"young": scenario}})


def test_a_column_that_divides_the_rows_of_a_matrix_or_a_data_frame(copy_of):
    folder = copy_of("herring_cod")
    base = msscaa.load(folder)
    with pytest.raises(msscaa.InputError, match="column quarter: tells apart") as raised:
        both = pd.concat([base.catch.assign(quarter=1), base.catch.assign(quarter=2)])
        base.replace(catch=both.assign(record=range(len(both))))
    assert len(raised.value.problems) == 1
    labels = ["species", "series", "year", "sample_size"]
    wide = base.ages.pivot(index=labels, columns="age", values="value")
    pd.concat([wide.assign(sex="F"), wide.assign(sex="M")]).to_csv(folder / "ages.csv")
    (only,) = problems(folder)
    assert "column sex: tells apart" in only


def test_one_cause_in_many_rows_is_one_message(copy_of):
    folder = copy_of("herring_cod")
    edit(folder / "index.csv", "cod,spring", "cod,sprung", -1)
    (only,) = problems(folder)
    assert "Did you mean 'spring'? There are 17 more like it, in rows" in only


@pytest.mark.parametrize(
    ("table", "old", "new"),
    [
        ("catch", "trawl,2018,", "trawl,2081,"),
        ("catch", "trawl,2005,", "trawl,205,"),
        ("index", "spring,2005,", "spring,2025,"),
        ("ages", "trawl,2005,", "trawl,1005,"),
    ],
)
def test_a_mistyped_year_comes_first_whether_or_not_it_stops_the_fit(copy_of, table, old, new):
    folder = copy_of("herring_cod")
    edit(folder / f"{table}.csv", old, new)
    try:
        first = msscaa.load(folder).warnings[0]
    except msscaa.InputError as error:
        first = str(error.problems[0])
    assert f"{table}.csv, row " in first and f"{new.split(',')[1]} lies far from" in first


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("[species.cod]", "[species.Hāpuku]", '[species."Hāpuku"]'),
        ("[species.cod.fleets.trawl]", "[species.cod.fleets.otter trawl]", '."otter trawl"]'),
        ('"logistic"', "logistic", "quotation marks"),
        ('"logistic"', "\u201clogistic\u201d", "curly"),
        ("spawning_time = 0.5", "spawning_time = 0,5", "decimal point"),
        ("spawning_time = 0.5", "spawning_time = .5", "digit on each side"),
        ("spawning_time = 0.5", "outside = FALSE", "small letters"),
        ("spawning_time = 0.5", "recruitment_sd = 2", "an earlier line"),
    ],
)
def test_a_line_that_is_not_toml(copy_of, old, new, cause):
    folder = copy_of("herring_cod")
    edit(folder / "model.toml", old, new)
    (only,) = problems(folder)
    assert "model.toml, line " in only and cause in only


def test_settings_and_scenarios_in_any_letter_case(copy_of):
    folder = copy_of("herring_cod")
    base = msscaa.load(folder)
    for old in ('"logistic"', '"kg"', "month", 'prey = "herring"', "[predation]", ".fleets."):
        edit(folder / "model.toml", old, old.upper(), -1)
    edit(folder / "model.toml", "eta = ", "eta\xa0=\xa0")
    (folder / "model.toml").rename(folder / "Model.TOML")
    assert fingerprint(msscaa.load(folder)) == fingerprint(base)
    change = {"Table": "Biology", "Column": "M1", "Where": {"Species": "COD"}, "Multiply": 2}
    variant = read_scenarios(base, {"Scenarios": {"high": {"Changes": [change]}}})["high"]
    assert variant.biology.groupby("species").m1.max().to_dict() == {"cod": 0.4, "herring": 0.25}


def test_an_edit_to_the_settings_in_place_explains_itself(faults):
    base = msscaa.load(faults / "herring_cod")
    with pytest.warns(UserWarning, match=r"does not change the assessment.*assessment\.replace"):
        base.settings["species"]["cod"]["spawning_time"] = 0.1
    with pytest.raises(AttributeError, match="replace"):
        base.settings = {}
    edited = base.settings
    with pytest.warns(UserWarning, match="is a copy"):
        edited["links"][0].update(eta=3.5)
    assert base.replace(edited).settings["links"][0]["eta"] == 3.5
    assert base.settings["links"][0]["eta"] == 4


def test_weights_of_zero_at_immature_ages_fit(faults):
    given = msscaa.load(faults / "zero_spawning_weight")
    assert not given.warnings
    fit = msscaa.fit(given, progress=False)
    assert fit.converged
    cells = fit.at_age.merge(given.biology, on="age", suffixes=("_fitted", ""))
    time = given.settings["species"]["fish"].get("spawning_time", 0.5)
    spawners = cells.numbers * np.exp(-time * cells.Z) * cells.maturity * cells.spawning_weight
    assert fit.by_year.ssb.to_numpy() == approx(spawners.groupby(cells.year).sum().to_numpy())

    young = given.biology.weight * (given.biology.age > 1)
    assert not given.replace(
        biology=given.biology.assign(weight=young, catch_weight=young)
    ).warnings
    gap = given.biology.spawning_weight * (given.biology.age != 5)
    (warning,) = given.replace(biology=given.biology.assign(spawning_weight=gap)).warnings
    assert "fish of age 5 count for nothing" in warning
    with pytest.raises(msscaa.InputError, match="above 0 at some age"):
        given.replace(biology=given.biology.assign(spawning_weight=0))
