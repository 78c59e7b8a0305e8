"""A slip of scale draws a warning with its cause, and real data draw none."""

import shutil
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import msscaa
from msscaa.errors import Findings
from msscaa.inputs.assessment import design_of, typed_tables
from msscaa.inputs.bundled import bundled_examples
from msscaa.inputs.slips.screening import warn_of_slips


@pytest.fixture(scope="module")
def sound(faults):
    return msscaa.load(faults / "herring_cod")


def slips(assessment):
    findings = Findings()
    warn_of_slips(design_of(assessment), "settings", typed_tables({}, findings), findings)
    return findings.warnings


def test_cvs_in_percent(faults, command):
    status, printed = command("check", faults / "cv_in_percent")
    assert status == 0
    (warning,) = (line for line in printed.splitlines() if line.startswith("!"))
    assert "index.csv, column cv" in warning and "Write 0.2 for 20%" in warning
    assert "herring, survey spring" in warning and "cod, survey spring" in warning


@pytest.mark.parametrize(
    ("table", "column", "species", "slip", "cause"),
    [
        ("catch", "cv", "cod", lambda t: t.cv * 100, "in percent"),
        ("index", "cv", "cod", lambda t: t.cv.mask(t.year == 2005, 20), "of 2005"),
        ("index", "cv", "herring", lambda t: t.cv * t["index"], "standard errors"),
        ("index", "cv", "cod", lambda t: t.cv / 100, "divided by 100 twice"),
        ("index", "index", "cod", lambda t: t["index"] * 1000 ** (t.year > 2009), "2009 to 2010"),
        ("catch", "catch", "cod", lambda t: t.catch * 1000, "units.catch"),
        ("catch", "catch", "cod", lambda t: t.catch / 1e6, "larger unit"),
        ("ages", "sample_size", "cod", lambda t: t.sample_size * 1000, "effective sizes"),
        ("ages", "sample_size", "cod", lambda t: t.sample_size / 100, "less than one fish"),
        ("biology", "weight", "cod", lambda t: t.weight * 1000, "in grams"),
        ("biology", "weight", "herring", lambda t: t.weight * 1000, "in grams"),
        ("biology", "weight", "herring", lambda t: t.weight / 1000, "in tonnes"),
        ("biology", "weight", "cod", lambda t: t.weight / 1000, "in tonnes"),
        ("biology", "catch_weight", "cod", lambda t: t.weight * 1000, "in grams"),
        ("biology", "m1", "cod", lambda t: t.m1 * 100, "in percent"),
        ("biology", "m1", "cod", lambda t: t.m1 * 10, "decimal point"),
        ("biology", "m1", "cod", lambda t: np.exp(-t.m1), "-ln(0.819) = 0.2"),
        ("biology", "m1", "herring", lambda t: np.exp(-0.2 - 0.4 / t.age), "that survives"),
        ("biology", "m1", "cod", lambda t: t.m1 / 12, "per month"),
        ("biology", "m1", "herring", lambda t: t.m1 / 365, "per day"),
        ("biology", "total_m", "herring", lambda t: t.m1 / 2, "swapped"),
        ("biology", "maturity", "cod", lambda t: t.maturity / 100, "divided by 100 twice"),
        ("biology", "maturity", "cod", lambda t: 1 - t.maturity, "immature"),
        ("biology", "consumption_ratio", "cod", lambda t: t.consumption_ratio / 365, "daily"),
        ("biology", "consumption_ratio", "cod", lambda t: t.consumption_ratio * 100, "percent"),
        ("biology", "consumption_ratio", "cod", lambda t: 2 * t.weight, "food of one fish"),
    ],
)
def test_a_slip_in_a_table(sound, table, column, species, slip, cause):
    frame = getattr(sound, table).copy()
    frame.loc[frame.species == species, column] = slip(frame)
    first = sound.replace(**{table: frame}).warnings[0]
    assert f"{table} table, column {column}: {species}" in first and cause in first, first


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"species": {"cod": {"recruitment_sd": 60}}}, "cod.recruitment_sd: is 60"),
        ({"predation": {"ecosystem_biomass": 1e10}}, "units.biomass"),
        ({"links": [{"predator": "cod", "prey": "herring", "eta": 55, "sigma": 1}]}, "the ratio"),
        ({"links": [{"predator": "cod", "prey": "herring", "eta": -4, "sigma": 1}]}, "prey to"),
    ],
)
def test_a_slip_in_a_setting(sound, settings, words):
    assert words in sound.replace(settings).warnings[0]


