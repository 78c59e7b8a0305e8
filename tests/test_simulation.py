"""Simulated data, and the recovery of the truth behind them."""

import jax
import numpy as np
import pandas as pd
import pytest
from pytest import approx
from support import state_space, systems

import msscaa
from msscaa.catch_at_age.model.arrays import model_data
from msscaa.fitting import evaluated, without_predation
from msscaa.inputs.assessment import design_of
from msscaa.simulation import expected_data, with_drawn_data


@pytest.fixture(scope="module")
def truth():
    return msscaa.evaluate(systems.pair(), systems.pair_truth())


@pytest.fixture(scope="module")
def replicates(truth):
    return [msscaa.simulate(truth, seed=seed) for seed in range(40)]


def test_a_seed_fixes_the_data(truth, replicates):
    pd.testing.assert_frame_equal(msscaa.simulate(truth, seed=3).ages, replicates[3].ages)
    assert not replicates[3].catch.equals(replicates[4].catch)


def test_noise_has_the_stated_size(truth, replicates):
    errors = np.log([one.catch.catch / truth.fitted_catch.predicted for one in replicates])
    assert errors.mean() == approx(0, abs=0.01)
    assert errors.std() == approx(np.sqrt(np.log(1.01)), rel=0.06)
    expected = truth.fitted_ages.predicted.to_numpy()
    variances = np.mean([(one.ages.value - expected) ** 2 for one in replicates], axis=0)
    assert np.mean(variances / (expected * (1 - expected) / 200)) == approx(1, rel=0.05)


def test_data_without_noise_give_back_every_parameter(truth):
    fit = msscaa.fit(msscaa.simulate(truth, seed=0, noise=False), progress=False)
    assert fit.converged
    assert fit.parameters.estimate.to_numpy() == approx(
        truth.parameters.estimate.to_numpy(), abs=1e-7
    )


def test_standard_errors_match_the_spread_over_replicates(truth, replicates):
    fits = [msscaa.fit(one, progress=False) for one in replicates]
    assert all(fit.converged for fit in fits)
    compared = [("by_year", name) for name in ("biomass", "ssb", "recruitment", "F_full")]
    for table, name in [*compared, ("at_age", "M2"), ("consumption", "consumption")]:
        true = truth.tables[table][name]
        scores = [
            (fit.tables[table][name] - true) / fit.tables[table][f"{name}_se"] for fit in fits
        ]
        assert np.nanmean(scores) == approx(0, abs=0.4), name
        assert np.nanstd(scores) == approx(1, abs=0.25), name


def test_gaps_and_zero_catches_stay():
    assessment = systems.everything()
    simulated = msscaa.simulate(assessment, systems.random_values(assessment, 0), seed=1)
    assert simulated.catch.query("year == 2005 and fleet == 'net'").catch.fillna(-1).tolist() == [
        0,
        -1,
    ]
    assert 2005 not in {*simulated.index.dropna().year, *simulated.ages.year}
    assert simulated.settings["provenance"]["simulated"]


def test_a_fixed_size_preference_can_be_overridden(truth):
    far = pd.DataFrame({"name": ["eta"], "value": [25.0]})
    diet = msscaa.simulate(truth, far, seed=0, noise=False).diet
    assert diet.query("prey == 'sprat'").proportion.max() < 1e-20


def test_true_states_are_not_blamed_for_missing_the_data_that_they_replace():
    source, values = state_space.simulated("predation"), state_space.predation_truth()
    drawn = msscaa.true_states(source, values, seed=2)
    assert "gross misfit" in " ".join(msscaa.evaluate(source, drawn).warnings)
    assert "misfit" not in " ".join(drawn.warnings)


def test_new_states_keep_their_deviations_where_the_last_year_bears_on_all():
    """Predation in the last year sets the curve, about which the earlier recruits must lie."""
    curve = {"form": "ricker", "unfished_at": "last_year"}
    steepness = state_space.values(("log_steepness", -0.2, {}))
    plain, curved = (
        msscaa.true_states(state_space.predation_layout(**changes), truth, seed=1).deviations
        for changes, truth in (
            ({}, state_space.predation_truth()),
            (
                {"sprat": {"stock_recruit": curve}},
                pd.concat([state_space.predation_truth(), steepness], ignore_index=True),
            ),
        )
    )
    assert curved["deviation"].to_numpy() == pytest.approx(plain["deviation"].to_numpy(), abs=1e-6)


def test_every_parameter_needs_a_value():
    with pytest.raises(
        msscaa.InputError, match="no value for: cod eating sprat, log_vulnerability"
    ):
        msscaa.simulate(systems.pair(), systems.pair_truth().iloc[1:], seed=1)


@pytest.mark.parametrize("is_single_species", [False, True])
def test_a_self_tests_data_are_those_that_simulate_writes(is_single_species):
    """It draws them straight into the model's arrays, past the tables and their checks."""
    unit = {"perch": {"surveys": {"young": {"index_unit": "thousands"}}}}
    assessment = systems.everything().replace({"units": {"catch": "tonnes"}, "species": unit})
    assessment = assessment.replace(biology=assessment.biology.assign(total_m=0.3))
    values = systems.random_values(assessment, 0)
    expected = expected_data(evaluated(design_of(assessment), values))
    written = msscaa.simulate(assessment, values, seed=5)
    if is_single_species:
        assessment, written = without_predation(assessment), without_predation(written)
    drawn = with_drawn_data(design_of(assessment), expected, np.random.default_rng(5))
    jax.tree.map(
        lambda one, other: np.testing.assert_allclose(one, other, rtol=1e-13),
        model_data(drawn),
        model_data(design_of(written)),
    )


def test_zero_discards_without_a_cv_stay_zero(truth):
    whole = truth.assessment
    discards = whole.catch.query("species == 'cod'").assign(fleet="discards")
    discards.loc[discards.year == 2003, ["catch", "cv"]] = 0, np.nan
    fleet = {"selectivity": {"form": "shared", "series": "trawl"}, "shares_f_with": "trawl"}
    assessment = whole.replace(
        {"species": {"cod": {"fleets": {"discards": fleet}}}},
        catch=pd.concat([whole.catch, discards], ignore_index=True),
    )
    drawn = msscaa.simulate(assessment, truth, seed=1).catch.query("fleet == 'discards'")
    assert drawn.year[drawn.catch == 0].tolist() == [2003]
