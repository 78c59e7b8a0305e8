"""Estimated M1, outside predators, and consumption from outside the model."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from support import systems

import msscaa
from msscaa.catch_at_age.population.arrays import population_data
from msscaa.inputs.assessment import design_of


def test_a_constant_m1_is_recovered():
    exact = msscaa.simulate(systems.pair(), systems.pair_truth(), seed=0, noise=False)
    wrong = exact.biology.assign(m1=np.where(exact.biology.species == "cod", 0.3, exact.biology.m1))
    fit = msscaa.fit(
        exact.replace({"species": {"cod": {"m1": "estimated"}}}, biology=wrong), progress=False
    )
    assert fit.converged
    assert fit.at_age.query("species == 'cod'").M1.to_numpy() == approx(0.2, rel=1e-4)


@pytest.mark.extended
def test_a_predator_given_from_outside_yields_the_same_m2(pair, pair_fit):
    sprat = pair_fit.at_age.query("species == 'sprat'")
    for overlap in (1.0, 0.4):
        fit = msscaa.fit(systems.as_outside(pair, pair_fit, overlap), progress=False)
        assert fit.converged and set(fit.at_age.species) == {"sprat"}
        assert fit.at_age.M2.to_numpy() == approx(sprat.M2.to_numpy(), rel=1e-6)
    assert msscaa.retro(fit, peels=1, workers=1, progress=False).converged
    assert np.isfinite(msscaa.project(fit, runs=5, progress=False).projection["median"]).all()


@pytest.mark.filterwarnings("error")
def test_an_age_without_weight_draws_no_warning_from_numpy(pair):
    biology = pair.biology.assign(weight=pair.biology.weight.where(pair.biology.age > 1, 0.0))
    alone = pair.replace({"links": []}, biology=biology, diet=None)
    assert population_data(design_of(alone)).weight.min() == 0


def test_monte_carlo_consumption_by_hand(pair_fit):
    columns = (
        "predator prey year biomass overlap_min overlap_max ration_min ration_mode ration_max "
        "diet_mean diet_sd days_min days_max"
    )
    table = systems.table(
        columns, [("cod", "sprat", 2003, 50, 0.2, 0.6, 0.004, 0.01, 0.022, 0.3, 0.05, 60, 140)]
    )
    row = msscaa.consumption_check(table, fit=pair_fit, draws=200_000).consumption.iloc[0]
    assert row["mean"] == approx(50 * 0.4 * (0.004 + 4 * 0.01 + 0.022) / 6 * 0.3 * 100, rel=0.005)
    assert (
        row["model"]
        == pair_fit.consumption.query("prey == 'sprat' and year == 2003").consumption.item()
    )


def test_consumption_is_averaged_over_the_years_that_the_fit_has_too(pair_fit):
    known = pd.DataFrame(
        {"predator": "cod", "prey": "sprat", "year": [2003, 2090], "biomass": [100, 10]}
        | {"biomass_cv": 0, "diet_mean": 0.1, "diet_sd": 0, "days_min": 100, "days_max": 100}
        | dict.fromkeys(["overlap_min", "overlap_max"], 1)
        | dict.fromkeys(["ration_min", "ration_mode", "ration_max"], 0.01)
    )
    found = msscaa.consumption_check(known, fit=pair_fit, draws=10)
    assert found.mean_consumption["mean"].tolist() == approx([10, 5.5])
    assert found.consumption["mean"].tolist() == approx([10, 1, 10, 1])
    assert "no consumption in 2090" in found.warnings[0]
