"""Stock-recruit curves inside the fit, and the croaker and weakfish examples."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import msscaa


@pytest.fixture(scope="module")
def croaker():
    return msscaa.fit(msscaa.load("croaker"), progress=False)


def test_croaker_is_near_the_published_assessment(croaker, published):
    theirs = pd.read_csv(published / "croaker2004/results_2004_base.csv")
    assert croaker.converged
    assert np.median(abs(1000 * croaker.by_year.ssb / theirs.ssb_mt - 1)) < 0.1
    points = msscaa.refpoints(croaker).reference_points.set_index("quantity").value
    assert points[["Fmsy", "SSB_Fmsy"]].tolist() == approx([0.39, 28.932], rel=0.1)


@pytest.mark.parametrize("form", ["beverton-holt", "ricker"])
@pytest.mark.extended
def test_advice_follows_the_curve_inside_the_fit(croaker, form):
    """Unfished, recruits settle at R0. At a fifth of that SSB they are steepness times R0."""
    changed = croaker.assessment.replace(
        {"species": {"croaker": {"stock_recruit": {"form": form}}}}
    )
    fit = msscaa.fit(changed, start=croaker, progress=False)
    r0 = np.exp(fit.parameters.query("name == 'log_r0'").estimate.item())
    scenario = {"fishing": 0, "noise": False, "recruitment": form, "years": 300}
    end = msscaa.project(fit, {"scenarios": {"a": scenario}}, progress=False).last_year.iloc[0]
    assert end.recruitment == approx(r0, rel=1e-6)
    alpha, beta = msscaa.refpoints(fit).stock_recruit[["alpha", "beta"]].iloc[0]
    low = end.ssb / 5
    assert (
        alpha * low * np.exp(-beta * low) if form == "ricker" else alpha * low / (beta + low)
    ) == approx(0.76 * r0, rel=1e-5)


@pytest.mark.slow
def test_an_equilibrium_first_year_stays_where_it_is(croaker):
    changes = {"first_year_state": {"state": "equilibrium", "sd": 1e-4}}
    fit = msscaa.fit(croaker.assessment.replace({"species": {"croaker": changes}}), progress=False)
    first, second = (
        fit.at_age.query("year == @year and age > 0").numbers.to_numpy() for year in (1973, 1974)
    )
    assert second == approx(first, rel=1e-5)


def test_the_script_builds_the_bundled_files(published, tmp_path):
    subprocess.run(
        [sys.executable, published.parent / "build_single_stocks.py", published, tmp_path],
        check=True,
    )
    built = sorted(tmp_path.glob("*/*"))
    assert len(built) == 9
    for path in built:
        assert path.read_text() == (published.parent / path.relative_to(tmp_path)).read_text()


@pytest.mark.slow
def test_weakfish_m_rises():
    fit = msscaa.fit(msscaa.load("weakfish"), progress=False)
    m = fit.by_year.set_index("year").M1
    assert fit.converged and m.loc[2008:2012].mean() > 2 * m[1982]
