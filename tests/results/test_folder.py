"""A result folder is complete or absent, and loads as it was saved."""

import hashlib
import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
from pytest import approx

import msscaa
from msscaa import storage
from msscaa.inputs.assessment import fingerprint
from msscaa.results.analysis import analysis
from msscaa.results.files import folder


def contents(path):
    return {file: file.read_bytes() for file in path.rglob("*") if file.is_file()}


@pytest.fixture
def saved(pair_fit, tmp_path):
    return pair_fit.save(tmp_path / "result")


def test_a_fit_loads_exactly(pair_fit, saved):
    loaded = msscaa.Fit.load(saved)
    assert loaded.summary == pair_fit.summary
    assert loaded.tables.keys() == pair_fit.tables.keys()
    for name, table in pair_fit.tables.items():
        pd.testing.assert_frame_equal(loaded.tables[name], table, check_exact=True)
    pd.testing.assert_frame_equal(loaded.covariance, pair_fit.covariance, check_exact=True)
    assert msscaa.evaluate(loaded.assessment, loaded).objective == pair_fit.objective


def test_the_promised_files_and_columns(saved):
    summary = json.loads((saved / "summary.json").read_text())
    assert summary.keys() >= {"objective", "converged", "max_gradient", "hessian_positive_definite"}
    assert summary.keys() >= {"n_parameters", "warnings", "format_version"}
    promised = {
        "at_age": "species year age numbers F M1 M2 Z",
        "by_year": "species year biomass biomass_se ssb ssb_se "
        "recruitment recruitment_se F_full F_full_se",
        "vulnerability": "predator prey log_vulnerability se",
    }
    for name, columns in promised.items():
        assert set(pd.read_csv(saved / f"{name}.csv")) >= set(columns.split())
    assert pd.read_csv(saved / "objective_terms.csv").value.sum() == approx(summary["objective"])


@pytest.mark.parametrize("failure", [KeyboardInterrupt(), OSError(28, "No space left on device")])
def test_an_interrupted_save_leaves_the_earlier_result(pair_fit, saved, monkeypatch, failure):
    before = contents(saved.parent)

    def fail(*_):
        raise failure

    monkeypatch.setattr(folder, "_write_covariance", fail)
    with pytest.raises((KeyboardInterrupt, msscaa.InputError)):
        pair_fit.save(saved)
    assert contents(saved.parent) == before


@pytest.mark.parametrize("platform", ["linux", "win32"])
def test_a_new_fit_replaces_the_old_files_and_keeps_the_users(
    pair_fit, saved, monkeypatch, platform
):
    other = msscaa.evaluate(pair_fit.assessment.replace(diet=None), pair_fit)
    (saved / "notes").mkdir()
    (saved / "notes/mine.txt").write_text("keep")
    monkeypatch.setattr(storage, "sys", type("System", (), {"platform": platform}))
    other.save(saved)
    assert (saved / "notes/mine.txt").read_text() == "keep"
    assert not (saved / "covariance.csv").exists()
    assert msscaa.Fit.load(saved).assessment.diet.empty
    assert list(saved.parent.iterdir()) == [saved]


def test_a_folder_of_other_files_is_refused(pair_fit, tmp_path):
    (tmp_path / "summary.json").write_text('{"mine": 1}')
    with pytest.raises(msscaa.InputError, match="already holds other files"):
        pair_fit.save(tmp_path)
    assert len(contents(tmp_path)) == 1


@pytest.mark.parametrize("name", ["at_age.csv", "inputs/catch.csv"])
def test_a_changed_file_is_noticed(saved, name):
    (saved / name).write_text("".join((saved / name).read_text().splitlines(True)[:-1]))
    with pytest.raises(msscaa.InputError, match=f"{name}: is missing or has been changed"):
        msscaa.Fit.load(saved)


def test_a_later_format_is_neither_read_nor_overwritten(pair_fit, saved):
    path = saved / "summary.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | {"format_version": 99}))
    with pytest.raises(msscaa.InputError, match="upgrade msscaa"):
        msscaa.Fit.load(saved)
    with pytest.raises(msscaa.InputError):
        pair_fit.save(saved)


@pytest.mark.parametrize("spelling", [str.upper, str.title])
def test_flags_load_in_either_spelling(tmp_path, spelling):
    """Releases up to 0.2.0 wrote True and False."""
    table = pd.DataFrame({"converged": [True, False], "passed": [None, True]})
    result = analysis("jitter", "", {"runs": table})
    saved = result.save(tmp_path / "saved")
    assert (saved / "runs.csv").read_text() == "converged,passed\nTRUE,\nFALSE,TRUE\n"
    content = ("converged,passed\n" + spelling("true,\nfalse,true\n")).encode()
    (saved / "runs.csv").write_bytes(content)
    summary = json.loads((saved / "summary.json").read_text())
    summary["files"]["runs.csv"] = hashlib.sha256(content).hexdigest()
    (saved / "summary.json").write_text(json.dumps(summary))
    pd.testing.assert_frame_equal(msscaa.Analysis.load(saved).runs, result.runs)


def test_flags_among_the_inputs_keep_their_digest(pair, tmp_path):
    rule = {"name": ["log_vulnerability"], "prey": ["sprat"], "value": [1.0], "fixed": [True]}
    fixed = pair.replace(parameters=pd.DataFrame(rule))
    path = fixed.save(tmp_path / "inputs") / "parameters.csv"
    assert "TRUE" in path.read_text()
    assert fingerprint(msscaa.load(path.parent)) == fingerprint(fixed)
    path.write_text(path.read_text().replace("TRUE", "True"))
    assert fingerprint(msscaa.load(path.parent)) == fingerprint(fixed)


def test_a_stored_result_of_format_1_still_opens(tmp_path):
    """tests/formats/ is never regenerated: it stands for what users have on their disks."""
    stored = shutil.copytree(Path(__file__).parents[1] / "formats/result_1", tmp_path / "stored")
    fit = msscaa.Fit.load(stored)
    assert fit.converged
    assert len(fit.covariance) == fit.summary["n_parameters"]
    assert msscaa.evaluate(fit.assessment, fit).objective == approx(fit.objective, abs=1e-9)
