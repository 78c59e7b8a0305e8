"""North Sea cod and herring, against SAM's own results."""

import json
import re
import shutil

import pandas as pd
import pytest
from pytest import approx

import msscaa


@pytest.mark.parametrize(("stock", "objective"), [("nscod", 145.516678), ("nsher", 580.000035)])
def test_the_fit_is_sams_own(reference, stock, objective, command, tmp_path):
    status, printed = command("fit", reference / "sam" / stock, "--out", tmp_path / "fit")
    assert status == 0, printed
    summary = json.loads((tmp_path / "fit/summary.json").read_text())
    assert summary["objective"] == approx(objective, abs=1e-3)
    assert summary["negative_log_likelihood"] == approx(objective, abs=1e-3)
    own = pd.read_csv(tmp_path / "fit/by_year.csv")
    sam = pd.read_csv(reference / "sam" / stock / "sam_by_year.csv")
    assert list(own.year) == list(sam.year)
    for column, theirs, unit in (
        ("ssb", "ssb", 1000),
        ("F_average", "fbar", 1),
        ("recruitment", "recruits", 1000),
    ):
        assert list(own[column] * unit) == approx(list(sam[theirs]), rel=1e-3)
        se_of_log = own[f"{column}_se"] / own[column]
        assert list(se_of_log) == approx(list(sam[f"log_{theirs}_se"]), rel=0.01)


def fitted_with(reference, folder, stock, key, code):
    settings = shutil.copytree(reference / "sam" / stock, folder / stock) / "model.cfg"
    text, count = re.subn(rf"(\${key}\n(?:#.*\n)*).*", rf"\g<1>{code}", settings.read_text())
    assert count == 1
    settings.chmod(0o600)
    settings.write_text(text)
    return msscaa.fit(msscaa.load(settings.parent), progress=False)


@pytest.mark.extended
@pytest.mark.parametrize(
    ("stock", "key", "code", "objective"),
    [
        ("nscod", "corFlag", 0, 173.29932),
        ("nscod", "corFlag", 1, 148.86714),
        ("nscod", "stockRecruitmentModelCode", 3, 148.65957),
        ("nsher", "stockRecruitmentModelCode", 2, 565.30564),
    ],
)
def test_other_options_give_sams_objective(reference, tmp_path, stock, key, code, objective):
    """The objectives are from `sam.fit`, of stockassessment 0.12.0."""
    fit = fitted_with(reference, tmp_path, stock, key, code)
    assert fit.converged and fit.objective == approx(objective, abs=1e-4)


@pytest.mark.extended
def test_a_curve_that_sam_fits_as_a_straight_line_has_no_unfished_state(reference, tmp_path):
    """SAM ends at this objective too, with a log density dependence of -34."""
    fit = fitted_with(reference, tmp_path, "nscod", "stockRecruitmentModelCode", 2)
    assert fit.objective == approx(132.74038, abs=1e-4)
    assert not fit.converged and "log_r0" in fit.warnings[0]


@pytest.mark.extended
def test_fits_converge_with_the_sd_of_multiplied_catches_on_its_floor(reference):
    """The rounding in each catch multiplier's gradient grows as `1 / sd^2`."""
    fit = msscaa.fit(msscaa.load(reference / "sam/nscod"), progress=False)
    exact = pd.DataFrame([{"name": "log_numbers_sd", "series": "catch", "age": 3, "value": -30.0}])
    fits = [msscaa.fit(msscaa.simulate(fit, exact, seed=n), progress=False) for n in range(10)]
    assert sum((one.parameters["status"] == "lower_bound").any() for one in fits) >= 3
    assert [one.converged for one in fits] == [True] * len(fits)
