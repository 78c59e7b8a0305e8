"""Recruits that walk, seen with noise: a local level model, which a Kalman filter solves."""

import numpy as np
import pytest
from scipy import stats
from support import systems

import msscaa

YEARS = range(2001, 2031)


@pytest.fixture(scope="module")
def fit():
    generator = np.random.default_rng(2)
    logs = 3 + generator.normal(0, 0.3, 30).cumsum() + generator.normal(0, 0.25, 30)
    cod = {
        "random_effects": ["recruitment"],
        "recruitment_process": "random_walk",
        "fleets": {"trawl": {"selectivity": {"form": "fixed", "values": [0, 1]}}},
        "surveys": {"net": {"last_age": 1, "month": 0, "catchability": 1.0}},
    }
    held = [
        {"name": "log_first_year_numbers", "age": 2, "value": 3.0, "fixed": True},
        {"name": "log_f", "value": -2.0, "fixed": True},
    ]
    cod["fleets"]["trawl"]["total_multiplier"] = 0
    rows = [("cod", "net", year, 1, np.exp(log)) for year, log in zip(YEARS, logs, strict=True)]
    assessment = msscaa.Assessment(
        {"species": {"cod": cod}, "parameters": held},
        biology=systems.table(
            "species age weight maturity m1", [("cod", age, 1.0, 1.0, 0.3) for age in (1, 2)]
        ),
        numbers=systems.table("species series year age number", rows),
    )
    return msscaa.fit(assessment, progress=False)


def kalman_errors(fit):
    """Each year's prediction error and its sd. The first year's level is a fixed effect."""
    values = fit.parameters.groupby("name")["estimate"].first()
    step, noise = np.exp(2 * values[["log_recruitment_sd", "log_numbers_sd"]])
    level, variance, rows = values["log_first_year_numbers"], 0.0, []
    for observed in np.log(fit.fitted_numbers["observed"]):
        rows.append((observed - level, np.sqrt(variance + noise)))
        gain = variance / (variance + noise)
        level, variance = level + gain * (observed - level), (1 - gain) * variance + step
    return np.array(rows).T


def test_the_likelihood_and_the_residuals_are_the_kalman_filters(fit):
    errors, sd = kalman_errors(fit)
    assert fit.converged
    assert fit.summary["negative_log_likelihood"] == pytest.approx(
        -stats.norm(0, sd).logpdf(errors).sum(), abs=1e-6
    )
    assert msscaa.residuals(fit).numbers["osa"].to_numpy() == pytest.approx(errors / sd, abs=1e-4)


def recruits(fit, **scenario):
    table = msscaa.project(fit, {"scenarios": {"one": scenario}}, progress=False).projection
    return table[table["quantity"] == "recruitment"]


def test_advice_takes_a_walks_last_ten_years_unless_it_is_told_otherwise(fit):
    estimates = fit.by_year["recruitment"]
    for given, wanted in (({}, estimates[-10:]), ({"recruitment_years": "all"}, estimates)):
        found = recruits(fit, noise=False, **given)["median"]
        assert found.to_numpy() == pytest.approx(wanted.mean())


def test_a_curve_is_fitted_to_all_the_years_of_a_walk_unless_it_is_told_otherwise(fit):
    for given, wanted in (({}, "2002-2030"), ({"recruitment_years": 10}, "2021-2030")):
        said = msscaa.refpoints(fit, **given).basis.set_index("item")["basis"]
        assert f"curve fitted to {wanted}" in said["recruitment at Fmsy"]
        assert "2021-2030" in said["recruitment"]


def test_the_walk_can_go_on_in_a_projection(fit):
    found = recruits(fit, recruitment="random_walk", starting_numbers="estimates", runs=4000)
    step = np.exp(fit.parameters.query("name == 'log_recruitment_sd'")["estimate"].item())
    spread = np.log(found["q95"] / found["q05"]) / (2 * stats.norm.ppf(0.95))
    assert spread.to_numpy() == pytest.approx(step * np.sqrt(np.arange(1, 11)), rel=0.06)
    assert found["median"].to_numpy() == pytest.approx(
        fit.by_year["recruitment"].iloc[-1], rel=0.06
    )
