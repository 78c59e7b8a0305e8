"""The test of curvature without a Hessian, on quadratics whose eigenvalues are known."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy.stats import ortho_group

import msscaa
from msscaa.catch_at_age.model.estimation import model_of
from msscaa.catch_at_age.model.peeling import peeled
from msscaa.catch_at_age.observations.base import Peel
from msscaa.diagnostics.refits.batches import warm_start
from msscaa.engine.coordinates import Box
from msscaa.engine.objective import Accuracy, Point
from msscaa.engine.optimize.curvature_test import curves_clearly_upward
from msscaa.inputs.assessment import design_of

COUNT = 300


def passes(hessian, believed, held=()):
    """At the origin, where the coordinates in `held` are pushed against their bound."""
    is_held, calls = np.isin(np.arange(COUNT), held), []

    def evaluate(at):
        calls.append(at)
        return Point(at, 0.0, hessian @ at + is_held)

    box = Box(np.where(is_held, 0.0, -9.0), np.full(COUNT, 9.0), np.zeros(COUNT, bool))
    problem = SimpleNamespace(accuracy=Accuracy(), box=box, evaluate=evaluate)
    verdict = curves_clearly_upward(problem, evaluate(np.zeros(COUNT)), np.linalg.inv(believed))
    assert len(calls) <= 1 + COUNT / 4
    return verdict


def with_least_eigenvalue(least, seed):
    """A Hessian, and a stand-in that is roughly right but takes that eigenvalue for 1."""
    generator = np.random.default_rng(seed)
    vectors = ortho_group.rvs(COUNT, random_state=generator)
    values = np.exp(generator.uniform(0, 5, COUNT - 1))
    believed = values * generator.uniform(0.6, 1.6, COUNT - 1)
    return (vectors * np.r_[least, values]) @ vectors.T, (vectors * np.r_[1, believed]) @ vectors.T


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize(
    ("least", "expected"),
    [(1, True), (1e-3, True), (9e-6, False), (0, False), (-1e-6, False), (-1, False)],
)
def test_one_weak_direction_among_many_is_found(least, expected, seed):
    assert passes(*with_least_eigenvalue(least, seed)) is expected


def test_a_coordinate_held_at_a_bound_may_curve_down():
    hessian, believed = with_least_eigenvalue(1, 0)
    hessian[7, 7] = -5
    assert passes(hessian, believed, held=[7])
    assert not passes(hessian, believed, held=[8])


def test_it_gives_up_with_a_useless_stand_in_or_gradient():
    hessian, believed = with_least_eigenvalue(1, 0)
    assert not passes(hessian, np.diag(np.logspace(-4, 4, COUNT)))
    assert not passes(hessian, -believed)
    assert not passes(hessian * np.nan, believed)


def test_a_peel_needs_no_hessian_and_ends_where_it_would_with_one(mid_atlantic_fit):
    base = warm_start(mid_atlantic_fit)
    peel = model_of(peeled(base.design, Peel(base.design.years[-3]), base.values))
    quick, whole = base.refit(peel), base.refit(peel, needs_errors=True)
    assert quick.hessian is None and whole.hessian is not None
    assert quick.verdict.converged and whole.verdict.converged
    np.testing.assert_allclose(quick.parameters, whole.parameters, atol=1e-6)


def test_a_refit_that_loses_a_parameters_data_still_fails_and_names_it(pair_fit):
    """The base fit's covariance says that the parameter is well known."""
    blind = {"total_multiplier": 0, "ages_multiplier": 0}
    changed = pair_fit.assessment.replace({"species": {"sprat": {"surveys": {"spring": blind}}}})
    found = warm_start(pair_fit).refit(model_of(design_of(changed)))
    assert "Unidentified" in found.verdict.failures[0]
    assert found.verdict.failures == msscaa.fit(changed, progress=False).warnings[:1]


@pytest.mark.slow
def test_a_refit_with_a_new_confounding_still_fails(mid_atlantic_fit):
    """Without a catch or a first-year target to give it a scale, a stock can be of any size."""
    whole = mid_atlantic_fit.assessment
    alone = msscaa.fit(whole, single_species=True, progress=False)
    base = warm_start(alone)
    fleets = {
        name: {"total_multiplier": 0} for name in whole.settings["species"]["menhaden"]["fleets"]
    }
    menhaden = {"fleets": fleets, "first_year_penalty": None}
    changed = alone.assessment.replace(
        {"species": {"menhaden": menhaden}, "default_priors": False}, parameters=None
    )
    verdicts = [
        base.refit(model_of(design_of(changed)), needs_errors=one).verdict for one in (False, True)
    ]
    assert not verdicts[0].is_positive_definite
    assert "menhaden" in " ".join(verdicts[0].failures)
    assert verdicts[0].failures == verdicts[1].failures
