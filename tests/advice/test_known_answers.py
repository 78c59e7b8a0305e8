"""Cases in which advice can go far wrong in silence, each with its right value."""

import re
from functools import cache

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import msscaa
from msscaa.advice.roots import first_peak, highest_peak
from msscaa.advice.stock_recruit import Pairs, best_curve, fit_curve


@pytest.fixture(scope="module")
def fit_of():
    return cache(lambda source: msscaa.fit(msscaa.load(source), progress=False))


@pytest.fixture(scope="module")
def haddock(fit_of, reference):
    return fit_of(reference / "asap/haddock/BASE_3.DAT")


@pytest.fixture(scope="module")
def asap_c1(fit_of, reference):
    return fit_of(reference / "asap/simulated_c1/asap3.DAT")


def one(**scenario):
    return {"scenarios": {"a": scenario}}


def project(fit, scenarios, **options):
    return msscaa.project(fit, scenarios, progress=False, **options)


def path(result, quantity, column="median", scenario="a"):
    table = result.means if column == "mean" else result.projection
    return table[(table.quantity == quantity) & (table.scenario == scenario)][column].to_numpy()


def points(fit, scenarios=None, **options):
    return msscaa.refpoints(fit, scenarios, **options).reference_points.set_index("quantity").value


def said(result):
    return " ".join(result.warnings)


def test_falling_weights(fit_of, faults):
    fit = fit_of(faults / "falling_weights")
    result = project(fit, faults / "falling_weights/scenarios.toml")
    assert path(result, "ssb", scenario="last_weights")[0] == approx(23.2, abs=0.06)
    weights = fit.assessment.biology.pivot(index="year", columns="age", values="weight")
    recent = (weights.tail(5).mean() / weights.iloc[-1]).mean()
    assert path(result, "ssb", scenario="default_weights")[0] == approx(23.2 * recent, abs=0.06)
    assert "JUMPS" not in said(result)
    mean = project(fit, one(years=2, fishing="last", noise=False, weights="mean"))
    assert path(mean, "ssb")[0] == approx(30.9, abs=0.1)
    assert re.search(r"JUMPS from 2019 in its weights\..* SSB by \+33%", said(mean))


def test_haddock_at_last_and_at_five_year_weights(haddock):
    result = project(haddock, one(weights="last", years=1))
    assert [*path(result, "ssb"), *path(result, "catch")] == approx([536, 131], rel=0.015)
    found = points(haddock, one(maturity_years=1, recruitment="median"))
    assert found["F40"] == approx(0.30471, abs=5e-6)
    assert found["SSB_F40"] == approx(48.485, abs=5e-4)
    assert path(project(haddock, None, years=1), "ssb", scenario="default")[0] < 1.2 * 499


@pytest.mark.extended
def test_haddocks_target_and_a_long_projection_agree(haddock):
    assert points(haddock, weights="last")["SSB_F40"] == approx(94.9, abs=0.05)
    steady = msscaa.equilibrium(haddock, one(weights="last")).equilibrium
    assert steady.ssb.item() == approx(94.9, abs=0.05)
    long = project(haddock, one(weights="last", years=200))
    assert path(long, "ssb", "mean")[50:].mean() == approx(94.9, rel=0.02)
    assert path(long, "ssb")[50:].mean() == approx(72.6, rel=0.03)


def test_a_fleets_own_weights(fit_of, faults):
    fit = fit_of(faults / "gear_weights")
    result = project(fit, faults / "gear_weights/scenarios.toml")
    assert path(result, "landings", scenario="replay")[-1] == approx(29.46, abs=0.005)
    assert path(result, "F_full", scenario="quota")[0] == approx(0.137, abs=5e-4)
    assert points(fit)["MSY"] == approx(27.29, abs=0.005)


