"""The estimator on models that are not the catch-at-age one, against answers from elsewhere."""

from dataclasses import replace

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import optimize, stats
from support.schaefer import schaefer

from msscaa.distributions.normal import normal_deviations
from msscaa.engine.backend import compiling
from msscaa.engine.batch.jitter import jitter_jobs
from msscaa.engine.batch.jobs import WarmStart
from msscaa.engine.batch.profiles import profile_jobs
from msscaa.engine.batch.runner import open_runner
from msscaa.engine.equations import Equations
from msscaa.engine.fitting import estimate
from msscaa.engine.inference.nuts import run_chains
from msscaa.engine.model import Model
from msscaa.engine.parameters import Block, Registry
from msscaa.engine.starts import given_values
from msscaa.errors import InputError

CATCH = np.r_[np.linspace(40, 140, 15), np.linspace(120, 40, 15)]


def fit(model, **options):
    return estimate(model, given_values(model.registry), **options)


def run(found, jobs, **options):
    with open_runner("test", {}, {"progress": False, **options}) as runner:
        return list(runner.run(jobs, lambda: WarmStart.at(found)))


def plain_biomass(r, k):
    biomass = [k]
    for catch in CATCH[:-1]:
        biomass.append(biomass[-1] * (1 + r * (1 - biomass[-1] / k)) - catch)
    return np.array(biomass)


INDEX = 0.01 * plain_biomass(0.4, 1000) * np.random.default_rng(1).lognormal(0, 0.05, len(CATCH))


def plain_residuals(logs):
    residuals = np.log(INDEX / plain_biomass(*np.exp(logs)))
    return residuals - residuals.mean()


def plain_objective(logs):
    """With the sd at its best."""
    return len(CATCH) * (np.log(plain_residuals(logs).std()) + 0.5)


@pytest.fixture(scope="module")
def found():
    return fit(schaefer(CATCH, INDEX))


@pytest.mark.parametrize(
    ("stock", "r", "k", "q", "squares"),
    [
        ("albacore", 0.319724, 243.366, 0.264203, 0.280150),
        ("hake", 0.370098, 2822.93, 4.26866e-4, 0.372234),
        ("lobster", 0.049406, 142356, 2.21261e-5, 1.970128),
    ],
)
def test_schaefer_equals_the_reference_fits(reference, stock, r, k, q, squares):
    """The data of Polacheck, Hilborn and Punt (1993), as R's MQMF fits them."""
    table = pd.read_csv(reference / f"production/{stock}.csv")
    found = fit(schaefer(table["catch"], table["index"]))
    ours = np.exp(found.parameters)
    assert found.verdict.converged and not found.verdict.notes
    assert [*ours[:2], found.report.quantities["q"], len(table) * ours[2] ** 2] == approx(
        [r, k, q, squares], rel=2e-5
    )


def test_estimates_and_errors_equal_scipys(found):
    best = optimize.least_squares(plain_residuals, np.log([0.4, 1000]), xtol=1e-14).x
    steps = 1e-4 * np.eye(2)
    hessian = [
        [
            sum(
                a * b * plain_objective(best + a * one + b * other)
                for a in (1, -1)
                for b in (1, -1)
            )
            / 4e-8
            for one in steps
        ]
        for other in steps
    ]
    covariance, uncertainty = np.linalg.inv(hessian), found.uncertainty()
    assert found.verdict.converged and found.parameters[:2] == approx(best, abs=1e-5)
    assert uncertainty.parameter_errors[:2] == approx(np.diag(covariance) ** 0.5, rel=2e-3)
    msy = np.exp(best.sum()) / 4
    assert uncertainty.standard_errors["msy"] == approx(msy * covariance.sum() ** 0.5, rel=2e-2)


