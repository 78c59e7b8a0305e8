"""Two sexes: equal to one where they are alike, and by hand where they differ."""

import numpy as np
import pandas as pd
import pytest
from support import measured, systems

import msscaa

TWO = {"species": {"cod": {"sexes": 2}, "sprat": {"sexes": 2}}}


@pytest.fixture(scope="module")
def one_and_two(pair):
    one = pair.replace(biology=pair.biology.assign(female_share=0.5))
    return [msscaa.fit(model, progress=False) for model in (one, pair.replace(TWO))]


def test_two_identical_sexes_equal_one(one_and_two):
    one, two = one_and_two
    assert two.converged
    assert two.objective == pytest.approx(one.objective, abs=1e-7)
    pd.testing.assert_frame_equal(one.by_year, two.by_year, rtol=1e-5)
    pd.testing.assert_frame_equal(one.consumption, two.consumption, rtol=1e-5)


def test_and_so_does_their_advice(one_and_two):
    scenario = {"scenarios": {"plain": {"noise": False}}}
    for verb, name in (
        (msscaa.refpoints, "reference_points"),
        (lambda fit: msscaa.project(fit, scenario, progress=False), "projection"),
        (lambda fit: msscaa.retro(fit, peels=1, workers=1, progress=False), "mohn_rho"),
    ):
        one, two = (verb(fit).tables[name] for fit in one_and_two)
        pd.testing.assert_frame_equal(one, two, rtol=1e-3, atol=1e-6)


@pytest.mark.parametrize("response", ["type_2", "type_3"])
@pytest.mark.extended
def test_identical_sexes_equal_one_under_empirical_predation(response):
    model = measured.empirical(response=response)
    one, two = (
        msscaa.evaluate(own, measured.empirical_truth()) for own in (model, model.replace(TWO))
    )
    assert two.by_year["M2"].to_numpy() == pytest.approx(one.by_year["M2"], rel=1e-10)


@pytest.mark.extended
def test_each_sex_has_its_own_share_mortality_and_selectivity(pair):
    males = pair.biology.query("species == 'cod'").assign(sex="M", m1=0.4)
    model = pair.replace(
        {"species": {"cod": {"sexes": 2, "female_recruits": 0.6}}},
        biology=pd.concat([pair.biology, males], ignore_index=True),
        ages=measured.jointly(pair.ages),
    )
    later = {
        "name": "inflection_point",
        "species": "cod",
        "series": "trawl",
        "sex": "male",
        "value": 3.0,
    }
    fit = msscaa.evaluate(model, measured.with_values(systems.pair_truth(), later))
    cod = fit.at_age.query("species == 'cod'").set_index(["sex", "year", "age"]).sort_index()
    female, male = cod.loc["female", 2005], cod.loc["male", 2005]
    assert female["numbers"][1] / male["numbers"][1] == pytest.approx(1.5)
    assert male["F"][2] / female["F"][2] < 0.3
    assert cod["numbers"]["male", 2006, 3] == pytest.approx(
        male["numbers"][2] * np.exp(-0.4 - male["F"][2])
    )
    ages = np.arange(1, 6)
    spawners = (
        female["numbers"] * np.exp(-female["Z"] / 2) * 0.5 * ages**1.3 * (ages / 4).clip(max=1)
    )
    assert fit.by_year.query("year == 2005")["ssb"].iloc[0] == pytest.approx(spawners.sum())
    caught = np.concatenate(
        [one["numbers"] * one["F"] / one["Z"] * -np.expm1(-one["Z"]) for one in (female, male)]
    )
    joint = fit.fitted_ages.query("species == 'cod' and series == 'trawl' and year == 2005")
    assert joint["predicted"].to_numpy() == pytest.approx(caught / caught.sum())

    apart = model.replace(measured.series_settings(sexes_sampled="separately"))
    fitted = msscaa.evaluate(apart, fit).fitted_ages.query("series == 'trawl' and year == 2005")
    assert fitted.query("sampled_as == 'male'")["predicted"].to_numpy() == pytest.approx(
        caught[5:] / caught[5:].sum()
    )


def test_faults_of_sex_are_refused(pair):
    ages = measured.jointly(pair.ages)
    assert "set sexes = 2" in measured.refused(pair, ages=ages)
    two = {"species": {"cod": {"sexes": 2}}}
    assert "Programs differ in their codes" in measured.refused(
        pair, two, ages=ages.replace({"male": "2"})
    )
    assert "sprat has one sex" in measured.refused(pair, two, ages=ages.fillna({"sex": "male"}))
    unequal = ages.assign(sample_size=np.where(ages["sex"] == "male", 50, 200))
    assert 'sexes_sampled = "separately"' in measured.refused(pair, two, ages=unequal)


def test_a_column_of_sexes_is_passed_over_in_a_model_without_them(pair):
    model = pair.replace(ages=pair.ages.assign(sex="mixed"))
    assert model.warnings == [
        "ages table, header, column sex: is not a column that the model uses."
    ]