def test_dead_discards_are_no_yield(fit_of, faults):
    fit = fit_of(faults / "discards")
    found = points(fit)[["Fmax", "F0.1"]].tolist()
    assert found == approx([0.447, 0.254], abs=1e-3)
    f, age = np.arange(0, 1, 1e-4), np.minimum(np.arange(200), 5)
    at_age, biology = fit.at_age.query("year == 2019"), fit.assessment.biology.tail(6)
    fishing = f[:, None] * (at_age.F / at_age.F.max()).to_numpy()[age]
    total = fishing + at_age.M1.to_numpy()[age]
    caught = fishing / total * np.exp(total - total.cumsum(axis=1)) * (1 - np.exp(-total))
    landings = caught @ (biology.weight.to_numpy() * [0, 0.2, 0.9, 1, 1, 1])[age]
    slopes = np.gradient(landings, f, edge_order=2)
    assert found == approx(f[[landings.argmax(), abs(slopes / slopes[0] - 0.1).argmin()]], abs=1e-4)
    landed = points(fit, one(discard_fleets=[]))
    assert landed[["Fmax", "F0.1"]].tolist() == approx([0.527, 0.271], abs=5e-4)


def test_a_survey_after_the_last_catch(fit_of, faults):
    fit = fit_of(faults / "survey_after_catch")
    result = project(fit, faults / "survey_after_catch/scenarios.toml")
    landings = [path(result, "landings", scenario=name)[0] for name in ("status_quo", "f40")]
    assert landings == approx([16.9, 9.65], rel=0.06)
    assert "last catch: 2018; F in 2019 is assumed" in str(result)
    ratios = msscaa.status(fit, peels=0).last_year
    assert dict(zip(ratios.quantity, ratios.year, strict=True)) == {
        "F_ratio": 2018,
        "ssb_ratio": 2019,
    }


@pytest.mark.extended
def test_the_default_noise_has_the_fits_uncertainty(fit_of):
    fit = fit_of("croaker")
    thresholds = {"croaker": {"thresholds": [{"below": 0.7 * fit.by_year.ssb.iloc[-1]}]}}
    risk = project(fit, one(start_year=2002, years=1, runs=2000, species=thresholds)).risk
    assert risk.probability.item() == approx(0.25, abs=0.025)


@pytest.mark.extended
def test_a_curve_is_projected_at_the_mean_of_the_estimates(mid_atlantic_fit):
    own = mid_atlantic_fit.by_year.query("species == 'weakfish'")
    curves = msscaa.refpoints(mid_atlantic_fit).stock_recruit
    curve = curves.query("species == 'weakfish' and curve == 'beverton-holt'").iloc[0]
    parents = own.ssb.to_numpy()[:-1]
    assert (curve.alpha * parents / (curve.beta + parents)).mean() == approx(29.2, abs=0.05)
    species = {"weakfish": {"recruitment": "beverton-holt"}}
    result = project(
        mid_atlantic_fit, one(runs=5000, starting_numbers="estimates", species=species)
    )
    recruits = result.means.query("species == 'weakfish' and quantity == 'recruitment'")["mean"]
    last = own.ssb.iloc[-1]
    assert recruits.iloc[0] == approx(curve.alpha * last / (curve.beta + last), rel=0.04)


def test_aic_compares_curves_and_not_error_distributions():
    generator, ssb = np.random.default_rng(0), np.linspace(20, 200, 30)
    median = 100 * ssb / (30 + ssb)
    wins = {"published": [], "lognormal": []}
    for _ in range(300):
        pairs = Pairs(ssb, median * generator.lognormal(0, 0.4, len(ssb)))
        for errors, own in wins.items():
            curves = {name: fit_curve(name, pairs, errors) for name in ("beverton-holt", "ricker")}
            own.append(best_curve(curves, errors).name == "ricker")
    assert np.mean(wins["published"]) == approx(0.77, abs=0.07)
    assert np.mean(wins["lognormal"]) == approx(0.25, abs=0.07)


@pytest.mark.extended
def test_multispecies_msy_follows_the_fits_own_curve(asap_c1):
    best = msscaa.multispecies_msy(asap_c1).equilibrium
    assert best.F_full.item() == approx(0.1956, abs=5e-5)
    assert best.landings.item() == approx(1.047, abs=5e-4)
    steady = msscaa.equilibrium(asap_c1, one(fishing="Fmsy")).equilibrium
    assert steady.ssb.item() == approx(points(asap_c1)["SSB_Fmsy"])


def test_a_reference_f_is_that_of_the_scenarios_m(asap_c1):
    scenario = one(noise=False, years=1, species={"asap3": {"natural_mortality": [0.1] * 12}})
    assert path(project(asap_c1, scenario), "F_full") == approx(0.1006, abs=5e-5)
    assert points(asap_c1, scenario)["F40"] == approx(0.1006, abs=5e-5)


