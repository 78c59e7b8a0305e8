"""Advice from states whose values are given: deviations in M1, survival and selectivity."""

import re

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.linalg import toeplitz
from support import state_space, systems
from support.state_space import values
from support.systems import YEARS

import msscaa

LOG_TWO, MEMORY = np.log(2), 0.9
AGES = np.arange(1, 6)
NOISY_AGES = np.array([0.0, 0.0, 0.6, 0.0, -0.6])


@pytest.fixture(scope="module")
def layout():
    cod = {
        "random_effects": [*state_space.STATES, "m1", "selectivity"],
        "survival_correlated_over": ["age", "year"],
        "m1_sd": 0.3,
        "m1_correlated_over": "year",
        "fleets": {"trawl": {"selectivity_sd": 0.2}},
    }
    sprat = {"random_effects": state_space.STATES}
    return systems.pair().replace({"species": {"cod": cod, "sprat": sprat}})


def states(layout, *rows):
    """The stocks at these values, with survival as its process draws it and steady otherwise."""
    usual = values(
        *[(f"log_{name}_deviation", 0.0, {}) for name in ("m1", "selectivity")],
        *[(f"atanh_survival_{over}_correlation", 0.0, {}) for over in ("age", "year")],
        ("atanh_m1_year_correlation", np.arctanh(MEMORY), {}),
        ("log_m1_deviation_sd", -30.0, {}),
        ("log_selectivity_sd", -30.0, {}),
        ("log_survival_sd", np.log(0.1), {}),
    )
    truth = pd.concat([state_space.predation_truth(), usual], ignore_index=True)
    drawn = msscaa.true_states(layout, truth, seed=1).parameters
    drawn = drawn.filter(["name", "species", "series", "year", "age"]).assign(value=drawn.estimate)
    return msscaa.evaluate(layout, pd.concat([drawn, values(*rows)], ignore_index=True))


def one(**settings):
    return {"scenarios": {"one": settings}}


def project(fit, **settings):
    return msscaa.project(fit, one(**{"years": 2, "noise": False} | settings), progress=False)


def cod(table):
    return table[table["species"] == "cod"]


def said(result):
    return " ".join(text for text in result.warnings if "cod" in text)


def basis_of(result, item):
    return cod(result.basis).set_index("item")["basis"][item]


@pytest.fixture(scope="module")
def doubled(layout):
    """Cod's M1 is 0.4 in the last five years, and the table's 0.2 before."""
    return states(layout, *[("log_m1_deviation", LOG_TWO, {"year": year}) for year in YEARS[-5:]])


@pytest.mark.parametrize(
    ("settings", "m", "is_warned"),
    [
        ({}, 0.2, True),
        ({"natural_mortality": "recent"}, 0.4, False),
        ({"reference_mortality": "fit"}, 0.4, False),
        ({"natural_mortality": "recent", "mortality_years": 10}, 0.3, False),
        ({"mortality_years": [2001, 2005]}, 0.2, False),
    ],
)
def test_reference_points_keep_the_m1_deviations_or_say_what_they_leave_out(
    doubled, settings, m, is_warned
):
    found = msscaa.refpoints(doubled, one(**settings))
    assert cod(found.basis_at_age)["M"].to_numpy() == approx(m)
    assert ("is 0.4, as a mean over ages" in said(found)) == is_warned
    keeps = "with" if m > 0.2 else "without"
    assert basis_of(found, "M of reference points").endswith(f", {keeps} its random deviations")


@pytest.mark.parametrize(
    ("settings", "m", "words"),
    [
        ({}, 0.2 * 2**MEMORY ** np.array([1, 2]), "go on from those of 2015"),
        ({"natural_mortality": "recent"}, 0.4, "with its random deviations"),
        ({"m1_walks": False}, 0.2, "without its random deviations"),
    ],
)
def test_a_projection_warns_of_a_jump_in_m1_only_if_it_has_one(doubled, settings, m, words):
    found = project(doubled, **settings)
    assert cod(found.projection).query("quantity == 'M'")["median"].to_numpy() == approx(m)
    assert basis_of(found, "M").endswith(words)
    jumps = re.search('cod: the basis JUMPS.*natural_mortality to "recent"', said(found))
    assert bool(jumps) == ("m1_walks" in settings)


def test_an_equilibrium_says_that_the_m1_deviations_have_died_away(doubled):
    found = msscaa.equilibrium(doubled, one(fishing=0.2))
    assert cod(found.equilibrium)["M"].item() == approx(0.2)
    assert basis_of(found, "M").endswith("without its random deviations")
    assert "DO NOT HOLD" in said(found)


def test_a_tenfold_deviation_in_m1_draws_a_warning(layout, doubled):
    wild = states(layout, ("log_m1_deviation", np.log(12), {"year": 2003, "age": 2}))
    assert "M1 at age 2 in 2003 deviates to 12 times" in said(wild)
    assert "deviates to" not in said(doubled)


