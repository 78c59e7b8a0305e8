"""A made-up workbook, in each generation's layout, and with each kind of fault."""

import numpy as np
import openpyxl
import pandas as pd
import pytest

import msscaa
from msscaa.formats import workbook
from msscaa.formats.workbook import write_workbook

YEARS = range(2001, 2007)
OLD_SHEETS = {
    "index_data": "srv_biom",
    "catch_data": "fsh_biom",
    "weight": "wt",
    "maturity": "pmature",
    "ration_data": "Pyrs",
    "diet_data": "UobsWtAge",
}
OLD_COLUMNS = {
    "Catchability": "Estimate_q",
    "N_sel_bins": "Nselages",
    "Time_varying_sel_sd_prior": "Sel_sd_prior",
}


def sheet(header, *rows):
    return [header.split(), *map(list, rows)]


def sheets():
    ages = "Age1 Age2 Age3"
    control = {
        "nspp": 1,
        "styr": 2001,
        "endyr": 2006,
        "nsex": 1,
        "spawn_month": 3,
        "nages": 3,
        "minage": 1,
        "nlengths": 2,
        "pop_wt_index": 1,
        "ssb_wt_index": 1,
        "sigma_rec_prior": 0.7,
        "other_food": 5e5,
    }
    fleet = "Fleet_name Fleet_code Species"
    return {
        "control": sheet("Object Hake", *control.items()),
        "fleet_control": sheet(
            "Fleet_name Fleet_code Fleet_type Species Selectivity_index Selectivity N_sel_bins "
            "Time_varying_sel Time_varying_sel_sd_prior Comp_weights Weight1_Numbers2 "
            "Weight_index Age_transition_index Q_index Catchability Q_prior Time_varying_q",
            ("trawl", 1, 1, 1, 1, 2, 3, 20, 12.5, 0.5, 1, 1, 1, None, None, None, None),
            ("spring", 2, "Survey", 1, 2, "Logistic", None, 4, 0.1, 1, 1, 1, 1, 1, 0, 0.8, 0),
        ),
        "catch_data": sheet(
            f"{fleet} Year Month Selectivity_block Catch Log_sd",
            *(("t", 1, 1, year, 0, 1, 2000, 0.05) for year in YEARS),
        ),
        "index_data": sheet(
            f"{fleet} Year Month Selectivity_block Observation Log_sd",
            *(("s", 2, 1, year, 6, 1 + (year > 2003), 9000, 0.2) for year in YEARS),
        ),
        "comp_data": sheet(
            f"{fleet} Sex Age0_Length1 Year Month Sample_size Comp_1 Comp_2 Comp_3",
            ("t", 1, 1, 0, 0, 2002, 0, 50, 2, 5, 3),
            ("s", 2, 1, 0, 1, 2002, 6, 40, 0.6, 0.4, None),
        ),
        "age_trans_matrix": sheet(
            "Name Age_transition_index Species Sex Age Length_1 Length_2",
            *(("a", 1, 1, 0, age, 4 - age, age) for age in (1, 2, 3)),
        ),
        "age_error": sheet(
            "Species True_age Obs_age1 Obs_age2 Obs_age3",
            *((1, age + 1, *row) for age, row in enumerate(np.eye(3).tolist())),
        ),
        "weight": sheet(
            f"Wt_name Wt_index Species Sex Year {ages}", ("w", 1, 1, 0, 0, 0.1, 0.5, 1)
        ),
        "maturity": sheet(f"Species {ages}", (1, 0, 0.5, 1)),
        "sex_ratio": sheet(f"Species {ages}", (1, 0.5, 0.5, 0.6)),
        "M1_base": sheet(f"Species Sex {ages}", (1, 0, 0.4, 0.3, 0.3)),
        "bioenergetics_control": sheet("Object Hake", ("Ceq", 4), ("Pvalue", 0.5)),
        "env_data": sheet("Year heat", (2001, 3), (2002, 5)),
        "ration_data": sheet(f"Species Sex Year {ages}", (1, 0, 0, 1, 4, 6)),
        "diet_data": sheet(
            "Pred Prey Pred_sex Prey_sex Pred_age Prey_age Year Sample_size "
            "Stomach_proportion_by_weight",
            (1, 1, 0, 0, 3, 1, 0, 20, 0.02),
        ),
    }


@pytest.fixture
def load(tmp_path):
    def loaded(book=None, predation=None, **cells):
        """`cells` change the survey's row of fleet_control."""
        book = book or sheets()
        for name, value in cells.items():
            book["fleet_control"][2][book["fleet_control"][0].index(name)] = value
        return msscaa.load(write_workbook(tmp_path / "hake.xlsx", book), predation=predation)

    return loaded


def survey(model):
    return model.settings["species"]["Hake"]["surveys"]["spring"]


def test_it_becomes_rceattles_model(load):
    model = load()
    trawl = model.settings["species"]["Hake"]["fleets"]["trawl"]
    assert trawl["ages_multiplier"] == 0.5
    assert (
        trawl["selectivity"][0]["descent_weight"],
        trawl["selectivity"][0]["curvature_weight"],
    ) == (20, 12.5)
    assert survey(model)["selectivity"][0]["sds"] == {"inflection_point": 0.4, "log_width": 0.1}
    assert (survey(model)["catchability"], survey(model)["index_unit"]) == (0.8, "tonnes")
    assert np.log1p(model.index["cv"] ** 2).to_numpy() == pytest.approx(0.2**2)
    assert model.age_length["share"].tolist() == [0.75, 0.25, 0.5, 0.5, 0.25, 0.75]
    assert "SINGLE-SPECIES" in model.warnings[0]


