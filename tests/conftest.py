"""Fixtures. Fits are made once a session, and tests of one structure share its compiled code."""

import os
import socket
import subprocess
import sys
from pathlib import Path

import pytest
from support import systems

import msscaa
from msscaa.cli.main import run


@pytest.fixture(scope="session", autouse=True)
def _own_cache(tmp_path_factory):
    """A new cache for each run of the tests, which its workers share."""
    folder = tmp_path_factory.getbasetemp()
    folder = (folder.parent if "PYTEST_XDIST_WORKER" in os.environ else folder) / "cache"
    folder.mkdir(mode=0o700, exist_ok=True)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("MSSCAA_CACHE_DIR", str(folder))
        yield


@pytest.fixture(scope="session")
def reference():
    if not (folder := os.environ.get("MSSCAA_REFERENCE_DATA")):
        pytest.skip("MSSCAA_REFERENCE_DATA is not set: other people's data are not in the project")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def published():
    return Path(__file__).parents[1] / "data" / "published"


@pytest.fixture(scope="session")
def faults():
    return Path(__file__).parent / "faults"


@pytest.fixture(scope="session")
def georges_bank(reference):
    return msscaa.load(reference / "georges_bank" / "9Species.dat")


@pytest.fixture(scope="session")
def georges_bank_fit(georges_bank):
    return msscaa.fit(georges_bank, progress=False)


@pytest.fixture(scope="session")
def mid_atlantic_fit():
    return msscaa.fit(msscaa.load("mid-atlantic"), progress=False)


@pytest.fixture(scope="session")
def feedback_fit():
    return msscaa.fit(msscaa.load("menhaden-striped-bass"), progress=False)


@pytest.fixture(scope="session")
def pair():
    """A predator and its prey, with noisy data simulated from `systems.pair_truth()`."""
    return msscaa.simulate(systems.pair(), systems.pair_truth(), seed=1)


@pytest.fixture(scope="session")
def pair_fit(pair):
    return msscaa.fit(pair, progress=False)


@pytest.fixture
def pair_folder(pair, tmp_path):
    return pair.save(tmp_path / "pair")


@pytest.fixture
def command(capsys):
    """Runs a command in this process, and gives its exit status and all that it printed."""

    def call(*arguments):
        with pytest.raises(SystemExit) as ended:
            run([str(argument) for argument in arguments])
        printed = capsys.readouterr()
        return ended.value.code, printed.out + printed.err

    return call


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@pytest.fixture
def cluster(tmp_path):
    """A scheduler and two workers, each a process of its own that listens on loopback."""
    distributed = pytest.importorskip("distributed")
    port, processes = free_port(), []
    address = f"tcp://127.0.0.1:{port}"
    private = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    worker = [
        "worker",
        address,
        "--nthreads",
        "1",
        "--no-nanny",
        "--local-directory",
        str(tmp_path),
    ]
    try:
        for arguments in (["scheduler", "--port", str(port)], worker, worker):
            command = [sys.executable, "-m", "dask", *arguments, *private]
            processes.append(subprocess.Popen(command, stderr=subprocess.DEVNULL))
        with distributed.Client(address, timeout=60, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=60)
            yield address, client, processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()
