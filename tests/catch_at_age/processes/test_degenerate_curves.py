"""A logistic curve at the limit of its form is held, like a parameter on a bound."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import msscaa
from msscaa.catch_at_age.processes.selectivity.degenerate_curves import curve_slopes
from msscaa.inputs.assessment import design_of

QUIET = {"progress": False}
SHAPES = ["inflection_point", "log_width", "descending_inflection_point", "descending_log_width"]


def with_trawl(assessment, selectivity):
    trawl = {"trawl": {"selectivity": selectivity}}
    return assessment.replace({"species": {"fish": {"fleets": trawl}}})


def held(assessment, values):
    for name, value in zip(SHAPES, values, strict=False):
        assessment = assessment.with_parameter(name, series="trawl", value=value, fixed=True)
    return assessment


@pytest.fixture(scope="module")
def knife_edge(faults):
    return msscaa.fit(msscaa.load(faults / "knife_edge"), **QUIET)


def test_a_step_keeps_its_errors_rho_and_advice(knife_edge, tmp_path):
    """The same model with the step given is the outside answer."""
    fit = msscaa.Fit.load(knife_edge.save(tmp_path / "fit"))
    given = msscaa.fit(held(fit.assessment, [2.5, -5]), **QUIET)
    assert fit.converged and not given.warnings
    (warning,) = fit.warnings
    assert "trawl has become a step, reaching its top at age 3" in warning
    assert fit.parameters.query("status == 'held'").name.tolist() == SHAPES[:2]
    assert fit.summary["n_on_bound"] == 2
    assert fit.objective == approx(given.objective, abs=1e-6)
    assert fit.by_year.ssb_se.to_numpy() == approx(given.by_year.ssb_se.to_numpy(), rel=1e-4)
    rhos = [msscaa.retro(one, peels=3, workers=1, **QUIET).mohn_rho for one in (fit, given)]
    assert rhos[0].peels.eq(3).all()
    assert rhos[0].rho.to_numpy() == approx(rhos[1].rho.to_numpy(), abs=1e-5)
    ours, theirs = (next(iter(msscaa.refpoints(one).tables.values())) for one in (fit, given))
    pd.testing.assert_frame_equal(ours, theirs, rtol=1e-3, atol=1e-6)


def test_the_verdict_on_a_held_start_is_the_same(knife_edge):
    assert msscaa.fit(knife_edge.assessment, start=knife_edge, max_iterations=0, **QUIET).converged


def simulated(fit, shape):
    model = with_trawl(fit.assessment, "double_logistic" if len(shape) == 4 else "logistic")
    truth = fit.parameters.query("series != 'trawl' or name == 'log_f'")
    curve = pd.DataFrame({"name": SHAPES[: len(shape)], "series": "trawl", "estimate": shape})
    return msscaa.simulate(model, pd.concat([truth, curve]), seed=0)


@pytest.mark.parametrize("has_priors", [False, True])
@pytest.mark.parametrize(
    ("shape", "words"),
    [
        ([2.0, -4.5], "has become a step"),
        ([-8, -2], "is flat at 1"),
        ([1.0, -4], "rises at age 1 alone"),
        ([2, -0.7, 20, -1], "has no descent within the ages"),
        ([2.5, -4.5, 4.5, -4.5], "descends in a step"),
        ([-8, -2, -10, 1], "has no rise within the ages"),
    ],
)
def test_other_limits_of_the_forms(knife_edge, shape, words, has_priors):
    """Priors stop a curve short of its limit, so then nothing is held."""
    data = simulated(knife_edge, shape).replace({"default_priors": has_priors})
    fit = msscaa.fit(data, **QUIET)
    assert fit.converged and (fit.by_year.ssb_se > 0).all()
    assert (words in " ".join(fit.warnings)) != has_priors
    if not has_priors:
        assert fit.objective <= msscaa.fit(held(data, shape), **QUIET).objective + 1e-6


@pytest.mark.parametrize("start", [(2.5, -5), (-15, -3)])
def test_a_plateau_beside_a_better_curve_is_no_result(knife_edge, start):
    data = simulated(knife_edge, [2.5, -0.7])
    table = pd.DataFrame({"name": SHAPES[:2], "series": "trawl", "value": start})
    fit = msscaa.fit(data, start=table, **QUIET)
    assert fit.converged and not fit.warnings
    assert fit.objective == approx(msscaa.fit(data, **QUIET).objective, abs=1e-6)


def test_the_slopes_are_those_of_the_reported_curve(knife_edge):
    shape = np.array([2.2, -0.4, 4.6, 0.1])
    model = simulated(knife_edge, shape)
    rest = knife_edge.parameters.query("series != 'trawl' or name == 'log_f'")

    def at(values):
        return msscaa.evaluate(held(model, values), rest)

    def curve(values):
        return at(values).selectivity.query("series == 'trawl'").selectivity.to_numpy()

    differences = [(curve(shape + step) - curve(shape - step)) / 2e-5 for step in 1e-5 * np.eye(4)]
    slopes = curve_slopes(design_of(model).curves[0], at(shape).parameters.estimate.to_numpy())
    assert slopes == approx(np.array(differences).T, abs=1e-7)
