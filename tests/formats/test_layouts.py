"""Workbooks, matrices, units and untidy names give the clean inputs' result."""

import openpyxl
import pandas as pd
import pytest
from pytest import approx

import msscaa


@pytest.fixture
def same_result(pair_fit):
    def check(source):
        assert msscaa.fit(msscaa.load(source), progress=False).objective == approx(
            pair_fit.objective, abs=1e-7
        )

    return check


def matrix(table, labels, values):
    wide = table.pivot(index=labels, columns="age", values=values)
    return wide.rename(columns=lambda age: f"Age {age}{'+' * (age == 5)}").reset_index()


def test_a_workbook(pair, tmp_path, same_result):
    book = openpyxl.load_workbook(pair.save(tmp_path / "pair.xlsx"))
    book["catch"].insert_rows(1, 2)
    book["catch"].insert_cols(1)
    book["catch"]["A1"], book["index"].title = "Landings", "Index "
    book.save(tmp_path / "pair.xlsx")
    same_result(tmp_path / "pair.xlsx")


def test_matrices_by_year_and_age(pair, pair_folder, same_result):
    matrix(pair.ages, ["species", "series", "year", "sample_size"], "value").to_csv(
        pair_folder / "ages.csv", index=False
    )
    matrix(pair.biology, ["species"], "weight").to_csv(pair_folder / "weight.csv", index=False)
    pair.biology.drop(columns="weight").to_csv(pair_folder / "biology.csv", index=False)
    same_result(pair_folder)


def test_a_fault_in_a_matrix_is_placed_under_its_own_heading(pair, pair_folder):
    wide = matrix(pair.ages, ["species", "series", "year", "sample_size"], "value")
    wide.loc[2, "Age 5+"] = -0.1
    wide.to_csv(pair_folder / "ages.csv", index=False)
    with pytest.raises(msscaa.InputError, match=r"row 4, column Age 5\+: -0.1 is negative"):
        msscaa.load(pair_folder)


def test_shuffled_rows_and_untidy_names(pair, pair_folder, same_result):
    for name in ("biology", "catch", "index", "ages", "diet"):
        table = (
            getattr(pair, name)
            .sample(frac=1, random_state=1)
            .replace({"cod": " COD", "trawl": "Trawl "})
        )
        table.rename(columns=lambda text: text.replace("_", " ").title()).to_csv(
            pair_folder / f"{name}.csv", index=False
        )
    same_result(pair_folder)


def test_accents_in_another_encoding(pair_folder, same_result):
    for path in pair_folder.iterdir():
        text = path.read_text().replace("species.cod", 'species."cod"').replace("cod", "églefin")
        path.write_bytes(text.encode("utf-8" if path.suffix == ".toml" else "cp1252"))
    same_result(pair_folder)


def test_declared_units_and_thousands_separators(pair, pair_fit, tmp_path, same_result):
    changes = {
        "units": {"weight": "grams", "catch": "pounds", "biomass": "tonnes"},
        "predation": {"ecosystem_biomass": 5e6},
    }
    catch = pair.catch.assign(catch=pair.catch["catch"] * 1e6 / 0.45359237)
    other = pair.replace(
        changes, catch=catch, biology=pair.biology.assign(weight=pair.biology.weight * 1000)
    )
    catch.assign(catch=catch["catch"].map("{:,.5f}".format)).to_csv(
        other.save(tmp_path / "other") / "catch.csv", index=False
    )
    same_result(tmp_path / "other")
    assert msscaa.fit(other, progress=False).by_year.ssb.to_numpy() == approx(
        pair_fit.by_year.ssb.to_numpy()
    )


@pytest.mark.parametrize("name", ["template", "template.xlsx"])
def test_a_template_asks_for_its_data_and_is_never_overwritten(command, tmp_path, name):
    assert command("init", tmp_path / name)[0] == 0
    status, printed = command("check", tmp_path / name)
    assert status == 2 and "no catches and no indices" in printed
    assert command("init", tmp_path / name)[0] == 2


def test_check_lists_every_problem_at_once(pair, pair_folder, command):
    pd.concat([pair.catch, pair.catch[:1]]).to_csv(pair_folder / "catch.csv", index=False)
    pair.index.assign(cv=[-0.2, *pair.index.cv[1:]]).to_csv(pair_folder / "index.csv", index=False)
    pair.diet.assign(proportion=[0.7, *pair.diet.proportion[1:]]).to_csv(
        pair_folder / "diet.csv", index=False
    )
    settings = pair_folder / "model.toml"
    settings.write_text(settings.read_text().replace("month", "mnth", 1))
    status, printed = command("check", pair_folder)
    assert status == 2
    for cause in ("duplicate of row 2", "-0.2 is negative", "not 1", "Did you mean 'month'"):
        assert cause in printed


def test_a_unit_slip_and_a_small_ecosystem_are_named(pair, pair_fit):
    at_age = pair_fit.at_age.eval("value = F / Z * numbers * (1 - exp(-Z)) * 1000").assign(
        series="trawl", sample_size=200
    )
    ages = pd.concat([at_age[pair.ages.columns], pair.ages.query("series == 'spring'")])
    exact = pair.catch.assign(catch=pair_fit.fitted_catch.predicted.to_numpy())
    assert any(
        "unit slip (thousands)" in text for text in pair.replace(ages=ages, catch=exact).warnings
    )
    in_tonnes = {"ages": ages, "catch": exact.assign(catch=exact.catch * 1000)}
    for numbers, is_slip in ((None, False), ("thousands", False), ("millions", True)):
        units = {"catch": "tonnes", "catch_numbers": numbers}
        warnings = pair.replace({"units": units}, **in_tonnes).warnings
        assert any("unit slip" in text for text in warnings) == is_slip
    with pytest.raises(msscaa.InputError, match="below the modelled biomass"):
        pair.replace({"predation": {"ecosystem_biomass": 5}})


def test_too_many_years_are_refused(pair):
    with pytest.raises(msscaa.InputError, match="2 to 1000 years"):
        pair.replace({"first_year": 1})


def test_names_stay_text_and_never_become_paths(pair, pair_folder, command, tmp_path):
    with pytest.raises(msscaa.InputError, match="formula"):
        pair.replace({"species": {"=1+1": {}}})
    for path in pair_folder.iterdir():
        path.write_text(
            path.read_text().replace("species.cod", 'species."cod"').replace("cod", "../1e3")
        )
    assert command("fit", pair_folder, "--out", tmp_path / "fit")[0] == 0
    assert command("export", tmp_path / "fit", "--out", tmp_path / "fit.xlsx")[0] == 0
    assert sorted(path.name for path in tmp_path.iterdir()) == ["fit", "fit.xlsx", "pair"]
    sheet = openpyxl.load_workbook(tmp_path / "fit.xlsx")["by_year"]
    assert (sheet["A2"].value, sheet["A2"].data_type) == ("../1e3", "s")
    assert sheet["C2"].value == approx(msscaa.Fit.load(tmp_path / "fit").by_year.biomass[0])
