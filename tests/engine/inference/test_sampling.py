"""NUTS. With many data the posterior is nearly normal, so it must agree with the delta method."""

import sys

import numpy as np
import pytest
from pytest import approx

import msscaa


@pytest.fixture(scope="module")
def guided(pair):
    """Without a prior, a logistic width has a flat tail towards zero."""
    return msscaa.fit(
        pair.with_parameter("log_width", prior_mean=-0.8, prior_sd=0.3), progress=False
    )


@pytest.fixture(scope="module")
def posterior(guided):
    return msscaa.sample(guided, chains=2, draws=400, warm_up=150, seed=1, progress=False)


def test_the_intervals_are_near_the_delta_methods(posterior):
    table = posterior.trajectories.query("quantity == 'biomass'")
    assert posterior.summary["divergences"] == 0 and posterior.parameters.r_hat.max() < 1.05
    assert table["median"].to_numpy() == approx(table.estimate.to_numpy(), rel=0.05)
    assert ((table.q975 - table.q025) / (3.92 * table.se)).median() == approx(1, abs=0.12)


def test_the_draws_go_to_arviz_and_to_projections(posterior, guided, mid_atlantic_fit, tmp_path):
    loaded = msscaa.Analysis.load(posterior.save(tmp_path / "posterior"))
    sizes = msscaa.to_arviz(loaded).posterior.sizes
    assert (sizes["chain"], sizes["draw"]) == (2, 400)
    scenarios = {"scenarios": {"a": {"noise": False, "years": 2, "runs": 20}}}
    ssb = msscaa.project(guided, scenarios, posterior=loaded, progress=False).projection.query(
        "quantity == 'ssb'"
    )
    fixed = msscaa.project(guided, scenarios, progress=False).projection.query("quantity == 'ssb'")[
        "median"
    ]
    assert np.all((ssb.q05 < fixed) & (fixed < ssb.q95))
    with pytest.raises(msscaa.InputError, match="posterior"):
        msscaa.project(mid_atlantic_fit, posterior=loaded)


def test_a_projection_from_unmixed_chains_is_not_converged(posterior, guided, command, tmp_path):
    unmixed = msscaa.Analysis(posterior.summary | {"converged": False}, posterior.tables)
    arguments = (guided.save(tmp_path / "fit"), "--posterior", unmixed.save(tmp_path / "chains"))
    status, printed = command("project", *arguments, "--years", 2, "--runs", 20)
    assert status == 3 and "chains have NOT CONVERGED" in printed


def test_its_plot(posterior):
    assert len(msscaa.plots.posterior(posterior).axes) == 9


def test_a_missing_extra_is_named(guided, monkeypatch):
    monkeypatch.setitem(sys.modules, "blackjax", None)
    with pytest.raises(msscaa.InputError, match="needs the extra 'mcmc'"):
        msscaa.sample(guided)


@pytest.mark.parametrize(
    ("size", "limit"),
    [({"chains": 1000}, "1,000,000"), ({"chains": 9, "draws": 100_000}, "100,000,000")],
)
def test_a_run_beyond_the_limits_is_refused(mid_atlantic_fit, size, limit):
    with pytest.raises(msscaa.InputError, match=f"the limit is {limit}\\."):
        msscaa.sample(mid_atlantic_fit, **size)
