"""A command in a process of its own reads its input on another core, to the same end."""

import subprocess
import sys

import pandas as pd

import msscaa


def in_own_process(*arguments):
    command = [sys.executable, "-m", "msscaa", *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True)
    return done.returncode, done.stdout + done.stderr


def test_the_fit_and_its_copy_of_the_inputs_are_the_same(pair_folder, command, tmp_path):
    settings = pair_folder / "model.toml"
    settings.write_text(f"# A comment that must be kept.\n{settings.read_text()}")
    catch = pd.read_csv(pair_folder / "catch.csv", dtype="str").assign(remark="unused")
    catch.to_csv(pair_folder / "catch.csv", index=False)
    for run, name in ((command, "here"), (in_own_process, "there")):
        assert run("fit", pair_folder, "--out", tmp_path / name, "--quiet")[0] == 0
    here, there = (msscaa.Fit.load(tmp_path / name) for name in ("here", "there"))
    assert there.summary == here.summary
    assert "column remark" in " ".join(there.warnings)
    assert "must be kept" in (tmp_path / "there/inputs/model.toml").read_text()
    pd.testing.assert_frame_equal(there.at_age, here.at_age, check_exact=True)


def test_bad_input_is_reported_once_and_alike(pair_folder, command, tmp_path):
    with (pair_folder / "catch.csv").open("a") as file:
        file.write("cod,trawl,2003,many,0.1\n")
    arguments = ("fit", pair_folder, "--out", tmp_path / "out")
    status, printed = in_own_process(*arguments)
    assert status == 2 and printed.count("'many' is not a number") == 1
    assert (status, printed) == command(*arguments)
