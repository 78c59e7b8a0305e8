"""Inputs that release 0.2.0 took, and that are now refused, still open within its results."""

import hashlib
import json
import shutil

import pytest

import msscaa


@pytest.mark.parametrize(
    ("name", "cause"),
    [("fixed_q_in_tonnes", "index_unit: is required"), ("tied_ages", "set tied_ages = [4, 5]")],
)
def test_a_new_refusal_is_a_warning_in_a_stored_result(faults, tmp_path, name, cause):
    with pytest.raises(msscaa.InputError) as raised:
        msscaa.load(faults / name)
    assert [cause in str(problem) for problem in raised.value.problems] == [True]

    result = shutil.copytree(faults.parent / "formats/result_1", tmp_path / "result")
    shutil.rmtree(result / "inputs")
    shutil.copytree(faults / name, result / "inputs")
    summary = json.loads((result / "summary.json").read_text())
    summary["files"] = {
        path.relative_to(result).as_posix(): hashlib.sha256(
            path.read_bytes().replace(b"\r", b"")
        ).hexdigest()
        for path in result.rglob("*.*")
        if path.stem != "summary"
    }
    (result / "summary.json").write_text(json.dumps(summary))
    assert cause in " ".join(msscaa.Fit.load(result).assessment.warnings)