def test_survival_that_leans_one_way_draws_a_warning_unless_chance_explains_it(layout):
    """More M1 than the numbers were drawn with leaves the survivors 0.3 above those expected."""
    assert "beyond chance" not in said(msscaa.refpoints(states(layout)))
    more = [("log_m1_deviation", np.log(2.5), {"year": year}) for year in YEARS[-6:]]
    leaning = states(layout, *more)
    recent = cod(leaning.deviations).query("process == 'survival' and year >= 2011")["deviation"]
    assert recent.mean() == approx(0.3, abs=0.06)
    assert f"average {recent.mean():+.2f} in 2011-2015" in said(msscaa.refpoints(leaning))
    persistent = [(f"atanh_survival_{over}_correlation", 3.0, {}) for over in ("age", "year")]
    wide = states(layout, *more, *persistent, ("log_survival_sd", np.log(0.2), {}))
    assert "beyond chance" not in said(msscaa.refpoints(wide))


@pytest.mark.parametrize(("sd", "correlation"), [(0.2, 0.6), (0.4, 0.0), (0.2, 0.0)])
def test_the_warning_on_survival_error_gives_the_simulated_gain(layout, sd, correlation):
    fit = states(
        layout,
        ("log_survival_sd", np.log(sd), {}),
        ("atanh_survival_age_correlation", np.arctanh(correlation), {}),
        ("atanh_survival_year_correlation", np.arctanh(correlation), {}),
    )
    found = project(fit, noise=True, runs=2)
    basis = cod(found.basis_at_age)
    total = (basis["M"] + cod(fit.by_year)["F_full"].iloc[-1] * basis["selectivity"]).to_numpy()
    generator, runs = np.random.default_rng(0), 100_000
    root = sd * np.linalg.cholesky(toeplitz(correlation ** np.arange(4)))
    numbers, errors = np.ones((runs + 1, 5)), np.zeros((runs + 1, 4))
    for _ in range(40):
        shocks = generator.standard_normal((runs, 4)) @ root.T
        errors[1:] = correlation * errors[1:] + np.sqrt(1 - correlation**2) * shocks
        alive = numbers * np.exp(-total)
        numbers[:, 1:] = np.column_stack([alive[:, :3], alive[:, 3:].sum(axis=1)]) * np.exp(errors)
    ssb = numbers @ (basis["weight"] * basis["maturity"] * np.exp(-total / 2)).to_numpy()
    gain = ssb[1:].mean() / ssb[0]
    stated = re.search(r"cod's survival error .* per recruit by (\d\.\d+)", said(found))
    assert (gain > 1.2) == (stated is not None) == (sd > 0.2 or correlation > 0)
    if stated:
        assert float(stated[1]) == approx(gain, rel=0.02)
    assert "survival error" not in said(msscaa.equilibrium(fit, one(fishing=0.2)))


@pytest.fixture(scope="module")
def noisy(layout):
    rows = zip(AGES, NOISY_AGES, strict=True)
    return states(
        layout,
        *[("log_selectivity_deviation", value, {"year": 2015, "age": a}) for a, value in rows],
    )


def test_status_judges_a_noisy_selectivity_by_its_average_f(noisy):
    usual, peak, average = (
        msscaa.status(noisy, peels=0, f_scale=scale) for scale in (None, "peak", "average")
    )
    assert cod(usual.status).equals(cod(average.status))
    assert usual.status.query("species == 'sprat'").equals(peak.status.query("species == 'sprat'"))
    ratios = [cod(found.last_year)["value"].iloc[0] for found in (peak, usual)]
    assert ratios[0] > 1.3 * ratios[1]
    assert "a peak F (an average F for cod)" in str(usual)


def test_the_last_f_of_a_noisy_selectivity_is_its_average(noisy):
    found, last = project(noisy, fishing="last"), noisy.by_year.query("year == 2015")
    medians = found.projection.query("year == 2016").set_index(["species", "quantity"])["median"]
    assert medians["cod", "F_average"] == approx(cod(last)["F_average"].item())
    assert medians["sprat", "F_full"] == approx(last["F_full"].iloc[1])
    assert basis_of(found, "fishing") == "the average F of 2015"


def test_status_quo_in_a_fit_says_that_the_selectivity_goes_on_varying(pair):
    varied = {"random_effects": ["selectivity"], "fleets": {"trawl": {"selectivity_sd": 0.2}}}
    blank = pair.replace({"species": {"cod": varied}}, catch=pair.catch.query("year < 2015"))
    warned = [text for text in blank.warnings if "status quo" in text]
    assert ["deviations still move F at age" in text for text in warned] == [True, False]
