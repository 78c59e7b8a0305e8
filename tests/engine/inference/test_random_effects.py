"""The Laplace approximation, against an exact marginal likelihood and against TMB."""

import numpy as np
from pytest import approx
from scipy import optimize, stats
from support.random_walk import walking_survey

import msscaa


def test_a_linear_gaussian_case_is_exact():
    """With the stock held, ln(index / numbers) is a random walk seen with normal noise."""
    cv, generator = 0.2, np.random.default_rng(1)
    noise = np.log1p(cv**2)
    logs = generator.normal(0, 0.4, 20).cumsum() + generator.normal(0, noise**0.5, 20)
    fit = msscaa.fit(walking_survey(logs, cv), progress=False)

    def exact(values):
        """Less the constant of the observations' density, which the objective leaves out."""
        steps = np.minimum.outer(np.arange(20), np.arange(20))
        density = stats.multivariate_normal(
            np.full(20, values[0]), np.exp(2 * values[1]) * steps + noise * np.eye(20)
        )
        return -density.logpdf(logs) - 10 * np.log(2 * np.pi * noise)

    best = optimize.minimize(exact, [0, -1], tol=1e-10)
    found = fit.parameters.query(
        "name == 'log_catchability' and year == 2001 or name == 'log_catchability_sd'"
    ).estimate
    assert fit.converged
    assert fit.objective == approx(best.fun, abs=1e-8)
    assert sorted(found) == approx(sorted(best.x), abs=1e-5)


def test_random_recruitment_equals_tmb(published):
    """The values are those that benchmarks/tmb/random_recruits.R prints."""
    fit = msscaa.fit(
        msscaa.load(published.parents[1] / "benchmarks/random_recruits"), progress=False
    )
    table = fit.parameters.groupby("name").last()
    assert fit.converged
    assert fit.objective == approx(18119.801333, abs=1e-3)
    assert table.loc["log_recruitment_sd", ["estimate", "se"]].tolist() == approx(
        [-1.14391, 0.13721], abs=1e-3
    )
    assert table.se["log_recruitment"] == approx(0.14042, rel=1e-3)
