"""The Laplace approximation, against an exact marginal likelihood and against TMB."""

import numpy as np
import pandas as pd
from pytest import approx
from scipy import optimize, stats
from support import systems

import msscaa


def test_a_linear_gaussian_case_is_exact():
    """With the stock held, ln(index / numbers) is a random walk seen with normal noise."""
    years, cv, generator = np.arange(2001, 2021), 0.2, np.random.default_rng(1)
    noise = np.log1p(cv**2)
    logs = generator.normal(0, 0.4, 20).cumsum() + generator.normal(0, noise**0.5, 20)
    survey = {
        "selectivity": {"form": "fixed", "values": [1, 1]},
        "last_age": 1,
        "month": 0,
        "catchability": "estimated",
        "catchability_step_sd": 0.3,
    }
    held = [
        {"name": name, "value": 0.0, "fixed": True}
        for name in ("log_first_year_numbers", "log_recruitment")
    ]
    settings = {
        "species": {"cod": {"random_effects": ["catchability"], "surveys": {"net": survey}}},
        "parameters": held,
    }
    index = pd.DataFrame(
        {"species": "cod", "survey": "net", "year": years, "index": np.exp(logs), "cv": cv}
    )
    biology = systems.table("species age weight m1", [("cod", age, 1.0, 0.3) for age in (1, 2)])
    fit = msscaa.fit(msscaa.Assessment(settings, biology=biology, index=index), progress=False)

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
