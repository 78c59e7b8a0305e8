"""Reweighting and the self-weighting likelihoods recover known sample sizes."""

import numpy as np
import pytest
from pytest import approx
from scipy import stats
from support import systems

import msscaa
from msscaa.catch_at_age.observations.tuning import francis, mcallister_ianelli
from msscaa.engine.backend.compiling import compilations

LONG = range(1901, 2021)
SELF_WEIGHTING = {"ages_likelihood": "dirichlet_multinomial"}


@pytest.fixture(scope="module")
def overstated():
    """Ages and diets drawn with n = 200 and indices with a CV of 0.1, but said to be otherwise.

    The series are long and recruitment and F are known, so fitting takes little of the noise.
    """
    truth = systems.pair_truth(LONG)
    data = msscaa.simulate(systems.pair(LONG), truth, seed=2)
    return data.replace(
        ages=data.ages.assign(sample_size=1000),
        diet=data.diet.assign(sample_size=40),
        index=data.index.assign(cv=0.3),
        parameters=truth.assign(fixed=truth.name.isin(["log_recruitment", "log_f"])),
    )


def test_the_formulas_by_hand():
    spread, squares, sizes = np.array([0.5, 0.5]), np.array([0.02, 0.005]), np.array([10.0, 10.0])
    assert mcallister_ianelli(spread, squares, sizes, harmonic=False) == approx(6.25)
    assert mcallister_ianelli(spread, squares, sizes, harmonic=True) == approx(4)
    # Mean ages are off by 0.1 and -0.1, with an sd of 0.5 / sqrt(100): residuals of 2 and -2.
    assert francis(
        np.array([[0.4, 0.6], [0.6, 0.4]]), np.full((2, 2), 0.5), np.full(2, 100)
    ) == approx(1 / 8)


@pytest.mark.parametrize("method", ["francis", "mcallister-ianelli-harmonic"])
def test_reweighting_recovers_the_sample_size_and_the_cv(overstated, method):
    msscaa.evaluate(overstated)
    before = compilations.copy()
    result = msscaa.reweight(overstated, method=method, index_cvs=True, diets=True, progress=False)
    assert result.converged
    assert compilations == before
    weights = result.weights.set_index("data")
    assert weights.sample_size["ages"].mean() == approx(200, rel=0.15)
    assert weights.sample_size["diet"] == approx(200, rel=0.2)
    assert weights.cv["index"].mean() == approx(0.1, rel=0.15)
    assert result.history.query("round == 1").multiplier.tolist() == [1] * 7
    assert result.fits["fit"].fitted_ages.sample_size.iloc[0] == approx(weights.sample_size.iloc[0])


def test_the_published_mean_runs_high(overstated):
    result = msscaa.reweight(overstated, method="mcallister-ianelli", progress=False)
    assert result.weights.sample_size.min() > 250


def test_weights_that_have_not_settled_give_status_3(pair_folder, command, tmp_path):
    status, printed = command("reweight", pair_folder, "--max-rounds", 1, "--out", tmp_path / "out")
    assert (status, "DID NOT SETTLE" in printed) == (3, True)
    assert msscaa.Fit.load(tmp_path / "out/fit").converged


def test_data_without_noise_stop_at_the_limit():
    exact = msscaa.simulate(systems.pair(), systems.pair_truth(), seed=0, noise=False)
    result = msscaa.reweight(exact, progress=False)
    assert result.weights.sample_size.tolist() == approx([10_000] * 4)
    assert "at its limit" in result.warnings[0]


def self_weighting(assessment):
    cod = {"diet_likelihood": "dirichlet", "surveys": {"spring": SELF_WEIGHTING}}
    return assessment.replace(
        {"species": {"cod": cod, "sprat": {"surveys": {"spring": SELF_WEIGHTING}}}}
    )


def test_dirichlet_terms_equal_scipys(pair, pair_fit):
    positive = pair.diet.assign(proportion=(pair.diet.proportion + 0.01) / 1.02)
    model = self_weighting(pair.replace(diet=positive))
    model = model.with_parameter("log_ages_theta", value=np.log(0.7)).with_parameter(
        "log_diet_theta", value=-1
    )
    fit = msscaa.evaluate(model, pair_fit)
    expected = {"survey_ages": 0.0, "diet": 0.0}
    for _, sample in fit.fitted_ages.query("series == 'spring'").groupby(["species", "year"]):
        counts = (200 * sample.observed.to_numpy()).round().astype(int)
        orderings = stats.multinomial.logpmf(
            counts, 200, [1 / len(counts)] * len(counts)
        ) + 200 * np.log(len(counts))
        expected["survey_ages"] -= (
            stats.dirichlet_multinomial.logpmf(counts, 140 * sample.predicted.to_numpy(), 200)
            - orderings
        )
    for _, record in fit.fitted_diet.groupby(["first_age", "first_year"]):
        density = stats.dirichlet.logpdf(
            record.observed.to_numpy(), 200 / np.e * record.predicted.to_numpy()
        )
        expected["diet"] -= density + np.log(record.observed).sum()
    terms = fit.objective_terms.groupby("term").value.sum()
    assert terms[list(expected)].to_dict() == approx(expected, rel=1e-10)
    assert terms["catch_ages"] == approx(
        pair_fit.objective_terms.query("term == 'catch_ages'").value.sum()
    )


def test_dirichlet_likelihoods_recover_their_own_sample_sizes():
    model = self_weighting(systems.pair().replace(diet=systems.pair().diet.assign(proportion=0.5)))
    model = model.with_parameter("log_ages_theta", value=-1.5).with_parameter(
        "log_diet_theta", value=0.5
    )
    model = model.replace({"default_priors": True})
    found = []
    for seed in range(12):
        fit = msscaa.fit(msscaa.simulate(model, systems.pair_truth(), seed=seed), progress=False)
        assert fit.converged
        found.append(fit.parameters[fit.parameters.name.str.endswith("theta")].estimate)
    assert np.mean(found, axis=0) == approx([-1.5, -1.5, 0.5], abs=0.3)
    theta = np.exp(found[-1].iloc[0])
    size = fit.fitted_ages.query("series == 'spring'").effective_sample_size.iloc[0]
    assert size == approx((1 + 200 * theta) / (1 + theta))


def test_a_zero_in_a_dirichlet_diet_is_refused(pair):
    diet = pair.diet.assign(proportion=(pair.diet.prey == "other") * 1.0)
    with pytest.raises(msscaa.InputError, match="the share of sprat is 0"):
        self_weighting(pair.replace(diet=diet))


def test_the_rounds_are_limited(pair):
    with pytest.raises(msscaa.InputError, match=r"max_rounds.*1,?000"):
        msscaa.reweight(pair, max_rounds=1001)
