"""What runs on a GPU, run on CPU devices against the host's path."""

import numpy as np
import pytest
from pytest import approx
from support import state_space

import msscaa
from msscaa.catch_at_age.model.estimation import model_of
from msscaa.engine.backend import devices
from msscaa.engine.backend.workers.cluster import dask_pool, places_on_machines
from msscaa.engine.backend.workers.pools import run_all
from msscaa.engine.fitting import estimate
from msscaa.engine.laplace.mode import ModeSearch
from msscaa.engine.optimize import acceleration
from msscaa.engine.optimize.search import Search
from msscaa.fitting import starting_point
from msscaa.inputs.assessment import design_of

pytestmark = pytest.mark.extended


def as_on_a_gpu(monkeypatch):
    monkeypatch.setattr(devices, "is_accelerator", lambda: True)
    acceleration._say_that_the_host_steps.cache_clear()


def test_a_whole_fit_takes_no_bfgs_step_on_the_host(pair, monkeypatch, caplog):
    """From the data, with parameters that follow others."""
    tied = pair.with_parameter("log_f", species="cod", constraint="fixed_mean", value=-1.0)
    expected = msscaa.fit(tied, progress=False)
    as_on_a_gpu(monkeypatch)
    monkeypatch.setattr(Search, "iterate", lambda *_: pytest.fail("a step on the host"))
    found = msscaa.fit(tied, progress=False)
    assert found.converged and found.objective == approx(expected.objective, abs=1e-7)
    for column in ("ssb", "ssb_se"):
        assert found.by_year[column].to_numpy() == approx(expected.by_year[column], rel=1e-5)
    assert "host" not in caplog.text


@pytest.mark.parametrize("name", state_space.SYSTEMS)
def test_the_laplace_step_needs_no_search_on_the_host(name, monkeypatch):
    """Automatic derivatives against differences, from random effects far from their mode."""
    design = design_of(state_space.simulated(name))
    model, start = model_of(design), starting_point(design, state_space.fitted(name))
    on_host = estimate(model, start, max_iterations=0, needs_errors=False)
    as_on_a_gpu(monkeypatch)
    function = estimate(model, start, max_iterations=0, needs_errors=False).function
    leaders = function.coordinates.leaders
    at = function.box.clip(start[leaders] + np.random.default_rng(0).normal(0, 0.2, len(leaders)))
    on_host.function.evaluate(start[leaders])
    expected = on_host.function.evaluate(at)
    monkeypatch.setattr(ModeSearch, "find", lambda *_: pytest.fail("a search on the host"))
    found = function.evaluate(at)
    assert found.value == approx(expected.value, abs=1e-6)
    assert found.gradient == approx(expected.gradient, rel=1e-5, abs=1e-5)


def test_a_state_space_fit_says_what_the_host_does(monkeypatch, caplog):
    expected = state_space.fitted("numbers")
    as_on_a_gpu(monkeypatch)
    found = msscaa.fit(state_space.simulated("numbers"), progress=False)
    assert found.converged and found.objective == approx(expected.objective, abs=1e-6)
    assert found.by_year.ssb_se.to_numpy() == approx(expected.by_year.ssb_se, rel=1e-3)
    assert caplog.text.count("the optimizer's loop runs on the host") == 1


def test_a_new_worker_takes_the_free_place_on_its_machine():
    first = places_on_machines(["tcp://a:7", "tcp://a:8", "tcp://a:9", "tcp://b:7"], {})
    assert list(first.values()) == [0, 1, 2, 0]
    later = places_on_machines(["tcp://a:1", "tcp://a:7", "tcp://a:9"], first)
    assert later == {"tcp://a:7": 0, "tcp://a:9": 2, "tcp://a:1": 1}


def test_each_dask_worker_has_its_own_device(monkeypatch, request):
    monkeypatch.setenv("JAX_NUM_CPU_DEVICES", "2")
    client, seen = request.getfixturevalue("cluster")[1], set()

    def work(shared, job):
        import os
        import time

        from msscaa.engine.backend.devices import chosen

        time.sleep(0.1)
        return os.getpid(), *(device.id for device in chosen())

    with dask_pool(work, None, client) as pool:
        list(run_all(pool, list(range(30)), lambda job, result: seen.add(result)))
    assert len({one[0] for one in seen}) == 2
    assert sorted(one[1:] for one in seen) == [(0,), (1,)]
