"""Neither a finished result nor a user's edit is lost, with Excel open or after it has saved."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest
from pytest import approx

import msscaa
from msscaa import drafts, storage
from msscaa.results.analysis import check_origin


@pytest.fixture
def saved(pair_fit, tmp_path):
    return pair_fit.save(tmp_path / "my result")


@pytest.fixture
def hold(monkeypatch):
    """As on Windows: neither a file that is open nor a folder above it can be moved or replaced."""
    monkeypatch.setattr(storage, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setattr(storage, "RETRY_SECONDS", (0, 0))

    def holding(is_held):
        for name in ("rename", "replace"):

            def move(source, target, original=getattr(os, name)):  # noqa: B008
                if is_held(Path(source)) or is_held(Path(target)):
                    raise PermissionError(13, "Access is denied")
                original(source, target)

            monkeypatch.setattr(os, name, move)

    return holding


def save_from_excel(path):
    """In a country with decimal commas: other separators, fewer digits, and a column of notes."""
    table = pd.read_csv(path).assign(note="mine")
    table.to_csv(path, sep=";", decimal=",", float_format="%.9g", index=False, encoding="utf-8-sig")


def advised_command(message):
    return shlex.split(re.search("`msscaa (.*?)`", message)[1])


@pytest.mark.parametrize("nothing_moves", [False, True])
def test_a_fit_is_kept_when_its_folder_cannot_be_replaced(
    pair_folder, pair_fit, saved, hold, command, nothing_moves
):
    hold(lambda path: nothing_moves or path == saved)
    for name in ("my result-new", "my result-new-2"):
        status, printed = command("fit", pair_folder, "--out", saved, "--max-iterations", 1)
        assert status == 2 and f"kept in {saved.parent / name}\n" in printed
        assert msscaa.Fit.load(saved.parent / name).objective > pair_fit.objective + 1
    assert msscaa.Fit.load(saved).summary == pair_fit.summary
    assert not list(saved.parent.glob(".*"))


def test_a_file_held_for_a_moment_is_waited_for(pair_fit, saved, hold):
    refusals = [True]
    hold(lambda path: path == saved and refusals and refusals.pop())
    pair_fit.save(saved)
    assert not refusals and list(saved.parent.iterdir()) == [saved]


def test_an_export_is_kept_when_the_last_one_is_open(saved, hold, command):
    assert command("export", saved)[0] == 0
    hold(lambda path: path.name == "export.xlsx")
    assert f"kept in {saved / 'export-new.xlsx'}" in command("export", saved)[1]
    assert len(pd.read_excel(saved / "export-new.xlsx", "by_year")) == 30


def test_an_export_does_not_stay_beside_a_later_fit(pair_fit, saved, command):
    command("export", saved)
    pair_fit.save(saved)
    assert [*saved.rglob("*.xlsx")] == [saved / "earlier_files/export.xlsx"]


@pytest.mark.parametrize(
    ("name", "edit"),
    [
        ("model.toml", lambda text: text.replace('name = "pair"', 'name = "mine"')),
        ("model.toml", lambda text: f"{text}# Ask about the 2009 survey.\n"),
        ("catch.csv", lambda text: text.replace(",0.1\n", ",0.15\n", 1)),
        ("parameters.csv", lambda text: "name,prey,value\nlog_vulnerability,sprat,1.0\n"),
    ],
)
def test_edited_inputs_are_fitted_or_left_alone(pair_folder, saved, command, name, edit):
    path = saved / "inputs" / name
    path.write_text(edited := edit(path.read_text() if path.exists() else ""))
    status, printed = command("fit", pair_folder, "--out", saved)
    assert status == 2 and f"{name}: has been edited" in printed
    assert path.read_text() == edited
    expected = msscaa.load(saved / "inputs")
    assert command(*advised_command(printed))[0] == 0
    found = msscaa.Fit.load(saved).assessment
    assert found.settings == expected.settings and found.catch.equals(expected.catch)
    assert edited in [one.read_text() for one in saved.rglob(name)]


def test_an_edit_made_during_a_fit_costs_neither(
    pair_folder, pair_fit, saved, command, monkeypatch
):
    def fit_while_the_user_edits(*_, **__):
        (saved / "inputs/model.toml").write_text("half typed")
        return pair_fit

    monkeypatch.setitem(vars(msscaa), "fit", fit_while_the_user_edits)
    assert "kept in" in command("fit", pair_folder, "--out", saved)[1]
    assert (saved / "inputs/model.toml").read_text() == "half typed"
    assert msscaa.Fit.load(f"{saved}-new").summary == pair_fit.summary


@pytest.mark.parametrize("name", ["by_year.csv", "parameters.csv"])
def test_a_table_saved_from_excel_is_repaired_by_the_command_given(
    pair_folder, pair_fit, saved, command, name, caplog
):
    save_from_excel(saved / name)
    from_excel = (saved / name).read_bytes()
    refusals = [
        command(*arguments)
        for arguments in (
            ["report", saved],
            ["export", saved],
            ["fit", pair_folder, "--start", saved, "--out", saved.parent / "other"],
        )
    ]
    assert refusals == [(2, refusals[0][1])] * 3
    assert command(*advised_command(refusals[0][1]))[0] == 0
    repaired = msscaa.Fit.load(saved)
    assert repaired.summary["initial_objective"] == approx(pair_fit.objective, abs=1e-6)
    check_origin(msscaa.predation(pair_fit), repaired, "an earlier analysis")
    assert (saved / "earlier_files" / name).read_bytes() == from_excel
    assert f"earlier_files: {name}" in caplog.text


def test_an_analysis_saved_from_excel_is_repaired_too(saved, command):
    command("predation", saved)
    save_from_excel(saved / "predation/consumption.csv")
    assert command(*advised_command(command("export", saved / "predation")[1]))[0] == 0
    assert "note" not in msscaa.Analysis.load(saved / "predation").consumption


def test_an_edit_within_an_analysis_is_set_aside(pair_fit, tmp_path):
    result = msscaa.jitter(pair_fit, runs=1, out=tmp_path / "jitter", progress=False)
    (tmp_path / "jitter/best/inputs/model.toml").write_text("mine")
    result.save(tmp_path / "jitter")
    assert (tmp_path / "jitter/earlier_files/best/inputs/model.toml").read_text() == "mine"


def test_a_killed_writers_draft_is_cleared_and_a_living_ones_is_not(pair_fit, tmp_path):
    code = (
        "import pathlib, sys; from msscaa.storage import writing_folder\n"
        "with writing_folder(pathlib.Path(sys.argv[1])) as draft: print(draft, flush=True); input()"
    )
    arguments = [sys.executable, "-c", code, tmp_path / "result"]
    with subprocess.Popen(arguments, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as writer:
        draft = Path(writer.stdout.readline().decode().strip())
        elsewhere = shutil.copytree(draft, tmp_path / f"{drafts.PREFIX}another-machine")
        pair_fit.save(tmp_path / "result")
        assert draft.exists()
        writer.kill()
    pair_fit.save(tmp_path / "result")
    assert not draft.exists() and elsewhere.exists()
    os.utime(elsewhere, (0, 0))
    pair_fit.save(tmp_path / "result")
    assert not elsewhere.exists()
