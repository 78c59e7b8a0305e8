"""The path that stays on the device, run on the CPU against the host's path."""

import subprocess
import sys

import jax
import pandas as pd
import pytest
from pytest import approx

import msscaa
from msscaa.engine.optimize.search import Search


@pytest.mark.extended
def test_the_compiled_loop_alone_reaches_the_hosts_optima(pair, monkeypatch):
    """One bound is held from the start, and others are met and left on the way."""
    bounded = pair.replace({"default_priors": True}).with_parameter("log_vulnerability", upper=1.7)
    fit = msscaa.fit(bounded.with_parameter("log_f", upper=-0.45), progress=False)
    verbs = {
        "replicates": lambda **how: msscaa.selftest(fit, replicates=11, progress=False, **how),
        "peels": lambda **how: msscaa.retro(fit, peels=8, progress=False, **how),
    }
    on_host = {name: verb() for name, verb in verbs.items()}
    monkeypatch.setattr(Search, "iterate", lambda *_: None)
    for name, verb in verbs.items():
        expected, found = on_host[name], verb(vectorized=True)
        assert found.tables[name].converged.all()
        assert found.tables[name].objective.to_numpy() == approx(
            expected.tables[name].objective.to_numpy(), abs=1e-7
        )
        main = found.summary["main_tables"][0]
        pd.testing.assert_frame_equal(found.tables[main], expected.tables[main], atol=1e-6)


@pytest.mark.slow
def test_several_devices_give_what_the_host_gives(pair_fit, tmp_path):
    code = """
import sys, jax
jax.config.update("jax_num_cpu_devices", 2)
import msscaa
used, put = set(), jax.device_put
def watched(values, device):
    used.add(device)
    return put(values, device)
jax.device_put = watched
msscaa.jitter(msscaa.Fit.load(sys.argv[1]), runs=16, vectorized=True, out=sys.argv[2])
sys.exit(not used >= set(jax.devices()) or len(jax.devices()) != 2)
"""
    subprocess.run(
        [sys.executable, "-c", code, pair_fit.save(tmp_path / "fit"), tmp_path / "out"], check=True
    )
    table = msscaa.Analysis.load(tmp_path / "out").jitter
    assert table.converged.all()
    assert table.objective.to_numpy() == approx(pair_fit.objective, abs=1e-7)


@pytest.mark.parametrize("verb", ["fit", "retro", "project"])
def test_an_absent_gpu_gives_a_clear_error(pair_fit, command, tmp_path, verb):
    if jax.default_backend() != "cpu":
        pytest.skip("there is a GPU")
    folder = pair_fit.save(tmp_path / "fit")
    status, printed = command(
        verb,
        folder / "inputs" if verb == "fit" else folder,
        "--device",
        "gpu",
        "--out",
        tmp_path / "out",
    )
    assert status == 2 and "JAX finds no GPU here" in printed
    assert not (tmp_path / "out").exists()
