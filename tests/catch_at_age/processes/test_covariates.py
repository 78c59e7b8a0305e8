"""Covariates: recovered from simulated data, and carried into projections."""

import numpy as np
import pandas as pd
import pytest
from support import measured, systems
from support.systems import YEARS

import msscaa

SCORES = np.array([*measured.DEGREES.values()])
MEAN, SD = SCORES.mean(), SCORES.std()
SCORES = (SCORES - MEAN) / SD
TRUE = {"recruitment": 0.5, "m1": 0.25, "catchability": -0.3}
PLAIN = {"scenarios": {"plain": {"noise": False, "fishing": 0.2, "years": 3}}}


@pytest.fixture(scope="module")
def fit():
    cod = {
        "recruitment_sd": 0.15,
        "recruitment_covariates": ["warmth"],
        "m1_covariates": ["warmth"],
        "surveys": {"spring": {"catchability_covariates": ["warmth"]}},
    }
    layout = systems.pair().replace({"species": {"cod": cod}}, covariates=measured.covariates())
    logs = 3.5 + TRUE["recruitment"] * SCORES + np.random.default_rng(3).normal(0, 0.15, len(YEARS))
    truth = measured.with_values(
        systems.pair_truth(),
        {"name": "log_r0", "value": 3.5},
        {"name": "log_catchability", "value": 0.0},
        *({"name": f"{name}_effect", "value": value} for name, value in TRUE.items()),
        *(
            {"name": "log_recruitment", "species": "cod", "year": year, "value": value}
            for year, value in zip(YEARS[1:], logs[1:], strict=True)
        ),
    )
    return msscaa.fit(msscaa.simulate(layout, truth, seed=2), progress=False)


def test_known_effects_are_recovered(fit):
    effects = fit.covariate_effects.set_index("process")
    assert fit.converged
    assert ((effects["effect"] - pd.Series(TRUE)).abs() < 2.5 * effects["effect_se"]).all()
    assert (effects["effect_se"][["recruitment", "catchability"]] < 0.07).all()
    assert effects["per_unit"].to_numpy() == pytest.approx(effects["effect"] / SD)
    m1 = fit.at_age.query("species == 'cod' and age == 1")["M1"].to_numpy()
    assert m1 == pytest.approx(0.2 * np.exp(effects["effect"]["m1"] * SCORES))


def test_a_projection_follows_the_future_values(fit):
    future = measured.covariates({2016: MEAN + SD, 2017: MEAN - SD})
    ahead = msscaa.evaluate(fit.assessment.replace(covariates=future), fit)
    effects = fit.covariate_effects.set_index("process")["effect"]
    recruits = fit.by_year.query("species == 'cod'")["recruitment"].to_numpy()
    scores = np.array([1, -1, -1])
    wanted = {
        "recruitment": (recruits / np.exp(effects["recruitment"] * SCORES)).mean()
        * np.exp(effects["recruitment"] * scores),
        "M": 0.2 * np.exp(effects["m1"] * scores),
    }
    usual = {"recruitment": recruits.mean(), "M": 0.2 * np.exp(effects["m1"] * SCORES[-5:].mean())}
    for source, values in ((ahead, wanted), (fit, usual)):
        found = msscaa.project(source, PLAIN, progress=False).projection.query("species == 'cod'")
        for name, value in values.items():
            assert found[found["quantity"] == name]["median"].to_numpy() == pytest.approx(value)
    points = [msscaa.refpoints(one).reference_points["value"] for one in (fit, ahead)]
    assert points[0].to_numpy() == pytest.approx(points[1])


@pytest.mark.extended
def test_random_recruits_vary_about_the_covariates_effect(fit):
    settings = {
        "species": {"cod": {"random_effects": ["recruitment", "survival"], "m1_covariates": None}}
    }
    states = msscaa.fit(fit.assessment.replace(settings), progress=False)
    assert states.converged
    effect = states.covariate_effects.set_index("process").loc["recruitment"]
    assert abs(effect["effect"] - TRUE["recruitment"]) < 2.5 * effect["effect_se"]
    assert states.deviations.query("process == 'recruitment'")["sd"].max() < 0.25


def test_recruits_that_walk_do_so_net_of_the_covariates_effect(fit):
    cod = {"random_effects": ["recruitment"], "recruitment_process": "random_walk"}
    given = measured.with_values(
        fit.parameters.query("name != 'log_r0'").rename(columns={"estimate": "value"}),
        {"name": "log_catchability", "species": "sprat", "value": 0.0},
    )
    walk = msscaa.evaluate(fit.assessment.replace({"species": {"cod": cod}}), given)
    recruits = fit.by_year.query("species == 'cod'")["recruitment"].to_numpy()
    effect = fit.covariate_effects.set_index("process")["effect"]["recruitment"]
    steps = walk.deviations.query("process == 'recruitment'")["deviation"].to_numpy()
    assert steps == pytest.approx(np.diff(np.log(recruits) - effect * SCORES))
    scenario = {"noise": False, "fishing": 0.2, "start_year": 2011, "years": 7}
    scenario["species"] = {"cod": {"recruitment": "random_walk"}}
    found = msscaa.project(walk, {"scenarios": {"one": scenario}}, progress=False).projection
    assert found.query("species == 'cod' and quantity == 'recruitment'")["median"].tolist() == (
        pytest.approx([*recruits[-5:], recruits[-1], recruits[-1]])
    )


def test_a_covariate_with_a_gap_or_a_wrong_name_is_refused(fit):
    assert "has no warmth for 2003" in measured.refused(
        fit.assessment, covariates=measured.covariates().query("year != 2003")
    )
    assert "Did you mean 'warmth'?" in measured.refused(
        fit.assessment, {"species": {"cod": {"m1_covariates": ["warmht"]}}}
    )


def test_a_code_for_a_gap_is_no_covariate(fit):
    def with_code(code):
        given = measured.covariates()
        return given.assign(value=given["value"].mask(given["year"] == 2003, code))

    assert "has no warmth for 2003" in measured.refused(fit.assessment, covariates=with_code(-999))
    said = " ".join(fit.assessment.replace(covariates=with_code(-99.99)).warnings)
    assert "warmth is -99.99 in 2003, far from its other values" in said


def test_covariates_may_stand_as_headings(fit, tmp_path):
    folder = fit.assessment.save(tmp_path / "inputs")
    pd.DataFrame({"Year": YEARS, "warmth": measured.DEGREES.values(), "ice": 1.0}).to_csv(
        folder / "covariates.csv", index=False
    )
    assert msscaa.evaluate(msscaa.load(folder), fit).objective == pytest.approx(fit.objective)