def test_amounts_in_tonnes(asap_c1):
    def scenario(factor):
        rule = {"f": 0.3, "trigger": 3 * factor}
        own = {"fishing": rule, "thresholds": [{"below": 1.5 * factor}]}
        return one(years=1, runs=50, species={"asap3": own})

    plain, slipped = (project(asap_c1, scenario(factor)) for factor in (1, 1000))
    declared = project(asap_c1, scenario(1000) | {"units": {"biomass": "tonnes"}})
    assert declared.risk.equals(plain.risk) and 0 < plain.risk.probability.item() < 1
    assert path(declared, "F_full") == approx(path(plain, "F_full"))
    assert "UNITS" not in said(plain) + said(declared)
    for what in ("trigger is read as 3000", "threshold is read as 1500"):
        assert re.search(f"{what} thousand tonnes.*OTHER UNITS", said(slipped))


def test_an_f_at_its_limit_is_no_answer(mid_atlantic_fit, command, tmp_path):
    status, printed = command("multispecies-msy", mid_atlantic_fit.save(tmp_path / "fit"))
    assert status == 3 and "NO OPTIMUM: F on menhaden" in printed
    capped = project(mid_atlantic_fit, one(max_f=0.2, runs=5))
    assert not capped.converged and "menhaden reaches NO F40" in said(capped)


@pytest.mark.parametrize("name", ["simulated_c1", "simulated_c8"])
def test_asaps_reference_points_to_four_digits(fit_of, reference, name):
    found = points(fit_of(reference / "asap" / name / "asap3.DAT"), weights="last")
    report = (reference / "asap" / name / "asap3.rep").read_text()
    for point in ("F40", "F0.1", "Fmax"):
        theirs = re.findall(rf"^ +{re.escape(point)}(?:%SPR)? +(\S+)", report, re.M)[0]
        assert found[f"{point}_average"] == approx(float(theirs), abs=2e-5)


def test_a_catch_that_is_given_as_an_f_draws_a_warning(asap_c1):
    usual, slipped = (project(asap_c1, one(years=1, noise=False, fishing=f)) for f in (0.4, 4))
    assert "Is it a CATCH?" in said(slipped) and "CATCH" not in said(usual)


def test_fmax_is_the_first_peak_of_a_yield_that_rises_again():
    """Two pools of fish, the larger of which is barely selected."""

    def landings(f):
        return f * np.exp(-f) + 2 * -np.expm1(-f / 50)

    grid = np.r_[0.0, np.geomspace(1e-4, 20, 600)]
    assert highest_peak(landings, grid) is None
    peak = first_peak(landings, grid)
    assert (peak - 1) * np.exp(-peak) == approx(np.exp(-peak / 50) / 25) and peak < 2
    assert first_peak(lambda f: -np.expm1(-5 * f), grid) is None


@pytest.mark.extended
def test_north_sea_cod_has_an_fmax(fit_of, reference):
    found = msscaa.refpoints(fit_of(reference / "sam/nscod"))
    curve = found.per_recruit
    peak = curve["F_full"][curve["yield_per_recruit"].idxmax()]
    assert found.fishing_rates["Fmax"].item() == approx(peak, abs=0.02)


@pytest.mark.parametrize("maturity", [0.0, 0.5])
def test_recruits_that_are_their_own_parents_draw_a_warning(pair, pair_fit, maturity):
    is_young = (pair.biology["species"] == "cod") & (pair.biology["age"] == 1)
    curve = {"stock_recruit": {"form": "ricker", "lag": 0}, "recruitment_sd": 0.5}
    inputs = pair.replace(
        {"species": {"cod": curve}},
        biology=pair.biology.assign(maturity=pair.biology["maturity"].mask(is_young, maturity)),
    )
    known = pair_fit.parameters.rename(columns={"estimate": "value"})
    own = pd.DataFrame({"name": ["log_r0", "log_steepness"], "value": [3.5, -0.2]})
    labels = ["name", "species", "series", "predator", "prey", "year", "age", "value"]
    fit = msscaa.evaluate(inputs, pd.concat([known[labels], own], ignore_index=True))
    found = project(fit, one(years=1, noise=False))
    assert ("cod: some recruits are mature" in said(found)) == (maturity > 0)
