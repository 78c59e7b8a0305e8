"""Against ADMB 13.2's results for Curti's nine-species model."""

import re
import shutil

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from support.truncation import truncated

import msscaa

OPTIMUM = 65497.5156


def test_objective_at_the_pin_values(georges_bank):
    assert msscaa.evaluate(georges_bank).objective == approx(70293.6840, abs=1e-4)


def test_objective_at_the_par_values(reference, tmp_path):
    shutil.copy(reference / "georges_bank/9Species.dat", tmp_path / "bank.dat")
    shutil.copy(reference / "georges_bank/admb_fit.par", tmp_path / "bank.par")
    objective = msscaa.evaluate(msscaa.load(tmp_path / "bank.dat")).objective
    blocks = re.findall(r"# id(?:Age1|Ft)\[\d\]:([^#]*)", (tmp_path / "bank.par").read_text())
    sum_to_zero = 1e6 * sum(sum(map(float, block.split())) ** 2 for block in blocks)
    assert objective + sum_to_zero == approx(65497.5156109885, abs=1e-6)


def test_optimum_and_its_parts(georges_bank_fit):
    summary = georges_bank_fit.summary
    assert summary["objective"] == approx(OPTIMUM, abs=1e-3)
    assert summary["converged"] and summary["hessian_positive_definite"]
    assert summary["max_gradient"] < 1e-5
    assert summary["n_parameters"] == 541
    assert georges_bank_fit.objective_terms.groupby("term").value.sum().to_dict() == approx(
        {"catch": 124.30, "catch_ages": 11830.95, "index": 4447.55, "survey_ages": 42209.02}
        | {"diet": 4033.86, "first_year_penalty": 2845.94, "recruitment_penalty": 5.91},
        abs=0.006,
    )


def test_numbers_and_rates_at_age(georges_bank_fit, reference):
    admb, ours = pd.read_csv(reference / "georges_bank/admb_at_age.csv"), georges_bank_fit.at_age
    assert (ours[["year", "age"]] == admb[["year", "age"]]).all().all()
    assert ours.numbers.to_numpy() == approx(admb.numbers.to_numpy(), rel=1e-3)
    for rate in ("M2", "F", "Z"):
        assert ours[rate].to_numpy() == approx(admb[rate].to_numpy(), abs=1e-4)
    assert georges_bank_fit.by_year.ssb.isna().all()


def test_vulnerabilities_and_their_errors(georges_bank_fit, reference):
    admb = pd.read_csv(reference / "georges_bank/admb_vulnerability.csv")
    ours = georges_bank_fit.vulnerability
    assert ours.log_vulnerability.to_numpy() == approx(admb.log_vulnerability.to_numpy(), abs=1e-4)
    assert ours.se.to_numpy() == approx(admb.se.to_numpy(), rel=0.01)


def test_from_the_engines_own_start(georges_bank):
    fit = msscaa.fit(georges_bank, start="data", progress=False)
    assert fit.summary["initial_objective"] > 1e5
    assert fit.converged
    assert fit.objective == approx(OPTIMUM, abs=1e-3)


def test_the_imported_folder_fits_to_the_same_result(
    reference, georges_bank_fit, command, tmp_path
):
    names = "dogfish,skate,goosefish,cod,mackerel,pollock,white hake,silver hake,herring"
    source = reference / "georges_bank/9Species.dat"
    assert command("import", source, "--out", tmp_path / "bank", "--species", names)[0] == 0
    assert command("fit", tmp_path / "bank", "--out", tmp_path / "fit")[0] == 0
    fit = msscaa.Fit.load(tmp_path / "fit")
    assert fit.summary["species"] == names.split(",")
    assert fit.objective == approx(georges_bank_fit.objective, abs=1e-8)
    assert np.allclose(fit.at_age.numbers, georges_bank_fit.at_age.numbers, rtol=1e-8)


def test_a_lower_optimum_lies_where_the_survey_takes_young_mackerel_fully(georges_bank):
    """The value is TMB's at these estimates: docs/validation.md."""
    labels = {"species": "species_5", "series": "survey_1", "age": 1}
    held = georges_bank.with_parameter("selectivity", **labels, value=1, fixed=True)
    fit = msscaa.fit(georges_bank, start=msscaa.fit(held, progress=False), progress=False)
    assert fit.converged
    assert fit.objective == approx(65482.1433, abs=1e-3)


@pytest.mark.slow
def test_a_search_that_ends_against_the_recruitment_pole_crosses_it(georges_bank):
    """Through 2000, white hake's mean log recruitment rises to 0, where its penalty is infinite."""
    fit = msscaa.fit(truncated(georges_bank, 2000), progress=False)
    hake = fit.parameters.query("name == 'log_recruitment' and species == 'species_7'")
    assert fit.converged and hake.estimate.mean() > 0.1
