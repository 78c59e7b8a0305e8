"""States and predation together, through the fit and what follows from it."""

import numpy as np
import pandas as pd
import pytest
from support import state_space

import msscaa
from msscaa.inputs.bundled import bundled_examples


@pytest.fixture(scope="module")
def fit():
    return state_space.fitted("predation")


def with_survival_sd(fit, sd):
    held = fit.assessment.with_parameter(
        "log_survival_sd", species="sprat", value=np.log(sd), fixed=True
    )
    return msscaa.fit(held, start=fit, progress=False)


def test_the_fit_recovers_the_true_predation(fit):
    truth = msscaa.true_states(
        state_space.predation_layout(), state_space.predation_truth(), seed=1
    )
    found, wanted = (one.by_year.query("species == 'sprat'") for one in (fit, truth))
    assert fit.converged
    assert (np.abs(found["M2"] - wanted["M2"]) < 3.5 * found["M2_se"]).all()


@pytest.mark.extended
def test_a_preys_survival_without_error_equals_the_model_that_has_none(fit):
    """The first is taken year by year with stiff links, and the second has a dense Hessian."""
    stiff = with_survival_sd(fit, 5e-4)
    without = {"species": {"sprat": {"random_effects": ["recruitment", "f"]}}}
    plain = msscaa.fit(fit.assessment.replace(without), start=fit, progress=False)
    assert stiff.converged
    assert plain.converged
    assert stiff.objective == pytest.approx(plain.objective, abs=0.01)
    for column in ("ssb", "ssb_se"):
        assert stiff.by_year[column].to_numpy() == pytest.approx(plain.by_year[column], rel=0.005)


def test_residuals_of_compositions_and_totals_are_standard_normal(fit):
    results = [
        msscaa.residuals(msscaa.fit(msscaa.simulate(fit, seed=n), progress=False)) for n in range(4)
    ]
    for table, column in (("ages", "osa"), ("totals", "residual")):
        scores = np.concatenate([one.tables[table][column] for one in results])
        assert np.nanstd(scores) == pytest.approx(1, abs=0.1)


def test_a_projection_warns_of_survival_error_that_adds_many_fish(fit):
    quiet, wide = (
        " ".join(msscaa.project(one, runs=20, progress=False).warnings)
        for one in (fit, with_survival_sd(fit, 0.6))
    )
    assert "survival error" not in quiet
    assert "sprat's survival error adds fish on average" in wide and "cod's survival" not in wide


def test_a_hindcast_does_not_see_the_fleets_ages_of_the_year_that_it_predicts(fit):
    ages = fit.assessment.ages
    is_new = (ages["series"] == "trawl") & (ages["year"] == 2015) & (ages["age"] == 1)
    changed = fit.assessment.replace(ages=ages.assign(value=ages["value"] * (1 + 4 * is_new)))
    first, second = (
        msscaa.hindcast(one, peels=1, leave_out=False, workers=1, progress=False).predictions
        for one in (fit, changed)
    )
    assert len(first) == 2
    assert second["predicted"].to_numpy() == pytest.approx(first["predicted"], rel=1e-4)


def test_the_bundled_example_finds_its_true_stocks():
    fit = msscaa.fit(msscaa.load("state-space"), progress=False)
    truth = pd.read_csv(bundled_examples()["state-space"] / "outside/truth.csv")
    assert fit.converged
    assert not fit.warnings
    scores = (fit.by_year["ssb"] - truth["ssb"]) / fit.by_year["ssb_se"]
    assert scores.abs().max() < 3.5