@pytest.mark.parametrize(("catchability", "cause"), [(0.5, None), (50, "percent"), (5e-4, "twice")])
def test_a_given_catchability(faults, catchability, cause):
    folder = faults / "fixed_q_in_tonnes"
    settings = tomllib.loads((folder / "model.toml").read_text())
    (survey,) = settings["species"]["fish"]["surveys"].values()
    survey |= {"catchability": catchability, "index_unit": "tonnes"}
    tables = {path.stem: pd.read_csv(path) for path in folder.glob("*.csv")}
    found = slips(msscaa.Assessment(settings, **tables))
    assert [".catchability" in text and cause in text for text in found] == [True] * bool(cause)


def test_one_years_weights_in_grams(sound):
    year = sound.biology.query("species == 'cod'").assign(year=2005)
    biology = pd.concat([sound.biology, year.assign(weight=year.weight * 1000)])
    assert "cod: in 2005, age 1-8" in sound.replace(biology=biology).warnings[0]


def test_a_slip_comes_before_the_refusal_that_it_causes(sound):
    with pytest.raises(msscaa.InputError) as raised:
        sound.replace({"units": {"catch": None}})
    cause, effect = raised.value.problems
    assert "units.catch" in cause.cause and "ecosystem_biomass" in effect.place


def test_a_share_in_percent_is_refused_once(sound):
    with pytest.raises(msscaa.InputError, match="If it is a percentage") as raised:
        sound.replace(biology=sound.biology.assign(maturity=sound.biology.maturity * 100))
    assert len(raised.value.problems) == 1


@pytest.mark.parametrize(
    ("weights", "m1"),
    [
        ([4, 10, 20, 35, 55, 80, 110, 140, 170, 200], [0.4, 0.3, 0.25, 0.2, 0.18] + [0.12] * 5),
        ([0.003, 0.008, 0.012, 0.015], [2.0, 1.2, 0.9, 0.8]),
        ([0.012, 0.02, 0.028, 0.033, 0.036], [0.8] * 5),
        (np.linspace(0.05, 1.6, 60), [0.04] * 60),
    ],
    ids=["tuna", "sand eel", "anchovy", "orange roughy"],
)
def test_unusual_fish_draw_no_alarm(faults, weights, m1):
    base = msscaa.load(faults / "cv_in_percent")
    ages = np.arange(len(m1)) + 1
    fish = msscaa.Assessment(
        {"species": {"cod": {"fleets": {"trawl": {"selectivity": "logistic"}}}}},
        biology=pd.DataFrame({"species": "cod", "age": ages, "weight": weights, "m1": m1}),
        catch=base.catch.query("species == 'cod'").assign(catch=20.0),
    )
    assert slips(fish) == []


@pytest.mark.parametrize("example", bundled_examples())
def test_no_example_draws_an_alarm(example):
    assert slips(msscaa.load(example)) == []


def test_no_reference_data_draw_an_alarm(reference, georges_bank, tmp_path):
    observed = shutil.copytree(reference / "mid_atlantic_observed", tmp_path / "observed")
    shutil.copy(Path(__file__).parents[2] / "data/mid_atlantic_observed/model.toml", observed)
    asap = [path for path in (reference / "asap").rglob("*") if path.suffix.lower() == ".dat"]
    assert len(asap) >= 6
    for assessment in (georges_bank, *map(msscaa.load, [observed, *asap])):
        assert slips(assessment) == []
        assert not any("slip" in text or "far from" in text for text in assessment.warnings)
