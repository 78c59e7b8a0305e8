"""The bundled example, against McNamee (2018)."""

import subprocess
import sys

import jax
import numpy as np
import pandas as pd
import pytest
from pytest import approx

import msscaa
from msscaa.catch_at_age.model.arrays import model_data
from msscaa.catch_at_age.processes.predation.equations import feed
from msscaa.inputs.assessment import design_of


@pytest.fixture(scope="module")
def estimates(published):
    return pd.read_csv(published / "mcnamee2018/estimates_at_age.csv")


def test_it_converges_near_the_published_estimates(mid_atlantic_fit, estimates):
    assert mid_atlantic_fit.converged
    both = mid_atlantic_fit.at_age.merge(estimates, on=["species", "year", "age"])
    totals = both.groupby(["species", "year"]).sum()
    correlations = [own.numbers_x.corr(own.numbers_y) for _, own in totals.groupby("species")]
    assert len(correlations) == 5
    assert min(correlations) >= 0.9
    assert totals.M2_x["menhaden"].mean() == approx(totals.M2_y["menhaden"].mean(), rel=0.25)


def test_its_summary_says_which_data_are_reconstructed(mid_atlantic_fit):
    text = str(mid_atlantic_fit)
    assert "not an assessment" in text
    assert "Observed: survey indices" in text
    assert "Reconstructed: catches; all age compositions; diets" in text


@pytest.mark.extended
def test_the_script_builds_the_bundled_files(published, tmp_path):
    script = published.parent / "build_examples.py"
    subprocess.run([sys.executable, script, published, tmp_path], check=True)
    for example in ("mid-atlantic", "menhaden-striped-bass", "mid-atlantic-weakfish-prey"):
        built, bundled = msscaa.load(tmp_path / example.replace("-", "_")), msscaa.load(example)
        assert built.settings == bundled.settings
        for name in ("biology", "catch", "index", "ages", "diet", "parameters"):
            pd.testing.assert_frame_equal(getattr(built, name), getattr(bundled, name))


def test_the_equations_give_the_published_m2_from_the_published_numbers(
    reference, published, estimates
):
    biology = pd.read_csv(reference / "mid_atlantic_observed/biology.csv")
    design = design_of(msscaa.load("mid-atlantic").replace(biology=biology))
    data = model_data(design)
    species = [stock.name for stock in design.stocks]
    wide = estimates.pivot(index="year", columns=["species", "age"])
    vulnerability = pd.read_csv(published / "mcnamee2018/predation.csv").vulnerability.to_numpy()
    with jax.enable_x64(True):
        m2 = jax.vmap(feed, (0, 0, 0, 0, None, None))(
            wide["numbers"][species].to_numpy() * data.population.weight,
            wide["numbers"][species].to_numpy(),
            data.predation.consumption_ratio,
            data.predation.size_preference,
            vulnerability[data.predation.link],
            data.predation,
        ).m2
    ours = {stock.name: np.asarray(m2)[:, stock.cells].ravel() for stock in design.stocks}
    theirs = {name: wide["M2"][name].to_numpy().ravel() for name in ours}
    assert np.corrcoef(ours["menhaden"], theirs["menhaden"])[0, 1] == approx(0.990, abs=1e-3)
    assert np.median(abs(ours["menhaden"] / theirs["menhaden"] - 1)) == approx(0.066, abs=1e-3)
    assert np.corrcoef(ours["scup"], theirs["scup"])[0, 1] == approx(0.942, abs=1e-3)
