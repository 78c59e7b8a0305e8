"""What runs draw, against the errors that the fit and `refpoints` give."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import state_space

import msscaa
from msscaa.advice.basis.assumptions import Basis
from msscaa.advice.basis.fitted_model import FittedModel
from msscaa.advice.forward.drawing import Draws
from msscaa.advice.forward.planning import Plan
from msscaa.inputs.projection_file import read_one_scenario

Z95 = stats.norm.ppf(0.95)


def project(fit, **scenario):
    return msscaa.project(fit, {"scenarios": {"one": scenario}}, progress=False)


def with_covariance(fit, covariance):
    return msscaa.Fit(fit.assessment, fit.summary, fit.tables, covariance)


@pytest.mark.extended
def test_a_wide_error_in_a_log_sd_is_drawn_upward_along_the_variance():
    """With z normal, survival's log is normal with the variance `sd^2 (1 + 2 z)`, for z over 0."""
    fit = state_space.fitted("numbers")
    row = fit.parameters.query("name == 'log_survival_sd'").index
    loose = with_covariance(fit, fit.covariance.loc[row, row] * 0 + 1.0)
    found = project(loose, years=1, runs=4000, fishing=0.2).numbers_at_age.set_index("age")
    z, errors = np.random.default_rng(0).standard_normal((2, 200_000))
    sd = np.exp(fit.parameters["estimate"][row].item()) * np.where(
        z > 0, (1 + 2 * abs(z)) ** 0.5, np.exp(z)
    )
    wanted = np.quantile(sd * errors, 0.95)
    assert np.log(found["q95"] / found["q05"])[2:].mean() / 2 == pytest.approx(wanted, rel=0.06)


def test_runs_at_fmsy_have_the_error_that_refpoints_gives_it(pair_fit):
    points = msscaa.refpoints(pair_fit, curve="ricker").reference_points
    value, error = points.query("species == 'cod' and quantity == 'Fmsy'")[["value", "se"]].iloc[0]
    found = project(pair_fit, years=1, runs=1000, fishing="Fmsy", recruitment="ricker").projection
    f = found.query("species == 'cod' and quantity == 'F_full'").iloc[0]
    assert f["median"] == pytest.approx(value, rel=0.05)
    assert (f["q95"] - f["q05"]) / (2 * Z95) == pytest.approx(error, rel=0.2)


@pytest.fixture(scope="module")
def weakfish():
    return msscaa.fit(msscaa.load("weakfish"), progress=False)


@pytest.mark.extended
def test_runs_that_cannot_replace_themselves_are_overfished_and_never_rebuilt(weakfish):
    found = msscaa.catch_options(
        weakfish, reference="Fmsy", years=1, runs=200, rebuild_by=2030, progress=False
    )
    said = next(text for text in found.warnings if "no reference SSB" in text)
    share = int(said.split("in ")[1].split("%")[0]) / 100
    assert share > 0.2 and (found.first_year["p_overfished"] >= share - 0.01).all()
    assert found.rebuilding["probability_unfished"].item() <= 1 - share + 0.01
    assert not found.converged and np.isnan(found.rebuilding["F_full"].item())


@pytest.mark.extended
def test_such_runs_are_at_risk_in_a_closed_loop(weakfish):
    closed = {"assessment": "perfect", "f": 0.0}
    file = {"performance": {"reference": "Fmsy"}, "procedures": {"closed": closed}}
    found = msscaa.mse(weakfish, file, years=2, runs=30, workers=1, progress=False)
    assert "no reference SSB" in " ".join(found.warnings) and found.choices["risk"].item() > 0.2


def test_catch_options_have_no_answer_if_the_reference_f_is_above_max_f(pair_fit):
    scenario = {"scenarios": {"one": {"max_f": 0.05, "fishing": 0.01}}}
    found = msscaa.catch_options(pair_fit, scenario, years=1, runs=20, progress=False)
    assert not found.converged and "cod reaches NO F40 below max_f" in " ".join(found.warnings)


@pytest.mark.extended
def test_a_closed_loop_that_is_judged_by_fmsy_equals_a_projection_at_fmsy():
    fit = state_space.fitted("numbers")
    sizes = {"years": 4, "runs": 5, "progress": False}
    file = {
        "operating_model": {"implementation_sd": 0},
        "procedures": {"a": {"assessment": "perfect", "f": "Fmsy"}},
    }
    unjudged = msscaa.mse(fit, file, every=1, workers=1, **sizes)
    file["performance"] = {"reference": "Fmsy"}
    judged = msscaa.mse(fit, file, every=1, workers=1, **sizes)
    wanted = msscaa.project(fit, {"scenarios": {"a": {"fishing": "Fmsy"}}}, **sizes).projection
    found, wanted = (
        table.query("quantity == 'ssb'").sort_values(["species", "year"])["median"].to_numpy()
        for table in (judged.trajectories, wanted)
    )
    assert found == pytest.approx(wanted, rel=1e-6)
    assert "true recruits do not follow" in " ".join(unjudged.warnings)
    assert "true recruits do not follow" not in " ".join(judged.warnings)


def test_posterior_runs_have_the_error_of_a_curve_that_was_fitted_afterwards(pair_fit):
    """Every draw is the estimate here, so the scatter about the curve is all that varies."""
    model = FittedModel(pair_fit)
    given = read_one_scenario({"scenarios": {"one": {"recruitment": "ricker"}}}, None)
    draws = Draws(Plan(Basis(model, *given)), posterior=model.parameters[None])
    cod = model.stock("cod", "")
    alphas = draws.numbered(range(1000)).sample.recruitment(cod).alpha
    years = pair_fit.by_year.query("species == 'cod'")
    ssb, recruits = years["ssb"].to_numpy()[:-1], years["recruitment"].to_numpy()[1:]
    wanted = stats.linregress(ssb, np.log(recruits / ssb)).intercept_stderr
    assert np.log(alphas).std() == pytest.approx(wanted, rel=0.1)


def test_a_steepness_whose_interval_reaches_its_floor_draws_a_warning():
    """ln(0.5 / 0.2) is 1.96 standard errors of 0.467."""
    layout = state_space.predation_layout(sprat={"stock_recruit": {"form": "ricker"}})
    steepness = state_space.values(("log_steepness", np.log(0.5), {}))
    truth = pd.concat([state_space.predation_truth(), steepness], ignore_index=True)
    stocks = msscaa.true_states(layout, truth, seed=1)
    for error in (0.45, 0.48):
        tables = stocks.tables | {"parameters": stocks.parameters.assign(se=error)}
        fit = msscaa.Fit(stocks.assessment, stocks.summary, tables, stocks.covariance)
        said = " ".join(project(fit, years=1, noise=False).warnings)
        assert ("sprat: the fit's steepness is 0.5, but" in said) == (error > 0.467)
