"""Peels against fits to truncated inputs, and rho against published and simulated values."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from support import systems
from support.truncation import truncated

import msscaa
from msscaa.diagnostics.refits.retrospective import mohn_rho
from msscaa.engine.backend.compiling import compilations


def retro(source, **options):
    return msscaa.retro(source, progress=False, **options)


def assert_equal_to_fresh_fits(result, inputs):
    for peel, assessment in inputs.items():
        fresh = msscaa.fit(assessment, progress=False)
        row = result.peels.set_index("peel").loc[peel]
        assert fresh.converged and row.converged
        assert row.objective == approx(fresh.objective, abs=1e-4)
        biomass = result.trajectories.query("peel == @peel and quantity == 'biomass'").value
        assert biomass.to_numpy() == approx(fresh.by_year.biomass.to_numpy(), rel=1e-4)


@pytest.mark.parametrize("name", ["mid_atlantic_fit", "georges_bank_fit"])
@pytest.mark.parametrize("peels", [[2], pytest.param(range(1, 8), marks=pytest.mark.slow)])
def test_peels_equal_fresh_fits_and_do_not_recompile(request, name, peels):
    fit = request.getfixturevalue(name)
    before = compilations.copy()
    result = retro(fit, peels=max(peels))
    assert compilations == before
    last = fit.summary["last_year"]
    assert_equal_to_fresh_fits(result, {at: truncated(fit.assessment, last - at) for at in peels})


@pytest.mark.slow
def test_early_surveys_emptied_blocks_and_penalties_over_years(pair):
    """Cod's survey ends in 2010. Sprat gets new selectivity and catchability in 2013."""
    blocks = [{"form": "logistic"}, {"form": "logistic", "first_year": 2013}]

    def settings(selectivity, breaks):
        cod = {
            "first_year_penalty": {"weight": 0.5},
            "recruitment_penalty": {"weight": 1e4, "cv_limit": 0.01},
            "recruitment_sd": 0.3,
        }
        sprat = {
            "fleets": {"trawl": {"selectivity": selectivity, "f_step_sd": 0.2}},
            "surveys": {"spring": {"catchability": "estimated", "catchability_breaks": breaks}},
        }
        return {"default_priors": True, "species": {"cod": cod, "sprat": sprat}}

    whole = pair.replace(
        settings(blocks, [2013]),
        index=pair.index.query("species == 'sprat' or year <= 2010"),
        ages=pair.ages.query("species == 'sprat' or series == 'trawl' or year <= 2010"),
    )
    inputs = {1: truncated(whole, 2014), 4: truncated(whole, 2011, settings("logistic", []))}
    assert_equal_to_fresh_fits(retro(whole, peels=4), inputs)


def test_the_published_way_keeps_a_cut_diet_record(pair, pair_fit):
    relabelled = pair.replace(diet=pair.diet.assign(last_year=pair.diet.last_year.clip(upper=2014)))
    assert_equal_to_fresh_fits(
        retro(pair_fit, peels=1, cut_diets="keep"), {1: truncated(relabelled, 2014)}
    )


@pytest.mark.parametrize(("peels", "rho"), [(5, -0.2310701), (3, -0.1873526)])
def test_rho_for_southern_hake(reference, peels, rho):
    table = pd.read_csv(reference / "mohn/shake.csv", index_col="year")
    columns = [table[f"-{peel}"] for peel in range(1, peels + 1)]
    assert mohn_rho(table["base"], columns) == (approx(rho, abs=1e-7), peels)


def test_unreported_catch_gives_a_clear_rho_and_clean_data_do_not():
    """F rises fourfold in 2010, and the reported catch leaves that rise out."""
    truth = systems.pair_truth()
    truth.loc[truth.eval("name == 'log_f' and year > 2009"), "value"] += np.log(4)

    def biomass_rho(seed, reported):
        data = msscaa.simulate(systems.pair(), truth, seed=seed).replace({"default_priors": True})
        catch = data.catch.assign(
            catch=data.catch.catch * np.where(data.catch.year > 2009, reported, 1)
        )
        table = retro(data.replace(catch=catch), peels=4).mohn_rho
        return table.query("species == 'cod' and quantity == 'ssb'").rho.item()

    assert np.mean([biomass_rho(seed, 1) for seed in range(4)]) == approx(0, abs=0.05)
    assert min(abs(biomass_rho(seed, 0.25)) for seed in range(4)) > 0.2


def test_a_peel_that_does_not_converge_is_left_out(pair, command, tmp_path):
    """Sprat's survey has one year left in the third peel, and no ages: its curve is unknown."""
    is_kept = "species == 'cod' or series == 'trawl' or year >= 2013"
    thin = pair.replace(
        index=pair.index.query("species == 'cod' or year >= 2012"), ages=pair.ages.query(is_kept)
    )
    status, printed = command(
        "retro", thin.save(tmp_path / "in"), "--peels", 3, "--out", tmp_path / "out"
    )
    result = msscaa.Analysis.load(tmp_path / "out")
    assert status == 3
    assert "(peel 3), and are left out of rho" in " ".join(printed.split())
    assert result.peels.converged.tolist() == [True, True, False]
    pd.testing.assert_frame_equal(result.mohn_rho, retro(result.fits["base"], peels=2).mohn_rho)
    rows = pd.read_csv(tmp_path / "out/mohn_rho.csv").query("species == 'sprat'")
    assert rows.quantity.tolist() == ["biomass", "ssb", "recruitment", "F_full", "M2"]


@pytest.mark.parametrize("peels", [0, 13, 2.5])
def test_impossible_peels_are_refused(pair, peels):
    with pytest.raises(msscaa.InputError, match="peels"):
        retro(pair, peels=peels)


@pytest.mark.extended
def test_a_stock_that_ends_early_is_named_by_retro_and_by_projections(pair_fit):
    early = {"predation": {"enabled": False}, "species": {"sprat": {"last_year": 2014}}}
    fit = msscaa.fit(pair_fit.assessment.replace(early), progress=False)
    result = retro(fit, peels=2, workers=1)
    assert "sprat ends in 2014, so its rho rests on 1 of the 2 peels." in " ".join(result.warnings)
    assert set(result.mohn_rho.query("species == 'sprat' and quantity == 'ssb'").peels) == {1}
    with pytest.raises(msscaa.InputError, match="set its last_year to 2015"):
        msscaa.project(fit, progress=False)
