"""The cache of compiled programs saves time and can never change a result."""

import os
import pickle
import subprocess
import sys

import jax
import numpy as np
import pytest

from msscaa.engine.backend import cache, compiling, options


def doubled(values):
    return 2 * values


@pytest.fixture
def new_process(tmp_path, monkeypatch):
    """Calls a program as a fresh process would, and gives the number of compilations it took."""
    monkeypatch.setenv("MSSCAA_CACHE_DIR", str(tmp_path / "cache"))

    def call(size=3):
        monkeypatch.setattr(compiling, "_programs", type(compiling._programs)())
        before = compiling.compilations["doubled"]
        with compiling.float64():
            values = jax.device_put(np.full(size, 0.1))
            assert compiling.compiled(doubled, values)(values).tolist() == [0.2] * size
        return compiling.compilations["doubled"] - before

    return call


def test_only_new_shapes_or_new_code_compile(new_process, monkeypatch):
    assert [new_process(), new_process(), new_process(size=4)] == [1, 0, 1]
    monkeypatch.setattr(cache, "code_and_machine", lambda: "another release")
    assert new_process() == 1


@pytest.mark.parametrize(
    "damage", [lambda b: b[: len(b) // 2], lambda b: b"", lambda b: b[:-9] + b"x" * 9]
)
def test_a_damaged_entry_is_replaced(new_process, damage):
    new_process()
    (entry,) = cache.cache_folder().iterdir()
    entry.write_bytes(damage(entry.read_bytes()))
    assert [new_process(), new_process()] == [1, 0]


def test_loading_ahead_takes_the_last_used_program_and_no_other_shape_gets_it(
    new_process, monkeypatch
):
    monkeypatch.setattr(doubled, "__module__", "msscaa.example")  # only its own are loaded ahead
    device = jax.devices()[0]
    compiling.last_used_loader([doubled], device)()
    new_process(size=3), new_process(size=4)
    for entry in cache.cache_folder().iterdir():
        os.utime(entry, (0, 0))
    new_process(size=3)
    monkeypatch.setattr(compiling, "_programs", type(compiling._programs)())
    compiling.last_used_loader([doubled], device)()
    monkeypatch.setattr(cache, "read_entry", lambda key: None)
    for size, compiled_anew in ((3, 0), (4, 1)):
        before = compiling.compilations["doubled"]
        with compiling.float64():
            values = jax.device_put(np.ones(size))
            assert compiling.compiled(doubled, values)(values).tolist() == [2] * size
        assert compiling.compilations["doubled"] - before == compiled_anew


@pytest.fixture
def unpickled(monkeypatch):
    payloads, loads = [], pickle.loads
    monkeypatch.setattr(pickle, "loads", lambda payload: payloads.append(payload) or loads(payload))
    return payloads


@pytest.mark.parametrize("has_getuid", [True, False])
@pytest.mark.parametrize("mode", [0o777, 0o1777, 0o770])
def test_nothing_is_unpickled_from_a_folder_that_others_can_write_to(
    new_process, unpickled, monkeypatch, tmp_path, caplog, has_getuid, mode
):
    monkeypatch.setattr(cache.platformdirs, "user_cache_path", lambda: tmp_path)
    if not has_getuid:
        monkeypatch.delattr(os, "getuid")
    assert [new_process(), new_process()] == [1, 0] and len(unpickled) == 1
    cache.cache_folder().chmod(mode)
    compiling.last_used_loader([doubled], jax.devices()[0])()
    assert [new_process(), new_process()] == [1, 1] and len(unpickled) == 1
    assert caplog.text.count("others may be able to write") == 1


def test_without_owners_only_the_users_profile_is_trusted(
    new_process, unpickled, monkeypatch, tmp_path
):
    new_process()
    monkeypatch.delattr(os, "getuid")
    monkeypatch.setattr(cache.platformdirs, "user_cache_path", lambda: tmp_path / "profile")
    assert new_process() == 1 and not unpickled


def test_another_users_cache_and_an_entry_open_to_others_are_not_unpickled(
    new_process, unpickled, monkeypatch
):
    new_process()
    (entry,) = cache.cache_folder().iterdir()
    entry.chmod(0o666)
    assert new_process() == 1
    monkeypatch.setattr(os, "getuid", lambda: entry.stat().st_uid + 1)
    assert new_process() == 1 and not unpickled


def test_a_folder_that_cannot_be_written_is_passed_over(new_process, tmp_path):
    (tmp_path / "cache").write_text("a file in the way")
    assert [new_process(), new_process()] == [1, 1]


def test_the_oldest_entries_go_when_it_is_full(new_process, monkeypatch):
    monkeypatch.setattr(cache, "LARGEST_CACHE_BYTES", 2500)
    cache.cache_folder().mkdir(mode=0o700)
    (cache.cache_folder() / "notes.txt").write_text("x" * 5000)
    for key in "abcd":
        cache.write_entry(key, bytes(1000))
    assert sum(cache.read_entry(key) is not None for key in "abcd") == 2
    assert (cache.cache_folder() / "notes.txt").exists()


def test_unknown_compiler_options_are_done_without(new_process, monkeypatch):
    monkeypatch.setitem(options.CPU_OPTIONS, "xla_no_such_option", True)
    assert new_process() == 1


def test_two_processes_at_once_and_then_one_that_neither_traces_nor_compiles(
    pair_folder, pair_fit, tmp_path
):
    code = (
        "import sys, msscaa; from msscaa.engine.backend.compiling import compilations;"
        "print(msscaa.fit(msscaa.load(sys.argv[1])).objective, compilations.total())"
    )
    environment = os.environ | {"MSSCAA_CACHE_DIR": str(tmp_path / "shared")}

    def start():
        return subprocess.Popen(
            [sys.executable, "-c", code, pair_folder], env=environment, stdout=subprocess.PIPE
        )

    printed = [process.communicate()[0].split() for process in [start(), start()]]
    printed.append(start().communicate()[0].split())
    assert [float(words[0]) for words in printed] == pytest.approx(
        [pair_fit.objective] * 3, abs=1e-8
    )
    assert int(printed[-1][1]) == 0
