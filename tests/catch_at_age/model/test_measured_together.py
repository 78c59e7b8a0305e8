"""Sexes, lengths, covariates and empirical predation in one model, through all that follows."""

import numpy as np
import pandas as pd
import pytest
from support import measured

import msscaa

QUIET = {"workers": 1, "progress": False}

pytestmark = pytest.mark.extended


@pytest.fixture(scope="module")
def fit():
    return measured.everything_fit()


def test_the_fit_finds_the_truth_and_is_saved_whole(fit, tmp_path):
    truth = msscaa.evaluate(fit.assessment, measured.everything_truth()).by_year
    assert fit.converged
    assert not fit.warnings
    assert ((fit.by_year["ssb"] - truth["ssb"]).abs() < 3.5 * fit.by_year["ssb_se"]).all()
    loaded = msscaa.Fit.load(fit.save(tmp_path / "fit"))
    for name, own in fit.tables.items():
        pd.testing.assert_frame_equal(loaded.tables[name], own)
    assert msscaa.evaluate(loaded.assessment, loaded).objective == pytest.approx(fit.objective)


def test_a_peel_equals_a_fit_to_fewer_years(fit):
    model = fit.assessment
    tables = {
        name: getattr(model, name).query("year < 2015")
        for name in ("catch", "index", "ages", "lengths", "timing", "covariates")
    }
    shorter = model.replace({"last_year": 2014}, diet=model.diet.assign(last_year=2014), **tables)
    wanted = msscaa.fit(shorter, progress=False).by_year
    peel = msscaa.retro(fit, peels=1, **QUIET).trajectories.query("peel == 1 and quantity == 'ssb'")
    assert peel["value"].to_numpy() == pytest.approx(wanted["ssb"], rel=1e-5)


def test_a_projection_over_fitted_years_repeats_the_fit(fit):
    again = {
        "start_year": 2011,
        "years": 5,
        "noise": False,
        "weights": "fitted",
        "recruitment": "fitted",
        "fishing": "fitted",
    }
    found = msscaa.project(fit, {"scenarios": {"again": again}}, progress=False).projection
    wanted = fit.by_year.query("year >= 2011")["ssb"]
    assert found.query("quantity == 'ssb'")["median"].to_numpy() == pytest.approx(wanted, rel=1e-9)


def test_a_quota_is_met_and_warmer_years_raise_m2(fit):
    rules = {
        "noise": False,
        "years": 2,
        "recruitment": "mean",
        "species": {"cod": {"fishing": {"quota": 15}}},
    }
    settings = {
        "species": {
            "sprat": {
                "m1_covariates": None,
                "recruitment_covariates": None,
                "stock_recruit": {"form": "constant"},
            }
        }
    }

    def projected(degrees):
        model = fit.assessment.replace(settings, covariates=measured.covariates({2016: degrees}))
        found = msscaa.project(
            msscaa.evaluate(model, fit), {"scenarios": {"a": rules}}, progress=False
        )
        return found.projection.query("year == 2016").set_index(["species", "quantity"])["median"]

    cool, warm = projected(4.0), projected(9.0)
    assert warm["cod", "catch"] == pytest.approx(15)
    ratio = (warm["sprat", "M"] - 0.25) / (cool["sprat", "M"] - 0.25)
    assert ratio == pytest.approx(np.exp(0.08 * 5), rel=0.03)


def test_the_equilibrium_is_where_a_projection_ends(fit):
    scenario = {"scenarios": {"long": {"noise": False, "years": 80, "fishing": 0.3}}}
    ends = msscaa.project(fit, scenario, progress=False).last_year["ssb"]
    assert msscaa.equilibrium(fit, scenario).equilibrium["ssb"].to_numpy() == pytest.approx(
        ends, rel=1e-6
    )


def test_residuals_weights_and_the_self_test_cover_the_lengths(fit):
    tests = msscaa.residuals(fit).tests.set_index(["species", "series", "data"])
    assert tests["sdnr"]["cod", "spring", "lengths"] == pytest.approx(1, abs=0.1)
    overstated = fit.assessment.lengths.assign(sample_size=3000)
    tuned = msscaa.reweight(fit.assessment.replace(lengths=overstated), progress=False).weights
    assert 0.04 < tuned.query("data == 'lengths'")["multiplier"].item() < 0.25
    result = msscaa.selftest(fit, replicates=4, intervals=False, **QUIET)
    assert result.replicates["converged"].all()
    assert result.bias.query("quantity == 'ssb'")["bias"].abs().max() < 0.1


def test_the_other_analyses_run_and_the_report_shows_the_new_data(fit, tmp_path):
    assert msscaa.hindcast(fit, peels=2, leave_out=False, **QUIET).mase["years"].tolist() == [2, 2]
    assert msscaa.jitter(fit, runs=2, **QUIET).summary["runs_at_base"] == 2
    shares = msscaa.predation(fit).suitability.groupby(["predator_sex", "predator_age"])
    assert shares["suitability"].sum().to_numpy() == pytest.approx(1)
    page = msscaa.report(fit.save(tmp_path / "fit"), progress=False).read_text(encoding="utf-8")
    for words in (
        "predicted (line) lengths",
        "length compositions",
        "Empirical suitability",
        "warmth",
    ):
        assert words in page
