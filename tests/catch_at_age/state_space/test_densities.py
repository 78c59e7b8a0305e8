"""The state-space model's densities against SciPy's, and its Laplace approximation by years."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.linalg import toeplitz
from support import state_space, systems
from support.state_space import STATES, values

import msscaa
from msscaa.catch_at_age.model import estimation
from msscaa.catch_at_age.model.estimation import model_of
from msscaa.engine.coordinates import free_coordinates
from msscaa.engine.laplace.marginal import MarginalObjective
from msscaa.fitting import evaluated
from msscaa.inputs.assessment import design_of

HALF_LOG_TWO_PI = np.log(2 * np.pi) / 2


@pytest.fixture(scope="module")
def everything():
    """Every kind of process at once, with predation, pooled diets and a year without fishing."""
    trawl = {"selectivity_sd": 0.2, "selectivity_correlated_over": ["age", "year"]}
    layout = state_space.predation_layout(
        cod={
            "random_effects": [*STATES, "selectivity", "catchability"],
            "survival_correlated_over": ["age", "year"],
            "survival_sd_ages": [2],
            "recruitment_process": "ar1",
            "stock_recruit": {"form": "ricker", "lag": 2},
            "fleets": {"trawl": trawl},
            "surveys": {"spring": {"catchability_step_sd": 0.1}},
        },
        sprat={
            "random_effects": [*STATES, "m1"],
            "recruitment_process": "random_walk",
            "m1_sd": 0.3,
            "m1_correlated_over": "year",
            "fleets": {"trawl": {"f_by_age": True, "f_step_correlation": "uniform"}},
        },
    )
    is_closed = (layout.catch["species"] == "cod") & (layout.catch["year"] == 2006)
    layout = layout.replace(
        catch=layout.catch.assign(catch=np.where(is_closed, 0.0, 1.0)),
        ages=layout.ages.query("not (species == 'cod' and series == 'trawl' and year == 2006)"),
    )
    truth = state_space.predation_truth().query("not (name == 'log_r0' and species == 'sprat')")
    extra = values(
        *[(f"log_{name}_deviation", 0.0, {}) for name in ("m1", "selectivity")],
        ("log_steepness", -0.2, {}),
        ("log_survival_sd", np.log(0.3), {"species": "cod", "age": 2}),
        ("atanh_survival_age_correlation", np.arctanh(0.6), {}),
        ("atanh_survival_year_correlation", np.arctanh(-0.3), {}),
        ("atanh_recruitment_year_correlation", np.arctanh(0.4), {}),
        ("atanh_selectivity_age_correlation", np.arctanh(0.5), {}),
        ("atanh_selectivity_year_correlation", np.arctanh(0.7), {}),
        ("atanh_m1_year_correlation", np.arctanh(0.8), {}),
        ("atanh_f_age_correlation", np.arctanh(0.45), {}),
    )
    truth = pd.concat([truth, extra], ignore_index=True)
    return msscaa.simulate(layout, truth, seed=3), msscaa.true_states(layout, truth, seed=3)


def ar1(correlation, count):
    return toeplitz(correlation ** np.arange(count))


def term(fit, name, species):
    terms = fit.objective_terms
    return terms["value"][(terms["term"] == name) & (terms["species"] == species)].sum()


def without_constants(deviations, covariance):
    density = stats.multivariate_normal(cov=covariance).logpdf(np.ravel(deviations))
    return -density - np.size(deviations) * HALF_LOG_TWO_PI


def by_year_and_age(fit, species, column):
    own = fit.at_age[fit.at_age["species"] == species]
    return own.pivot(index="year", columns="age", values=column).to_numpy()


def logs(fit, name, species):
    table = fit.parameters
    return table["estimate"][(table["name"] == name) & (table["species"] == species)].to_numpy()


def test_survival_deviates_from_the_survivors_as_ar1_over_age_and_year(everything):
    _, truth = everything
    numbers, total = (by_year_and_age(truth, "cod", name) for name in ("numbers", "Z"))
    alive = (numbers * np.exp(-total))[:-1]
    expected = np.column_stack([alive[:, :-2], alive[:, -2:].sum(axis=1)])
    deviations, sd = np.log(numbers[1:, 1:] / expected), np.array([0.3, 0.2, 0.2, 0.2])
    covariance = np.kron(ar1(-0.3, 14), ar1(0.6, 4) * np.outer(sd, sd))
    assert term(truth, "survival_process", "cod") == pytest.approx(
        without_constants(deviations, covariance)
    )
    listed = truth.deviations.query("species == 'cod' and process == 'survival'")
    assert listed["deviation"].to_numpy() == pytest.approx(deviations.ravel())


def test_recruits_are_ar1_about_their_curve_or_a_random_walk(everything):
    _, truth = everything
    cod = truth.by_year.query("species == 'cod'")
    alive = np.exp(-0.2 * np.arange(5)) / np.r_[np.ones(4), 1 - np.exp(-0.2)]
    ages = np.arange(1, 6)
    per_recruit = alive @ (0.5 * ages**1.3 * np.minimum(1, ages / 4)) * np.exp(-0.2 / 2)
    parents = cod["ssb"].to_numpy()[np.maximum(np.arange(1, 15) - 2, 0)]
    depletion = parents / (np.exp(3.5) * per_recruit)
    curve = np.exp(3.5) * depletion * (5 * np.exp(-0.2)) ** (1.25 * (1 - depletion))
    deviations = np.log(cod["recruitment"].to_numpy()[1:] / curve)
    assert term(truth, "recruitment_process", "cod") == pytest.approx(
        without_constants(deviations, 0.4**2 * ar1(0.4, 14))
    )
    steps = np.diff(np.log(truth.by_year.query("species == 'sprat'")["recruitment"]))
    assert term(truth, "recruitment_process", "sprat") == pytest.approx(
        without_constants(steps, 0.4**2 * np.eye(14))
    )


def test_f_walks_across_a_closed_year_and_by_age_with_correlated_steps(everything):
    _, truth = everything
    variances = 0.2**2 * np.where(np.arange(13) == 4, 2.0, 1.0)
    assert term(truth, "f_process", "cod") == pytest.approx(
        without_constants(np.diff(logs(truth, "log_f", "cod")), np.diag(variances))
    )
    assert not by_year_and_age(truth, "cod", "F")[5].any()
    steps = np.diff(logs(truth, "log_f", "sprat").reshape(15, 4), axis=0)
    uniform = 0.2**2 * (0.45 + 0.55 * np.eye(4))
    assert term(truth, "f_process", "sprat") == pytest.approx(
        without_constants(steps, np.kron(np.eye(14), uniform))
    )


def test_m1_and_selectivity_are_multiplied_by_their_deviations(everything):
    _, truth = everything
    deviations = np.log(by_year_and_age(truth, "sprat", "M1") / 0.25)
    assert term(truth, "m1_process", "sprat") == pytest.approx(
        without_constants(deviations, 0.3**2 * np.kron(ar1(0.8, 15), np.eye(4)))
    )
    deviations = logs(truth, "log_selectivity_deviation", "cod").reshape(15, 5)
    assert term(truth, "selectivity_process", "cod") == pytest.approx(
        without_constants(deviations, 0.2**2 * np.kron(ar1(0.7, 15), ar1(0.5, 5)))
    )
    curve = 1 / (1 + np.exp(-(np.arange(1, 6) - 2.0) * np.exp(0.8)))
    first_f = np.exp(logs(truth, "log_f", "cod")[0] + deviations[0]) * curve / curve[-1]
    assert by_year_and_age(truth, "cod", "F")[0] == pytest.approx(first_f)


def test_new_states_have_the_spread_and_the_correlations_of_their_processes(everything):
    _, truth = everything
    draws = [msscaa.true_states(truth, seed=seed).deviations for seed in range(40)]
    own = pd.concat(draws).query("species == 'cod' and process == 'survival'")
    grid = own["deviation"].to_numpy().reshape(40, 14, 4)
    assert grid.std(axis=(0, 1)) == pytest.approx([0.3, 0.2, 0.2, 0.2], rel=0.1)
    scores = grid / grid.std(axis=(0, 1))
    assert (scores[..., 1:] * scores[..., :-1]).mean() == pytest.approx(0.6, abs=0.06)
    assert (scores[:, 1:] * scores[:, :-1]).mean() == pytest.approx(-0.3, abs=0.06)


@pytest.mark.extended
def test_the_approximation_by_years_equals_the_dense_one_and_its_own_differences(everything):
    data, truth = everything
    found = evaluated(design := design_of(data), truth)
    random = [at for at, one in enumerate(design.registry) if one.is_random]
    moves = free_coordinates(design.registry, found.parameters, random)
    periods = model_of(design).periods(found.arrays)
    assert periods is not None
    by_years, dense = (
        MarginalObjective(found.function.equations, found.function.data, moves, random, layout)
        for layout in (periods, None)
    )
    at = found.parameters[moves.leaders]
    point, wanted = by_years.evaluate(at), dense.evaluate(at)
    parts, whole = (one.joint(found.parameters) for one in (by_years, found.function))
    assert parts[0] == pytest.approx(whole[0], rel=1e-13)
    assert parts[1] == pytest.approx(whole[1], rel=1e-10, abs=1e-10)
    assert point.value == pytest.approx(wanted.value, abs=1e-5)
    assert point.gradient == pytest.approx(wanted.gradient, abs=1e-4)
    direction = 1e-4 * np.random.default_rng(0).normal(size=len(at))
    ahead, behind = (by_years.evaluate(at + step).value for step in (direction, -direction))
    assert (ahead - behind) / 2 == pytest.approx(point.gradient @ direction, abs=1e-7)


def test_years_that_do_not_add_up_to_the_objective_stop_the_fit(monkeypatch):
    fit, right = state_space.fitted("numbers"), estimation.year_structure

    def wrong(design, data):
        periods = right(design, data)
        return periods._replace(weight=1.01 * periods.weight)

    monkeypatch.setattr(estimation, "year_structure", wrong)
    with pytest.raises(RuntimeError, match="do not add up"):
        msscaa.fit(fit.assessment, start=fit, max_iterations=0, progress=False)


@pytest.mark.parametrize(
    "sprat",
    [
        {"random_effects": ["recruitment", "f"]},
        {"first_year_penalty": {"weight": 1e-6}},
        {"stock_recruit": {"form": "ricker", "unfished_at": "last_year"}},
    ],
)
def test_a_term_that_joins_all_years_takes_the_dense_approximation(sprat):
    model = model_of(design_of(state_space.predation_layout(sprat=sprat)))
    assert model.periods(model.arrays(np.zeros(len(model.registry)))) is None


def test_the_likelihood_has_every_constant_of_totals_and_compositions(pair_fit):
    wanted = 0.0
    for table in (pair_fit.fitted_catch, pair_fit.fitted_index):
        sd = np.sqrt(np.log1p(table["cv"] ** 2))
        wanted -= stats.norm(np.log(table["predicted"]), sd).logpdf(np.log(table["observed"])).sum()
    samples = [
        *pair_fit.fitted_ages.groupby(["species", "series", "year"]),
        *pair_fit.fitted_diet.groupby(["first_age", "first_year"]),
    ]
    for _, own in samples:
        counts = np.round(200 * own["observed"].to_numpy())
        wanted -= stats.multinomial(200, own["predicted"].to_numpy()).logpmf(counts)
    assert pair_fit.summary["negative_log_likelihood"] == pytest.approx(wanted, abs=1e-6)


def test_the_likelihood_is_null_under_a_penalty_or_without_the_integral(everything):
    penalized = systems.pair().replace({"species": {"cod": {"recruitment_sd": 0.5}}})
    for fit in (msscaa.evaluate(penalized, systems.pair_truth()), everything[1]):
        assert fit.summary["negative_log_likelihood"] is None
