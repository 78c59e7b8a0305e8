"""Runs with noise for a stock whose F at age is flat and uncertain, so that any age may peak."""

import numpy as np
import pandas as pd
import pytest
from support import state_space

import msscaa

LOOSE = "the age at which F peaks is uncertain"


@pytest.fixture(scope="module")
def fit():
    flat = state_space.values(("log_f", np.log(0.4), {}), ("log_f_sd", np.log(0.01), {}))
    truth = pd.concat([state_space.numbers_truth(), flat], ignore_index=True)
    loose = state_space.values(
        ("log_f_sd", np.log(0.3), {}),
        ("atanh_f_age_correlation", 0.0, {}),
        ("log_numbers_sd", np.log(0.6), {"series": "trawl"}),
    )
    data = msscaa.simulate(state_space.numbers_layout(), truth, seed=5)
    return msscaa.fit(data.replace(parameters=loose.assign(fixed=True)), progress=False)


def project(fit, **scenario):
    return msscaa.project(fit, {"scenarios": {"one": {"years": 1} | scenario}}, progress=False)


def median(found, quantity):
    return found.projection.set_index("quantity")["median"][quantity]


def test_a_year_that_is_run_as_fitted_has_the_f_of_draws_from_the_covariance(fit):
    rows = fit.parameters.query("name == 'log_f' and year == 2015 and age >= 2")
    covariance = fit.covariance.loc[rows.index, rows.index]
    logs = np.random.default_rng(1).multivariate_normal(rows["estimate"], covariance, 20_000)
    found = project(fit, start_year=2015, fishing="fitted", runs=2000)
    wanted = np.median(np.exp(logs).mean(axis=1))
    assert median(found, "F_average") == pytest.approx(wanted, rel=0.02)


def test_the_last_f_fishes_as_hard_with_noise_as_without(fit):
    noisy = project(fit, fishing="last", runs=2000)
    quiet = project(fit, fishing="last", noise=False)
    assert median(noisy, "F_average") == pytest.approx(median(quiet, "F_average"), rel=0.02)


def test_a_reference_f_in_a_rerun_year_fishes_as_hard_with_noise_as_without(fit):
    noisy = project(fit, start_year=2015, fishing="F40", runs=2000)
    quiet = project(fit, start_year=2015, fishing="F40", noise=False)
    assert median(noisy, "F_average") == pytest.approx(median(quiet, "F_average"), rel=0.04)


def test_a_number_for_the_peak_f_holds_in_every_run_and_draws_a_warning(fit):
    noisy, quiet = project(fit, fishing=0.3, runs=500), project(fit, fishing=0.3, noise=False)
    assert median(noisy, "F_full") == pytest.approx(0.3)
    assert median(noisy, "F_average") < 0.95 * median(quiet, "F_average")
    assert LOOSE in " ".join(noisy.warnings) and LOOSE not in " ".join(quiet.warnings)


def test_catch_options_draw_the_same_warning(fit):
    found = msscaa.catch_options(fit, years=1, runs=50, progress=False)
    assert LOOSE in " ".join(found.warnings)
