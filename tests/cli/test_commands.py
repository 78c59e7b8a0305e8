"""The commands, as a user runs them."""

import json
import os
import re
import subprocess
import sys

import pytest
import typer

import msscaa
from msscaa.cli.companions import companion_group
from msscaa.cli.main import app
from msscaa.engine import progress


def test_fit_in_a_process_of_its_own(pair_folder, pair_fit, tmp_path):
    arguments = [sys.executable, "-m", "msscaa", "fit", "pair"]
    done = subprocess.run(arguments, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "pair, 2001-2015: converged." in done.stdout
    assert msscaa.Fit.load(tmp_path / "pair-results").objective == pytest.approx(pair_fit.objective)


def test_a_fit_that_does_not_converge_is_written_and_marked(pair_folder, command, tmp_path):
    status, printed = command("fit", pair_folder, "--out", tmp_path / "out", "--max-iterations", 2)
    assert status == 3
    assert "NOT CONVERGED" in printed
    assert json.loads((tmp_path / "out/summary.json").read_text())["converged"] is False


def test_bad_input_leaves_the_earlier_result(pair_folder, pair_fit, command, tmp_path):
    out = pair_fit.save(tmp_path / "out")
    (pair_folder / "catch.csv").write_bytes(b"\x00\x01")
    status, printed = command("fit", pair_folder, "--out", out)
    assert status == 2
    assert "catch.csv, line 1" in printed and "not a plain text file" in printed
    assert msscaa.Fit.load(out).summary == pair_fit.summary


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["fit", "mid-atlantc"], "Bundled examples: "),
        (["fit", "pair", "--out", "pair"], "already holds other files"),
        (["fit", "pair", "--out", "pair/catch.csv/out"], "not a writable folder"),
        (["fit", "pair", "--out", "."], "current folder"),
        (["fit", "pair", "--optimizer", "adam"], "optax-adam"),
        (["fit", "pair", "--start", "nowhere"], "Is this a result folder?"),
        (["check", "pair/catch.csv"], "is not an input"),
        (["import", "mid-atlantic", "--out", "pair"], "already holds other files"),
    ],
)
def test_bad_arguments(pair_folder, command, monkeypatch, arguments, message):
    monkeypatch.chdir(pair_folder.parent)
    status, printed = command(*arguments)
    assert status == 2
    assert message in printed


def test_check_says_how_the_inputs_were_read(pair_folder, command):
    status, printed = command("check", pair_folder)
    assert status == 0
    assert "cod: ages 1-5; 2001-2015; eats sprat" in printed
    assert (
        "survey spring: 15 years in numbers, 15 with ages, selectivity logistic, month 3" in printed
    )


def test_simulate_writes_an_input_folder(pair_fit, command, tmp_path):
    result = pair_fit.save(tmp_path / "fit")
    assert command("simulate", result, "--seed", 4, "--out", tmp_path / "new")[0] == 0
    assert msscaa.load(tmp_path / "new").catch.equals(msscaa.simulate(pair_fit, seed=4).catch)


def test_long_work_shows_progress(pair_folder, command, tmp_path, monkeypatch):
    monkeypatch.setattr(progress, "QUIET_SECONDS", 0)
    assert "step 1: objective" in command("fit", pair_folder, "--out", tmp_path / "a")[1]
    assert "step 1" not in command("fit", pair_folder, "--out", tmp_path / "b", "--quiet")[1]


def test_checking_inputs_does_not_import_jax():
    code = "import sys, msscaa; msscaa.load('mid-atlantic'); sys.exit('jax' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_every_command_takes_quiet_and_none_needs_out(command):
    commands = dict(typer.main.get_command(app).commands)
    del commands["companion"]
    commands |= {
        f"companion {name}": one
        for name, one in typer.main.get_command(companion_group(is_listed=False)).commands.items()
    }
    for name, one in commands.items():
        options = {parameter.name: parameter for parameter in one.params}
        assert "--quiet" in command(*name.split(), "--help")[1], name
        assert name in ("check", "init") or not options["out"].required, name


def test_results_go_into_a_saved_fits_folder_or_beside_other_input(
    pair_folder, pair_fit, command, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    pair_fit.save("fit")
    for *arguments, made in (
        ("residuals", "fit", "fit/residuals/tests.csv"),
        ("retro", "fit", "--peels", 1, "fit/retro/mohn_rho.csv"),
        ("jitter", "pair", "--runs", 1, "--wide", "pair-jitter/jitter.csv"),
        ("simulate", "fit", "--seed", 1, "fit/simulate/catch.csv"),
        ("export", "fit/retro", "fit/retro/export.xlsx"),
        ("import", "croaker", "croaker-import/model.toml"),
    ):
        assert command(*arguments, "--quiet")[0] == 0
        assert (tmp_path / made).is_file()
    assert msscaa.Analysis.load("pair-jitter").summary["settings"]["wide"]


def test_a_cp1252_console_and_a_name_that_it_cannot_show(pair_folder, tmp_path):
    for path in pair_folder.iterdir():
        text = path.read_text().replace("species.cod", 'species."cod"').replace("cod", "Hāpuku")
        path.write_text(text, encoding="utf-8")
    windows = os.environ | {"PYTHONIOENCODING": "cp1252", "PYTHONWARNDEFAULTENCODING": "1"}

    def printed(*arguments):
        """With a warning of any file that is read or written in the system's own encoding."""
        arguments = [sys.executable, "-m", "msscaa", *arguments]
        done = subprocess.run(arguments, cwd=tmp_path, env=windows, capture_output=True)
        assert done.returncode == 0, done.stderr
        assert not re.search(rb"msscaa[/\\][\w/\\]+\.py:\d+: EncodingWarning", done.stderr)
        return done.stdout

    assert rb"H\u0101puku" in printed("check", "pair")
    assert rb"H\u0101puku" in printed("fit", "pair", "--out", "Hāpuku")
    assert msscaa.Fit.load(tmp_path / "Hāpuku").summary["species"][0] == "Hāpuku"


def test_help_imports_no_numerical_library():
    code = "import sys, msscaa.cli.main; sys.exit(bool({'numpy', 'filelock'} & {*sys.modules}))"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