def test_the_oldest_layout_gives_the_same(load):
    old = {OLD_SHEETS.get(name, name): rows for name, rows in sheets().items()}
    old["fleet_control"][0] = [OLD_COLUMNS.get(name, name) for name in old["fleet_control"][0]]
    old["fleet_control"] = [*map(list, zip(*old["fleet_control"], strict=True))]
    new, older = (load(book, "empirical") for book in (sheets(), old))
    assert older.settings == new.settings
    for name in ("biology", "catch", "index", "ages", "lengths", "diet"):
        pd.testing.assert_frame_equal(getattr(older, name), getattr(new, name))


def test_import_adds_the_links(load, command, tmp_path):
    load()
    status, _ = command(
        "import", tmp_path / "hake.xlsx", "--predation", "empirical", "--out", tmp_path / "in"
    )
    model = msscaa.load(tmp_path / "in")
    assert status == 0
    assert model.settings["links"] == [{"predator": "Hake", "prey": "Hake"}]
    assert model.biology["consumption_ratio"].tolist() == [5, 4, 3]
    assert model.diet["proportion"].tolist() == [0.02, 0.98]
    assert command(
        "import", "mid-atlantic", "--predation", "empirical", "--out", tmp_path / "other"
    )[0]


def test_blocks_and_covariates(load):
    assert [one.get("first_year") for one in survey(load(Time_varying_sel=3))["selectivity"]] == [
        None,
        2004,
    ]
    assert survey(load(Catchability=1, Time_varying_q=3))["catchability_breaks"] == [2002, 2004]
    model = load(Catchability="Environmental", Time_varying_q="1")
    assert model.covariates["value"].tolist() == [3, 5, 4, 4, 4, 4]
    assert any("heat takes its mean in 2003-2006" in text for text in model.warnings)


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ({"Time_varying_sel": 5}, "H3 (Time_varying_sel): is for a double logistic"),
        ({"Selectivity": 2, "N_sel_bins": 3}, "H3 (Time_varying_sel): is a penalty's weight"),
        ({"Time_varying_q": 4}, "Q3 (Time_varying_q): is for an estimated catchability"),
        ({"Catchability": 3, "Time_varying_q": 4}, "Q3 (Time_varying_q): is for an estimated"),
    ],
)
def test_a_change_over_time_that_does_not_apply_is_named(load, cells, message):
    assert message not in " ".join(load().warnings)
    assert message in " ".join(load(**cells).warnings)


def with_fleet_column(name, *values):
    book = sheets()
    for row, value in zip(book["fleet_control"], (name, *values), strict=True):
        row.append(value)
    return book


def test_accumulation_ages_are_named_where_they_would_pool(load):
    warnings = load(with_fleet_column("Accumatation_age_upper", 3, 2)).warnings
    (found,) = (text for text in warnings if "no ages are pooled" in text)
    assert "cell R3" in found


def test_a_peak_for_two_sexes_is_named(load):
    book = with_fleet_column("Sel_norm_bin1", None, -1)
    assert "its own peak" not in " ".join(load(book).warnings)
    next(row for row in book["control"] if row[0] == "nsex")[1] = 2
    assert "cell R3 (Sel_norm_bin1): scales each sex" in " ".join(load(book).warnings)


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ({"Selectivity": 6}, "cell F3 (Selectivity): 6 asks for the selectivity '2DAR1'"),
        ({"Selectivity": "spline"}, "cell F3 (Selectivity): 'spline' is no code"),
        ({"Catchability": "AR1"}, "cell O3 (Catchability): AR1 asks for the catchability"),
        (
            {"Catchability": 1, "Time_varying_q": 1},
            "cell Q3 (Time_varying_q): 1 asks for independent",
        ),
        ({"Q_prior": None}, "cell P3 (Q_prior): is blank"),
        ({"Weight_index": 7}, "cell L3 (Weight_index): the weight sheet has no full year"),
        ({"Species": 2}, "cell D3 (Species): 2 must be at most 1"),
    ],
)
def test_a_fault_is_named_with_its_sheet_and_cell(load, cells, message):
    with pytest.raises(msscaa.InputError) as error:
        load(**cells)
    assert f"sheet fleet_control, {message}" in str(error.value)


def test_a_damaged_workbook_loads_or_gets_a_located_error(load):
    generator, refusals = np.random.default_rng(0), []
    for _ in range(150):
        book = sheets()
        rows = book[name := generator.choice(list(book))]
        row = rows[generator.integers(len(rows))]
        row[generator.integers(len(row))] = [None, "x", -1, 0, 3, 1e9][generator.integers(6)]
        if generator.random() < 0.1:
            del book[name]
        try:
            load(book, "empirical")
        except msscaa.InputError as error:
            refusals += [problem.place for problem in error.problems]
    assert refusals
    assert not [place for place in refusals if "hake.xlsx" not in place]


@pytest.mark.parametrize("odd", [None, "#N/A", "=1+1"])
def test_the_quicker_reader_gives_the_usual_cells(tmp_path, odd):
    book = openpyxl.Workbook()
    book.active.title = "a"
    for cell, value in {"B2": "x", "C2": 3, "B4": 0.25, "D4": "NA", "C5": odd}.items():
        book.active[cell] = value
    book.save(path := tmp_path / "book.xlsx")
    quick, usual = (
        [
            (line, at, repr(cell))
            for line, cells in one["a"].rows
            for at, cell in enumerate(cells)
            if cell != ""
        ]
        for one in (workbook.read_plain_sheets(path, ["a"]), workbook.read_sheets(path))
    )
    assert quick == usual and len(quick) == 4 + bool(odd)
