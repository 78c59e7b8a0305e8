"""Lowestoft files as people keep them, and as they are damaged."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import msscaa
from msscaa.catch_at_age.explanations import likely_causes
from msscaa.catch_at_age.keys import Key
from msscaa.errors import InputError
from msscaa.inputs.assessment import design_of


def numbers(assessment, series):
    rows = assessment.numbers.query("series == @series")
    return rows.pivot(index="year", columns="age", values="number").to_numpy(float)


def warned(assessment, text):
    return sum(text in warning for warning in assessment.warnings)


def test_values_are_per_effort_and_only_those_above_zero_count(cod):
    read = msscaa.load(cod.path)
    expected = [[20, 10, 5], [25, np.nan, 4], [np.nan, 12, 6], [40, 9, 5]]
    np.testing.assert_array_equal(numbers(read, "Spring (Q1)"), expected)
    assert np.isnan(numbers(read, "catch")[2, 0])
    np.testing.assert_array_equal(read.index["index"].to_numpy(float), [150, np.nan, 170])
    assert warned(read, "as missing") == warned(read, "1 zero counts as missing in catch") == 1


def test_catch_in_weight_is_reported_but_not_fitted(cod):
    read = msscaa.load(cod.path)
    assert list(read.catch.catch[:3]) == approx([225, 225, 189])
    assert read.settings["units"] == {"catch": "tonnes", "catch_numbers": "thousands"}
    assert read.settings["species"]["cod"]["fleets"]["catch"]["total_multiplier"] == 0
    assert not warned(read, "twice") and not warned(read, "cw.dat")


def test_short_biology_takes_its_last_row(cod):
    cod.write("nm.dat", [[0.1], [0.2], [0.3], [0.4], [0.5]], code=5, last_year=2005)
    read = msscaa.load(cod.path)
    assert list(read.biology.query("age == 3").m1) == [0.1, 0.2, 0.3, 0.4, 0.5, 0.5]
    assert warned(read, "nm.dat: has no row for 2006") == 1


def test_mortality_before_spawning(cod):
    for name in ("pf.dat", "pm.dat"):
        cod.write(name, [[0.25]], code=3)
    assert msscaa.load(cod.path).settings["species"]["cod"]["spawning_time"] == 0.25
    cod.write("pf.dat", [[0, 0.1, 0.2, 0.2]], code=2)
    first = msscaa.load(cod.path).biology.query("year == 2001")
    assert list(first.f_before_spawning) == [0, 0.1, 0.2, 0.2]
    assert set(first.m_before_spawning) == {0.25}


def test_other_names_and_habits_give_the_same_inputs(cod):
    plain = msscaa.load(cod.path)
    cod.write("sw.dat", [[0.4, 0.9, 1.8, 2.9, 99]], code=2)
    cod.edit("survey.dat", "Eggs\n", "# the egg survey\n\nEggs\n# from 2001\n")
    cod.edit("survey.dat", "Spring", "#Spring")
    names = {"cn": "CANUM.TXT", "cw": "cod-weca.dat", "sw": "WEST", "survey": "Fleet.dat"}
    for short, name in names.items():
        text = (old := cod.path / f"{short}.dat").read_text() + "\n# stop('never run')\n"
        old.unlink()
        (cod.path / name).write_bytes(text.replace(" \n", "\t").replace("\n", "\t\r\n ").encode())
    read = msscaa.load(cod.path)
    assert read.settings == plain.settings
    for table in ("biology", "catch", "index", "numbers"):
        assert getattr(read, table).equals(getattr(plain, table))


def test_what_is_not_used_is_named(cod):
    cod.write("mo_raw.dat", [[1]], code=3)
    cod.write("lf.dat", [[0.5, 1, 1, 1]], code=2)
    (cod.path / "conf.cfg").write_text("$corFlag\n0\n")
    read = msscaa.load(cod.path)
    for text in ("mo_raw.dat: is not read", "conf.cfg: is not read", "lf.dat: shows discards"):
        assert warned(read, text) == 1


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("cn.dat", "80 70", "80 7O", "cn.dat, line 7, column 2: '7O' is not a number"),
        ("cn.dat", "80 70", "80 70,5", "line 7, column 2: .* decimal points"),
        ("cn.dat", "80 70", "80", "cn.dat, line 7: has 3 numbers, but needs 4"),
        ("cn.dat", "80 70", "80 7 0", "cn.dat, line 7: has 5 numbers, but other rows have 4"),
        ("cn.dat", "80 70 35 15\n", "", "line 9: there are 4 rows, but the years 2001-2005 need 5"),
        ("cn.dat", "2001 2005", "2005 2001", "cn.dat, line 3: the first and last year"),
        ("cn.dat", "1 4\n1", "1 4\n4", "cn.dat, line 5: the format code"),
        ("cn.dat", "17\n", "17\n#' @weight\n#' matrix(1)\n", "cn.dat, line 11: @weight"),
        ("nm.dat", "0.2\n", "", "nm.dat: ends before its data"),
        ("nm.dat", "0.2", "NA", "nm.dat, line 6, column 1: is NA for age 1 in 2001"),
        ("nm.dat", "0.2", "0.2 0.3", "nm.dat, line 6, column 2: format code 3"),
        ("mo.dat", "0.5", "50", "mo.dat, line 6, column 2: is 50 for age 2"),
        ("sw.dat", "1 4", "1 3", "sw.dat: lacks age 4"),
        ("survey.dat", "1 8 4 2\n", "", "line 16: 2nd survey has 2 rows, but .* need 3"),
        ("survey.dat", "1 8 4 2\n", "1 8 4 2\n" * 2, "line 18: 2nd survey has 4 rows"),
        ("survey.dat", "1 8 4 2", "1 8 x 2", "survey.dat, line 16, column 3: 'x'"),
        ("survey.dat", "1 8 4 2", "0 8 4 2", "survey.dat, line 16, column 1: the effort is 0"),
        ("survey.dat", "0.5 1\n", "6 9\n", "survey.dat, line 13, column 3: the survey's start"),
        ("survey.dat", "1 150\n1 -1\n1 170\n", "", "line 18: 'Eggs' starts a survey"),
    ],
)
def test_damage_is_located(cod, name, old, new, message):
    cod.edit(name, old, new)
    with pytest.raises(InputError, match=message):
        msscaa.load(cod.path)


def test_year_labels_are_not_taken_for_data(cod):
    cod.write("cn.dat", [[year, 9, 8, 7, 6] for year in range(2001, 2006)], last_year=2005)
    with pytest.raises(InputError, match="line 6, column 1: is the year"):
        msscaa.load(cod.path)


@pytest.mark.parametrize(
    ("name", "message"),
    [("cn_00001.dat", "several fleets"), ("tag.dat", "tags"), ("CANUM.dat", "several files")],
)
def test_other_data_are_refused(cod, name, message):
    cod.write(name, [[1]], code=3)
    with pytest.raises(InputError, match=message):
        msscaa.load(cod.path)


def test_an_absent_file_and_a_single_file(cod):
    with pytest.raises(InputError, match="Give their folder"):
        msscaa.load(cod.path / "cn.dat")
    (cod.path / "mo.dat").unlink()
    with pytest.raises(InputError, match="has no file of maturity"):
        msscaa.load(cod.path)


def test_import_joins_stocks_into_an_ordinary_folder(cod, new_folder, command, tmp_path):
    herring = new_folder("herring")
    herring.edit("survey.dat", "2003 2006", "2002 2005")
    herring.configure(keyVarObs="0 1 2 2/1 1 1 -1/-1 3 3 3/4 -1 -1 -1")
    status, printed = command("import", cod.path, herring.path, "--out", tmp_path / "both")
    assert status == 0, printed
    text = (tmp_path / "both/model.toml").read_text()
    assert "numbers_sd_ages = [[1], [2]]\n" in text and '# prey = "herring"' in text
    written = msscaa.load(tmp_path / "both").settings
    assert written == {"format_version": 1, **msscaa.load([cod.path, herring.path]).settings}
    assert written["species"]["herring"]["last_year"] == 2005
    assert msscaa.load(cod.path, species_names=["torsk"]).species == ["torsk"]
    with pytest.raises(InputError, match="is not a Lowestoft folder"):
        msscaa.load([cod.path, tmp_path / "both"])


def test_shares_before_spawning_under_another_name_are_missed_aloud(cod):
    cod.write("PROPF.txt", [[0.25]], code=3)
    cod.write("pm.dat", [[0.25]], code=3)
    read = msscaa.load(cod.path)
    assert warned(read, "PROPF.txt: is not read") == warned(read, "before spawning is 0") == 1


def test_a_year_of_surveys_alone_leaves_the_mean_catch_weight_as_it_is(cod):
    cod.write("cw.dat", [[weight] for weight in (9, 1, 2, 3, 6)], code=5, last_year=2005)
    biology = msscaa.load(cod.path).biology
    assert list(biology.query("age == 2").catch_weight) == [9, 1, 2, 3, 6, 3]


def test_a_catch_that_is_not_fitted_does_not_count_as_known(cod):
    read = msscaa.load(cod.path)
    interim = read.catch.tail(1).assign(year=2006, cv=0.05)
    idle = read.replace(catch=pd.concat([read.catch, interim], ignore_index=True))
    assert warned(idle, "NOT FITTED") == warned(idle, "has no catch for 2006") == 1
    fitted = read.replace(
        {"species": {"cod": {"fleets": {"catch": {"total_multiplier": 1}}}}}, catch=interim
    )
    assert not warned(fitted, "NOT FITTED") and not warned(fitted, "has no catch")
    designs = map(design_of, (idle, fitted))
    assert [one.last_catch_year(one.stocks[0]) for one in designs] == [2005, 2006]


def test_surveys_that_start_before_the_catch_are_named_as_a_cause_of_trouble(cod):
    cod.write("cn.dat", [[90, 60, 30, 20]] * 4, last_year=2004)
    cod.edit("cn.dat", "2001 2004", "2002 2005")
    cod.edit("survey.dat", "2002 2004", "2001 2003")
    keys = [Key("log_first_year_numbers", "cod", age=4)]
    (cause,) = likely_causes(design_of(msscaa.load(cod.path)), keys)
    assert "cod begins in 2001, but has no catch until 2002" in cause
