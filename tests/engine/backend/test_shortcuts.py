"""Each shortcut that docs/performance.md credits with a gain is really taken."""

import subprocess
import sys

import jax
import pytest

from msscaa.engine.backend import devices
from msscaa.engine.backend.resources import core_count

on_linux = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")


def run(code, *arguments):
    subprocess.run([sys.executable, "-c", code, *arguments], check=True, timeout=300)


def test_programs_run_on_a_client_without_a_queue():
    usual = jax.devices("cpu")[0]
    assert devices.without_queue(usual).client is not usual.client


@on_linux
def test_the_command_reads_its_input_in_a_forked_process(pair_folder):
    code = """
import os, sys, msscaa
from msscaa.cli.process import load_for_fitting
msscaa.load = lambda source: os.getpid()
assert load_for_fitting(sys.argv[1]) != os.getpid()
"""
    run(code, pair_folder)


@pytest.mark.parametrize(("given", "used"), [(None, "18"), ("26", "26")])
def test_the_command_shortens_the_spin_of_idle_blas_threads_unless_told(given, used, monkeypatch):
    monkeypatch.delenv("OPENBLAS_THREAD_TIMEOUT", raising=False)
    if given:
        monkeypatch.setenv("OPENBLAS_THREAD_TIMEOUT", given)
    code = """
import os, sys
from msscaa.cli.main import run_as_process
def command():
    assert "numpy" not in sys.modules, "OpenBLAS reads the variable when it loads"
    assert os.environ["OPENBLAS_THREAD_TIMEOUT"] == sys.argv[1]
run_as_process(command)
"""
    run(code, used)


def test_nothing_is_forked_on_another_system_or_beside_a_thread():
    code = """
import os, sys, threading
from msscaa.engine.backend.workers.forking import in_child_process
platform, sys.platform = sys.platform, "darwin"
assert in_child_process(os.getpid, lambda: None) == os.getpid()
sys.platform = platform
threading.Thread(target=threading.Event().wait, daemon=True).start()
assert in_child_process(os.getpid, lambda: None) == os.getpid()
"""
    run(code)


@pytest.mark.skipif(core_count() < 2, reason="there is no core for a helper")
@pytest.mark.parametrize("may_fork", [pytest.param(True, marks=on_linux), False])
@pytest.mark.parametrize("helper_fails", [False, True])
def test_helpers_share_the_jobs_and_a_failed_one_is_done_here(may_fork, helper_fails, tmp_path):
    code = f"""
import os, sys, time
from msscaa.engine.backend.workers import forking, helpers
if not {may_fork}:
    forking.is_safe = lambda unless_imported: False
def work(shared, job):
    parent, marker = shared
    if os.getpid() != parent:
        open(marker, "w").close()
        assert not {helper_fails}
    while not os.path.exists(marker):
        time.sleep(0.01)
    return job * job, os.getpid()
found = dict(helpers.with_helpers(work, (os.getpid(), sys.argv[1]), list(range(20))))
assert [found[job][0] for job in range(20)] == [job * job for job in range(20)]
assert all(one[1] == os.getpid() for one in found.values()) == {helper_fails}
assert ("loky" in sys.modules) != {may_fork}
"""
    run(code, tmp_path / "a helper has started")
