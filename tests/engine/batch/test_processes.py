"""A batch among other processes: a rival in its folder, a kill, and a system without signals."""

import os
import signal
import subprocess
import sys
import tempfile
import time

import pandas as pd
import psutil
import pytest

import msscaa
from msscaa.diagnostics.refits.batches import open_batch
from msscaa.drafts import is_running
from msscaa.engine.backend.workers import pools
from msscaa.engine.batch.jobs import Job, Outcome

ENDLESS = """
import sys, time, msscaa
from msscaa.diagnostics.refits.batches import open_batch
from msscaa.engine.backend.workers import pools
from msscaa.engine.batch.jobs import Job

def endless(base):
    print("started", flush=True)
    time.sleep(300)

pools.MOST_THREADS = 1
fit = msscaa.Fit.load(sys.argv[1])
with open_batch("retro", fit, {}), open_batch("jitter", fit, {"out": sys.argv[2], "workers": 2},
        seed=0, sd=0.3) as batch:
    batch.run([Job(name, endless, ()) for name in "ab"])
"""


def test_a_rival_is_refused_and_a_killed_batch_leaves_nothing_behind(
    pair_fit, command, tmp_path, monkeypatch
):
    saved, out, scratch = pair_fit.save(tmp_path / "fit"), tmp_path / "out", tmp_path / "scratch"
    scratch.mkdir()
    monkeypatch.setenv("TMPDIR", str(scratch))
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    jitter = ("jitter", saved, "--runs", 2, "--out", out, "--restart")
    arguments = [sys.executable, "-c", ENDLESS, saved, out]
    with subprocess.Popen(arguments, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as first:
        try:
            assert b"started" in first.stdout.readline() and first.stdout.readline()
            workers = psutil.Process(first.pid).children(recursive=True)
            status, printed = command(*jitter)
        finally:
            first.kill()
    assert status == 2 and "in use by another batch" in printed
    deadline = time.monotonic() + 60
    while (
        alive := [one for one in workers if is_running(one.pid)]
    ) and time.monotonic() < deadline:
        time.sleep(0.05)
    for one in alive:
        one.kill()
    assert len(workers) >= 2 and not alive
    assert list(scratch.iterdir()) and list(tmp_path.glob(".*"))

    assert command(*jitter)[0] == 0
    assert msscaa.Analysis.load(out).jitter.converged.tolist() == [True, True]
    msscaa.jitter(pair_fit, runs=1, progress=False)
    assert not list(scratch.iterdir()) and not list(tmp_path.glob(".*"))


def test_refits_that_vanish_are_not_counted_as_failures(pair_fit, tmp_path):
    with open_batch("jitter", pair_fit, {"out": tmp_path / "out", "progress": False}) as batch:
        outcomes = batch.run([Job("only", lambda base: Outcome(converged=True), ())])
        for path in batch.runner.checkpoints.folder.iterdir():
            path.unlink()
        with pytest.raises(msscaa.InputError, match="Run the same command again"):
            list(outcomes)


def test_processes_give_what_threads_give_without_sigkill(pair_fit, monkeypatch):
    expected = msscaa.retro(pair_fit, peels=2, progress=False)
    monkeypatch.setattr(pools, "MOST_THREADS", 1)
    monkeypatch.delattr(signal, "SIGKILL", raising=False)
    for name in ("getuid", "sched_getaffinity", "killpg"):
        monkeypatch.delattr(os, name, raising=False)
    result = msscaa.retro(pair_fit, peels=2, workers=2, progress=False)
    pd.testing.assert_frame_equal(result.trajectories, expected.trajectories)


def test_no_more_processes_start_than_memory_holds(monkeypatch, caplog):
    monkeypatch.setattr(pools, "memory_bytes", lambda: 4 * 10**9)
    monkeypatch.setattr(pools, "_process_pool", lambda work, shared, count: count)
    assert pools.open_pool(None, None, 5000, 1024) == 8
    assert "Using 8 workers, not 1024" in caplog.text