@pytest.mark.parametrize("options", [{}, {"vectorized": True}])
def test_a_profile_equals_scipys(found, options):
    values = (found.parameters[0] + np.array([-0.1, 0, 0.1])).tolist()
    for value, outcome in zip(values, run(found, profile_jobs(0, values), **options), strict=True):
        start = found.parameters[1] - (value - found.parameters[0]) / 2 + 0.03
        best = optimize.least_squares(
            lambda k, r=value: plain_residuals([r, *k]), start, xtol=1e-14
        )
        assert outcome.converged and outcome.objective == approx(
            plain_objective([value, *best.x]), abs=1e-6
        )


def test_jitter_returns_to_the_optimum(found):
    outcomes = run(found, jitter_jobs(4, 0, 0.02, wide=False))
    assert [one.objective for one in outcomes] == approx([found.objective] * 4, abs=1e-6)


def test_nuts_equals_a_grid(found):
    """With a flat prior on its log, the sd integrates out to `(sum of squares)^(-n / 2)`."""
    chains = run_chains(found.function, found.parameters, chains=2, warm_up=300, draws=1500, seed=1)
    draws = np.concatenate([chain.points for chain in chains])[:, :2]
    factor = np.linalg.cholesky(np.cov(draws.T))
    axis = np.linspace(-6, 6, 61)
    grid = draws.mean(axis=0) + np.stack(np.meshgrid(axis, axis), -1).reshape(-1, 2) @ factor.T
    with np.errstate(invalid="ignore"):
        weights = np.nan_to_num([np.exp(found.objective - plain_objective(at)) for at in grid])
    mean = np.average(grid, axis=0, weights=weights)
    sd = np.average((grid - mean) ** 2, axis=0, weights=weights) ** 0.5
    assert (draws.mean(axis=0) - mean) / sd == approx(0, abs=0.15)
    assert draws.std(axis=0) == approx(sd, rel=0.1)


def test_the_verdict_names_a_parameter_that_nothing_uses():
    model = schaefer(CATCH, INDEX)
    model.registry.add(Block("spare", ("label",), scale="natural", guess=1.0), label=7)
    (failure,) = fit(model).verdict.failures
    assert failure.startswith("Unidentified, as the objective does not respond to: spare, 7.")


def test_a_parameter_without_a_start_is_named():
    model = schaefer(CATCH, INDEX)
    model.registry.add(Block("log_spare"))
    with pytest.raises(InputError, match="give one for: log_spare"):
        fit(model)


def test_the_cache_follows_the_equations_of_a_model_outside_the_package(found, monkeypatch):
    model, terms = found.model, found.model.equations.terms

    def scaled_terms(*given):
        return {"index": factor * terms(*given)["index"]}

    scaled = replace(model, equations=model.equations._replace(terms=scaled_terms))
    for factor in (2, 3):  # one function, which reads a value that changes
        assert fit(scaled).objective == approx(factor * found.objective)
    monkeypatch.setattr(compiling, "_programs", type(compiling._programs)())
    before = compiling.compilations.copy()
    assert fit(model).objective == found.objective and compiling.compilations == before


def group_terms(parameters, _, values):
    mean, log_sd, effects = parameters[0], parameters[1], parameters[2:]
    return {
        "effects": normal_deviations(effects, log_sd, True),
        "data": jnp.square(values - mean - effects) / 2,
    }


def test_laplace_is_exact_for_normal_random_effects():
    values, registry = np.random.default_rng(0).normal(3, 2, 12), Registry()
    registry.add(Block("mean", scale="natural", guess=0.0))
    registry.add(Block("log_sd", is_sd=True, guess=0.0))
    effect = Block("effect", ("label",), scale="natural", guess=0.0)
    for label in range(len(values)):
        registry.add(effect, label=label, is_random=True)
    found = fit(Model(Equations(group_terms), registry, values))
    marginal = -stats.norm(values.mean(), values.std()).logpdf(values).sum()
    assert found.verdict.converged
    assert found.parameters[:2] == approx([values.mean(), np.log(values.var() - 1) / 2])
    assert found.objective == approx(marginal - len(values) * np.log(2 * np.pi) / 2)
    assert found.uncertainty().parameter_errors[0] == approx(stats.sem(values, ddof=0), rel=1e-4)
