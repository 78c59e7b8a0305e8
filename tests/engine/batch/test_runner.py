"""Batches resume, survive failures, and give the same results wherever they run."""

import socket
import sys
import threading
import time

import pandas as pd
import pytest

import msscaa
from msscaa.engine.batch import jitter

QUIET = {"progress": False}


def saved_refits(out):
    return [path for path in (out / "unfinished").glob("*.json") if path.name != "batch.json"]


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.02)


@pytest.fixture
def calls(monkeypatch):
    """The jitter runs made. A run that is a key of `calls.faults` raises its value."""

    class Calls(list):
        faults = {}  # noqa: RUF012

    made, restart = Calls(), jitter._restart

    def watched(base, record, seed, run, *how):
        made.append(run)
        if run in made.faults:
            raise made.faults[run]
        return restart(base, record, seed, run, *how)

    monkeypatch.setattr(jitter, "_restart", watched)
    return made


@pytest.fixture
def interrupted(pair, calls, tmp_path):
    """A folder with an earlier result of 1 run, and then 4 runs that were stopped at the fourth."""
    out = tmp_path / "out"
    msscaa.jitter(pair, runs=1, out=out, **QUIET)
    calls.faults[4] = KeyboardInterrupt()
    with pytest.raises(KeyboardInterrupt):
        msscaa.jitter(pair, runs=4, workers=1, out=out, **QUIET)
    calls.faults.clear()
    calls.clear()
    return out


def test_an_interrupted_batch_resumes_where_it_stopped(pair, interrupted, calls):
    assert len(msscaa.Analysis.load(interrupted).jitter) == 1
    resumed = msscaa.jitter(pair, runs=5, out=interrupted, **QUIET)
    assert sorted(calls) == [4, 5]
    assert not (interrupted / "unfinished").exists()
    pd.testing.assert_frame_equal(resumed.jitter, msscaa.jitter(pair, runs=5, **QUIET).jitter)


def test_a_damaged_refit_is_run_again(pair, interrupted, calls):
    saved_refits(interrupted)[0].write_text('{"conv')
    assert msscaa.jitter(pair, runs=4, out=interrupted, **QUIET).jitter.converged.all()
    assert len(calls) == 2


def test_it_refuses_to_resume_on_changed_inputs_or_settings(pair, interrupted, calls):
    changed = pair.replace(catch=pair.catch.assign(cv=0.11))
    with pytest.raises(msscaa.InputError, match="changed since: inputs"):
        msscaa.jitter(changed, runs=4, out=interrupted, **QUIET)
    with pytest.raises(msscaa.InputError, match="changed since: settings"):
        msscaa.jitter(pair, runs=4, seed=9, out=interrupted, **QUIET)
    assert len(saved_refits(interrupted)) == 3
    msscaa.jitter(changed, runs=4, out=interrupted, restart=True, **QUIET)
    assert sorted(calls) == [1, 2, 3, 4]


def test_one_failure_loses_no_other_refit(pair_fit, calls):
    calls.faults[2] = ZeroDivisionError("no fish")
    result = msscaa.jitter(pair_fit, runs=3, **QUIET)
    assert result.jitter.converged.tolist() == [True, False, True]
    assert "no fish" in result.warnings[0]


def test_dask_gives_the_local_results_though_a_worker_is_stopped(
    pair_fit, cluster, command, tmp_path
):
    address, client, workers = cluster
    out, saved_at_stop = tmp_path / "out", []

    def stop_one():
        wait_until(lambda: len(saved_refits(out)) >= 4)
        workers[0].kill()
        saved_at_stop.append(len(saved_refits(out)))

    stopper = threading.Thread(target=stop_one)
    stopper.start()
    arguments = ("--replicates", 24, "--seed", 5, "--scheduler", address, "--out", out)
    assert command("selftest", pair_fit.save(tmp_path / "fit"), *arguments)[0] == 0
    stopper.join()
    assert workers[0].wait() != 0 and saved_at_stop[0] < 20
    local, remote = (
        msscaa.selftest(pair_fit, replicates=24, seed=5, **QUIET),
        msscaa.Analysis.load(out),
    )
    for name in ("replicates", "bias_by_year"):
        pd.testing.assert_frame_equal(remote.tables[name], local.tables[name], rtol=1e-9)

    scenarios = {"scenarios": {"small": {"settings": {"predation": {"ecosystem_biomass": 3000}}}}}
    there, here = (
        msscaa.sensitivity(pair_fit, scenarios, client=one, **QUIET) for one in (client, None)
    )
    pd.testing.assert_frame_equal(there.changes, here.changes)


def test_a_scheduler_that_is_not_there(pair_folder, command, tmp_path, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr("msscaa.engine.backend.workers.cluster.CONNECT_SECONDS", 0.3)
    with socket.socket() as unanswered:
        unanswered.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unanswered.getsockname()[1]}"
        status, printed = command(
            "retro", pair_folder, "--scheduler", address, "--out", tmp_path / "out"
        )
    assert status == 2 and "cannot reach" in printed
    assert not (tmp_path / "out").exists()


def test_a_missing_extra_is_named(pair, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(msscaa.InputError, match="needs the extra 'dask'"):
        msscaa.retro(pair, client="unused")
