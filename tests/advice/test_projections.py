"""Projections retrace the fit, obey their rules, and point the way that the dissertation's do."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from support import systems

import msscaa


def project(fit, seed=0, **scenario):
    return msscaa.project(fit, {"scenarios": {"a": scenario}}, seed=seed, progress=False)


def path(result, species, quantity, column="median"):
    return result.projection.query("species == @species and quantity == @quantity")[
        column
    ].to_numpy()


def retraced(fit, start):
    fitted = dict.fromkeys(("fishing", "weights", "recruitment"), "fitted")
    result = project(
        fit, start_year=start, years=fit.summary["last_year"] - start + 1, noise=False, **fitted
    )
    for name in ("ssb", "biomass", "F_full"):
        expected = fit.by_year.query("year >= @start")[name].to_numpy()
        assert result.projection.query("quantity == @name")["median"].to_numpy() == approx(
            expected, rel=1e-10
        )
    cells = fit.at_age.query("year >= @start")
    assert result.mortality_at_age["median"].to_numpy() == approx(
        (cells.M1 + cells.M2).to_numpy(), rel=1e-10
    )
    return result


def test_a_projection_at_the_fitted_values_retraces_the_fit(feedback_fit):
    landings = retraced(feedback_fit, 1985).projection.query("quantity == 'landings'")["median"]
    assert landings.to_numpy() == approx(feedback_fit.fitted_catch.predicted.to_numpy(), rel=1e-10)


@pytest.mark.extended
def test_it_retraces_a_model_with_every_feature():
    assessment = systems.everything()
    retraced(msscaa.evaluate(assessment, systems.random_values(assessment, 1)), 2001)


def test_the_first_year_follows_from_the_fits_last(pair_fit):
    result = project(pair_fit, noise=False, fishing=0.3)
    last = pair_fit.at_age.query("species == 'cod' and year == 2015")
    survivors = (last.numbers * np.exp(-last.Z)).to_numpy()
    numbers = np.r_[pair_fit.by_year.recruitment[:15].mean(), survivors[:-2], survivors[-2:].sum()]
    f, weight = 0.3 * (last.F / last.F.max()).to_numpy(), 0.5 * np.arange(1, 6) ** 1.3
    assert path(result, "cod", "biomass", "year").tolist() == list(range(2016, 2026))
    assert path(result, "cod", "biomass")[0] == approx(numbers @ weight)
    assert path(result, "cod", "landings")[0] == approx(
        (f / (f + 0.2) * numbers * (1 - np.exp(-f - 0.2))) @ weight
    )


@pytest.mark.extended
def test_quotas_control_rules_and_yearly_f40(pair_fit):
    rule = {"f": 0.8, "trigger": 90, "limit": 20}
    result = project(
        pair_fit,
        noise=False,
        species={"cod": {"fishing": rule}, "sprat": {"fishing": {"quota": [20, 30]}}},
    )
    assert path(result, "sprat", "landings") == approx([20] + [30] * 9)
    expected = 0.8 * np.clip((path(result, "cod", "ssb")[:-1] - 20) / 70, 0, 1)
    assert path(result, "cod", "F_full")[1:] == approx(expected) and 0 < expected.min() < 0.8

    given = [0.9, 0.6, 0.5, 0.4]
    yearly = project(
        pair_fit, noise=False, fishing="F40-yearly", species={"sprat": {"natural_mortality": given}}
    )
    single = pair_fit.assessment.biology.assign(total_m=[0.2] * 5 + given)
    at_that_m = msscaa.evaluate(
        pair_fit.assessment.replace({"predation": {"enabled": False}}, biology=single), pair_fit
    )
    for species, f40 in msscaa.refpoints(at_that_m).fishing_rates[["species", "F40"]].to_numpy():
        assert path(yearly, species, "F_full") == approx(f40)


@pytest.mark.extended
def test_hard_cases_are_finite_and_explained(pair_fit):
    unfished = project(pair_fit, fishing=0, runs=50)
    assert not path(unfished, "cod", "landings", "q95").any() and not unfished.warnings
    greedy = project(pair_fit, fishing={"quota": 1e6}, recruitment="ricker", max_f=20, runs=50)
    assert path(greedy, "cod", "F_full") == approx(20)
    assert np.isfinite(greedy.projection[["median", "q05", "q95"]]).all().all()
    text = " ".join(greedy.warnings)
    assert "cod: the quota cannot be reached in 100% of runs, first in 2016" in text
    assert "cod collapses" in text


def test_noise_is_seeded_and_has_the_stated_spread(pair_fit):
    thresholds = [{"quantity": "recruitment", "below": 30}]
    own = {"cod": {"thresholds": thresholds}}
    result = project(pair_fit, runs=2000, starting_numbers="estimates", species=own)
    recruits = pair_fit.by_year.recruitment[:15]
    share = (recruits < 30).mean()
    assert result.risk.probability.mean() == approx(share, abs=0.01)
    assert result.risk.probability_by_then.to_numpy() == approx(
        1 - (1 - share) ** np.arange(1, 11), abs=0.04
    )
    assert np.median(path(result, "cod", "recruitment", "q95")) == approx(recruits.max())
    assert project(pair_fit, runs=60, seed=4).projection.equals(
        project(pair_fit, runs=60, seed=4).projection
    )
    assert not project(pair_fit, runs=60, seed=4).projection.equals(
        project(pair_fit, runs=60, seed=5).projection
    )


def test_starting_numbers_from_the_covariance_have_the_fits_error(pair_fit):
    result = project(pair_fit, start_year=2015, years=11, runs=1000, starting_numbers="covariance")
    width = path(result, "cod", "biomass", "q95")[0] - path(result, "cod", "biomass", "q05")[0]
    assert width / 3.29 == approx(pair_fit.by_year.biomass_se[14], rel=0.1)


def test_a_curve_settles_on_the_msy_of_refpoints(mid_atlantic_fit):
    points = msscaa.refpoints(mid_atlantic_fit, curve="beverton-holt").reference_points
    bass = points.query("species == 'striped_bass'").set_index("quantity").value
    own = {"fishing": bass["Fmsy"], "recruitment": "beverton-holt"}
    result = project(
        mid_atlantic_fit, years=200, noise=False, start_year=2012, species={"striped_bass": own}
    )
    assert path(result, "striped_bass", "landings")[-1] == approx(bass["MSY"], rel=1e-5)


@pytest.mark.slow
def test_the_published_directions(mid_atlantic_fit, feedback_fit):
    ssb = (
        msscaa.project(mid_atlantic_fit, "mid-atlantic", runs=50, progress=False)
        .last_year.set_index(["species", "scenario"])
        .ssb
    )
    for prey in ("menhaden", "scup"):
        assert ssb[prey, "dynamic_m"] < 0.9 * ssb[prey, "static_m"]
        assert ssb[prey, "long_unfished"] < 0.5 * ssb[prey, "long_f40"]
    ssb = (
        msscaa.project(feedback_fit, "menhaden-striped-bass", runs=50, progress=False)
        .last_year.set_index(["species", "scenario"])
        .ssb
    )
    for level in ("low", "medium", "high"):
        assert (
            ssb["striped_bass", f"menhaden_fished_bass_{level}"]
            < 0.9 * ssb["striped_bass", f"menhaden_unfished_bass_{level}"]
        )
    off = [
        project(feedback_fit, noise=False, feedback=False, species={"menhaden": {"fishing": f}})
        for f in (0, 0.9)
    ]
    assert path(off[0], "striped_bass", "ssb") == approx(path(off[1], "striped_bass", "ssb"))


@pytest.mark.extended
def test_drawn_weights_widen_the_interval(mid_atlantic_fit):
    fixed, drawn = (
        project(
            mid_atlantic_fit, weights=w, starting_numbers="estimates", recruitment="median", runs=50
        )
        for w in ("mean", "drawn")
    )
    assert path(fixed, "weakfish", "ssb", "q05") == approx(path(fixed, "weakfish", "ssb", "q95"))
    assert (path(drawn, "weakfish", "ssb", "q05") < 0.9 * path(fixed, "weakfish", "ssb")).all()
    assert (path(drawn, "weakfish", "ssb", "q95") > 1.1 * path(fixed, "weakfish", "ssb")).all()


def test_each_point_of_a_tradeoff_is_a_projection(pair_fit, command, tmp_path):
    arguments = ("tradeoff", pair_fit.save(tmp_path / "fit"), "sprat", "cod", "--years", 10)
    assert command(*arguments, "--out", tmp_path / "out")[0] == 0
    table = pd.read_csv(tmp_path / "out/tradeoff.csv")
    single = project(
        pair_fit, noise=False, species={"sprat": {"fishing": 1.3}, "cod": {"fishing": 0.2}}
    ).last_year
    point = table.query("F_first == 1.3 and F_second == 0.2")
    assert len(table) == 2 * 1681
    assert point[["biomass", "ssb", "landings"]].to_numpy() == approx(
        single[["biomass", "ssb", "landings"]].to_numpy()
    )


def test_a_tradeoff_bounds_its_work(pair_fit):
    with pytest.raises(msscaa.InputError, match=r"grid points times years.*the limit is"):
        msscaa.tradeoff(pair_fit, "sprat", "cod", max_f=3, step=0.01, years=2000)


def test_the_command_writes_the_promised_table(pair_fit, command, tmp_path):
    arguments = (
        "project",
        pair_fit.save(tmp_path / "fit"),
        "--years",
        10,
        "--runs",
        30,
        "--seed",
        1,
    )
    assert command(*arguments, "--out", tmp_path / "out")[0] == 0
    table = pd.read_csv(tmp_path / "out/projection.csv")
    assert list(table) == ["scenario", "species", "year", "quantity", "median", "q05", "q95"]
    assert ((table.q05 <= table["median"]) & (table["median"] <= table.q95)).all()


@pytest.mark.slow
def test_several_devices_give_what_one_gives(pair_fit, tmp_path):
    code = (
        "import sys, jax; jax.config.update('jax_num_cpu_devices', 3); import msscaa;"
        "msscaa.project(msscaa.Fit.load(sys.argv[1]), runs=170).save(sys.argv[2])"
    )
    subprocess.run(
        [sys.executable, "-c", code, pair_fit.save(tmp_path / "fit"), tmp_path / "out"], check=True
    )
    expected = msscaa.project(pair_fit, runs=170).projection
    pd.testing.assert_frame_equal(msscaa.Analysis.load(tmp_path / "out").projection, expected)


@pytest.mark.parametrize(
    ("scenario", "message"),
    [
        ({"fishing": "F400"}, "such as 'F40'"),
        ({"fishing": -1}, "greater than or equal to 0"),
        ({"fishing": 7}, "above max_f"),
        ({"fishing": {"f": 0.2, "quota": 3}}, "either f"),
        ({"fishing": {"f": 0.2, "limit": 3}}, "needs a trigger"),
        ({"fishing": "fitted"}, "run past 2015"),
        ({"species": {"cdo": {}}}, "Did you mean 'cod'"),
        ({"species": {"cod": {"natural_mortality": [0.2]}}}, "has 1 values"),
        ({"species": {"cod": {"thresholds": [{}]}}}, "either below or above"),
        ({"start_year": 1990}, "not modelled in every year"),
        ({"recruitmnt": "median"}, "Did you mean 'recruitment'"),
        ({"biology_years": [1990, 2005]}, "the years of cod are 2001-2015"),
        ({"selectivity_years": 0}, "a number of last years"),
        ({"discard_fleets": ["trawls"]}, "Did you mean 'trawl'"),
        ({"fishing": {"quota": 3, "multiplier": 2}}, "either f"),
        ({"fishing": {"f": "F40", "scale": "average"}}, "scale goes with a number"),
        ({"species": {"cod": {"fleets": {"seine": {"f": 0.1}}}}}, "no fleet of cod"),
        ({"species": {"cod": {"fleets": {"trawl": {}}}}}, "either f"),
        ({"units": {"catch": "tons"}}, "units.catch"),
        ({"years": 2000, "runs": 100_000}, "the limit is"),
    ],
)
def test_a_bad_scenario(pair_fit, scenario, message):
    with pytest.raises(msscaa.InputError, match=message):
        project(pair_fit, **scenario)


@pytest.mark.extended
def test_recruits_of_age_0_come_from_spawners_that_met_their_own_years_f(pair):
    cod = systems.keep_species(pair, ["cod"])
    biology = cod.biology.eval("age = age - 1").assign(maturity=[0, 0.5, 1, 1, 1])
    own = {"spawning_time": 0.5, "recruitment_sd": 0.5, "stock_recruit": {"form": "ricker"}}
    model = cod.replace(
        {"species": {"cod": own}}, biology=biology, ages=cod.ages.eval("age = age - 1")
    )
    fit = msscaa.fit(model, progress=False)
    runs = [project(fit, years=3, noise=False, fishing=f) for f in (0.0, [1.0, 0.1, 0.6])]
    ssb, recruits = (
        np.concatenate([path(one, "cod", name) for one in runs]) for name in ("ssb", "recruitment")
    )
    line = np.polyfit(ssb, np.log(recruits / ssb), 1)
    assert np.log(recruits / ssb) == approx(np.polyval(line, ssb), abs=1e-9)
    assert recruits[0] != approx(recruits[3], rel=0.01)
