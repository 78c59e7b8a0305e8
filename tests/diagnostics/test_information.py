"""AIC is given only where no penalty decides it."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from support import systems

import msscaa


def compared(*models):
    return msscaa.compare(
        {f"fit {at}": msscaa.fit(one, progress=False) for at, one in enumerate(models)}
    )


def two_surveys(random=(), **settings):
    """A stock that is held, and two surveys of it whose catchability drifts."""
    years, generator = np.arange(2001, 2021), np.random.default_rng(1)
    survey = {"selectivity": {"form": "fixed", "values": [1, 1]}, "month": 0}
    surveys = {"net": survey | settings.pop("net", {}), "trap": survey | settings.pop("trap", {})}
    index = pd.concat(
        pd.DataFrame(
            {"species": "cod", "survey": name, "year": years, "cv": 0.2}
            | {"index": np.exp(generator.normal(0, 0.4, 20).cumsum())}
        )
        for name in surveys
    )
    held = ("log_first_year_numbers", "log_recruitment")
    model = {
        "species": {"cod": {"random_effects": list(random), "surveys": surveys, **settings}},
        "parameters": [{"name": name, "value": 0.0, "fixed": True} for name in held],
    }
    biology = systems.table("species age weight m1", [("cod", age, 1.0, 0.3) for age in (1, 2)])
    return msscaa.Assessment(model, biology=biology, index=index)


WALK = {"catchability": "estimated", "catchability_step_sd": 0.3}


def test_a_penalized_walk_beside_random_effects_has_no_aic():
    result = compared(
        *(
            two_surveys(["catchability"], net=WALK, trap=WALK, m1="random_walk", m1_step_sd=sd)
            for sd in (0.05, 0.2)
        )
    )
    table = result.summary_of_fits
    assert table.converged.all() and table[["likelihood", "aic"]].isna().all(axis=None)
    assert "No AIC is given for 'fit 0', 'fit 1'" in result.warnings[0]
    assert "m1_step_sd of cod" in result.warnings[0]


def test_whole_marginal_likelihoods_have_one():
    model = two_surveys(["catchability"], net=WALK, trap=WALK)
    tight = model.with_parameter("log_catchability_sd", value=np.log(0.05), fixed=True)
    result = compared(model, tight)
    table = result.summary_of_fits
    assert table.aic.tolist() == approx((2 * table.objective + 2 * np.array([4, 2])).tolist())
    assert table.delta_aic[0] == 0 and not result.warnings


def test_fits_that_fix_different_states_have_no_aic_between_them():
    model = two_surveys(["catchability"], net=WALK, trap=WALK)

    def held(year, value):
        labels = {"series": "net", "year": year}
        return model.with_parameter("log_catchability", **labels, value=value, fixed=True)

    # The first year's catchability is an ordinary parameter, and the later ones are states.
    result = compared(model, held(2001, 0.0), held(2005, 0.0), held(2005, 0.5), held(2010, 0.0))
    table = result.summary_of_fits
    assert table.converged.all() and table.data_group.tolist() == [1, 1, 2, 2, 3]
    assert table.aic.notna().tolist() == [True, True, True, True, False]
    (warning,) = result.warnings
    assert "states are fixed: cod, net, log_catchability, block from 2005, 2010." in warning


def test_a_scenario_that_stops_integrating_a_walk_is_not_set_against_the_base():
    def random_effects(*names):
        return {"settings": {"species": {"cod": {"random_effects": list(names)}}}}

    base = msscaa.fit(two_surveys(["catchability"], net=WALK, trap=WALK), progress=False)
    scenarios = {"same": random_effects("catchability"), "penalized": random_effects()}
    table = msscaa.sensitivity(base, {"scenarios": scenarios}, progress=False).scenarios
    assert table.converged.all()
    assert table.above_base.tolist() == approx([0, np.nan], abs=1e-6, nan_ok=True)


@pytest.mark.parametrize("setting", ["recruitment_sd", "f_step_sd"])
def test_a_looser_penalty_cannot_win(pair, setting):
    def with_sd(sd):
        change = {setting: sd}
        cod = change if setting == "recruitment_sd" else {"fleets": {"trawl": change}}
        return pair.replace({"species": {"cod": cod}})

    fixed = {"value": 1.8, "fixed": True}
    result = compared(
        with_sd(0.2), with_sd(2), pair, pair.with_parameter("log_vulnerability", **fixed)
    )
    assert result.summary_of_fits.aic.notna().tolist() == [False, False, True, True]
    assert f"{setting} of cod" in result.warnings[0]
    alike = compared(with_sd(0.2), with_sd(0.2).with_parameter("log_vulnerability", **fixed))
    assert alike.summary_of_fits.aic.notna().all() and "overcounts" in alike.warnings[0]


def test_an_analytic_catchability_counts_as_a_parameter(pair):
    spring = {"spring": {"catchability": "estimated"}}
    table = compared(pair, pair.replace({"species": {"cod": {"surveys": spring}}})).summary_of_fits
    assert table.delta_aic.tolist() == approx([0, 0], abs=1e-6)


def test_catches_that_are_fitted_exactly_leave_no_maximum_and_no_aic(pair):
    """With a free F in each year, each catch adds ln(sd) to the objective, and nothing else."""
    free = pair.replace({"species": {"cod": {"fleets": {"trawl": {"estimates_sd": True}}}}})
    fits = {"free": msscaa.fit(free, progress=False)}
    for sd in (0.01, 0.1):
        fixed = free.with_parameter("log_total_sd", value=np.log(sd), fixed=True)
        fits[f"sd {sd}"] = msscaa.fit(fixed, progress=False)
    catches = (fits["free"].fitted_catch["species"] == "cod").sum()
    fall = fits["sd 0.01"].objective - fits["free"].objective
    assert fall == approx(catches * np.log(0.01 / 0.005), rel=0.02)

    own = fits["free"].parameters.query("name == 'log_total_sd'")
    assert fits["free"].converged and own["status"].item() == "no_maximum"
    assert any("no maximum in: cod, trawl, log_total_sd" in one for one in fits["free"].warnings)
    assert fits["free"].summary["negative_log_likelihood"] is None
    result = msscaa.compare(fits)
    assert result.summary_of_fits.aic.notna().tolist() == [False, True, True]
    assert "No AIC is given for 'free'" in result.warnings[0]
