"""The basis: its windows of years, its fleets, its walks in M, and what it says of itself."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from support import systems
from support.fisheries import random_fishery

import msscaa


def one(**scenario):
    return {"scenarios": {"a": scenario}}


def project(fit, **scenario):
    return msscaa.project(fit, one(**scenario), progress=False)


def sprat_alone(changes, **tables):
    """The pair's prey at its true values, with other settings."""
    model = systems.keep_species(systems.pair(), ["sprat"])
    model = model.replace({"species": {"sprat": changes}}, ages=None, **tables)
    values = systems.random_values(model, 0)
    truth = systems.pair_truth().query("species == 'sprat'")
    return msscaa.evaluate(model, pd.concat([values, truth[truth.name != "log_f"]]))


def test_each_window_by_hand(mid_atlantic_fit):
    fit = mid_atlantic_fit
    result = msscaa.refpoints(
        fit, biology_years=(2000, 2003), selectivity_years="all", recruitment_years=10
    )
    found = result.basis_at_age.query("species == 'menhaden'")
    cells = fit.at_age.query("species == 'menhaden'")
    window = cells.query("2000 <= year <= 2003")
    assert found.weight.to_numpy() == approx(
        (window.biomass / window.numbers).groupby(window.age).mean()
    )
    assert found.M.to_numpy() == approx((window.M1 + window.M2).groupby(window.age).mean())
    mean_f = cells.groupby("age").F.mean()
    assert found.selectivity.to_numpy() == approx(mean_f / mean_f.max())
    recruits = result.reference_points.query("species == 'menhaden' and quantity == 'recruits_F40'")
    assert recruits.value.item() == approx(cells.query("age == age.min()").numbers.tail(10).mean())


def test_every_verb_has_the_same_basis_and_prints_it(pair_fit):
    given = one(biology_years=3, species={"sprat": {"recruitment_years": [2003, 2009]}})
    results = [
        msscaa.refpoints(pair_fit, given),
        msscaa.status(pair_fit, given, peels=0),
        msscaa.project(pair_fit, given, runs=5),
        msscaa.equilibrium(pair_fit, given),
        msscaa.tradeoff(pair_fit, "cod", "sprat", given, max_f=0.2, years=10),
        msscaa.highest_f(pair_fit, "sprat", "cod", given),
        msscaa.multispecies_msy(pair_fit, given),
    ]
    for result in results:
        assert result.basis_at_age.equals(results[0].basis_at_age)
        assert "weights: the mean of 2013-2015" in str(result)
        assert "recruitment of sprat: the mean of the estimates of 2003-2009" in str(result)


def test_a_files_defaults_lie_under_its_scenarios_and_arguments_over_them(pair_fit):
    given = {
        "defaults": {
            "noise": False,
            "fishing": 0.1,
            "species": {"cod": {"fishing": 0.2, "biology_years": 2}},
        },
        "scenarios": {
            "plain": {},
            "own": {"fishing": 0.3, "species": {"cod": {"recruitment": "median"}}},
        },
    }
    result = msscaa.project(pair_fit, given, biology_years=4)
    assert result.last_year.F_full.tolist() == approx([0.2, 0.1, 0.2, 0.3])
    assert set(result.basis.query("item == 'weights'").basis) == {"the mean of 2012-2015"}


def test_rules_by_year_and_on_the_average_scale(pair_fit):
    rules = [{"f": 0.2, "scale": "average"}, "last", {"f": "F0.1", "multiplier": 0.5}]
    table = project(pair_fit, noise=False, fishing=rules).projection.query("species == 'cod'")
    rates = table.pivot(index="year", columns="quantity", values="median")
    tenth = msscaa.refpoints(pair_fit).fishing_rates["F0.1"][0]
    assert rates.F_average[2016] == approx(0.2)
    assert rates.F_full.tolist()[1:] == approx([pair_fit.by_year.F_full[14]] + [tenth / 2] * 8)


def test_the_fits_warnings_are_repeated(pair_fit):
    summary = pair_fit.summary | {"warnings": ["cod: F reaches 9."]}
    fit = msscaa.Fit(pair_fit.assessment, summary, pair_fit.tables, pair_fit.covariance)
    for result in (msscaa.refpoints(fit), msscaa.status(fit, peels=0), project(fit, runs=5)):
        assert "The fit warns: cod: F reaches 9." in result.warnings


def test_low_recent_recruitment_is_pointed_out(mid_atlantic_fit):
    def said(**windows):
        return " ".join(msscaa.refpoints(mid_atlantic_fit, **windows).warnings)

    assert "weakfish: the recruits of the last 5 years are 23% of" in said()
    assert "too hopeful" not in said(recruitment_years=10)


@pytest.mark.extended
def test_a_walk_in_m1_goes_on_walking():
    fit = sprat_alone({"m1": "random_walk", "m1_step_sd": 0.2})
    last = fit.by_year.M1.iloc[-1]
    m = project(fit, runs=2000, fishing=0.2).projection.query("quantity == 'M'")
    assert m["median"].to_numpy() == approx(last, rel=0.05)
    expected = 2 * 1.644854 * 0.2 * np.sqrt(np.arange(1, 11))
    assert np.log(m.q95 / m.q05).to_numpy() == approx(expected, rel=0.06)
    held = project(fit, runs=50, fishing=0.2, m1_walks=False).projection.query("quantity == 'M'")
    assert held[["q05", "q95"]].to_numpy() == approx(last)


@pytest.fixture(scope="module")
def three_fleets():
    fleets = {
        "seine": {"selectivity": "double_logistic", "units": "numbers"},
        "discard_net": {"selectivity": "logistic", "last_year": 2013},
    }
    rows = [
        ("sprat", fleet, year, 1.0, 0.1)
        for fleet in ("trawl", *fleets)
        for year in systems.YEARS
        if year <= fleets.get(fleet, {}).get("last_year", year)
    ]
    return sprat_alone({"fleets": fleets}, catch=systems.table("species fleet year catch cv", rows))


def by_fleet(result, quantity):
    table = result.by_fleet[result.by_fleet.quantity == quantity]
    return table.pivot(index="year", columns="fleet", values="median")


def test_fleets_share_f_as_in_recent_years_but_a_closed_one_has_none(three_fleets):
    result = project(three_fleets, noise=False, fishing=0.4)
    rates = by_fleet(result, "F_full")
    recent = three_fleets.fitted_catch.query("year > 2010").groupby("fleet").F_full.mean()
    assert (rates.seine / rates.trawl).to_numpy() == approx(recent.seine / recent.trawl)
    assert not rates.discard_net.any() and "without discard_net (closed)" in str(result)
    assert "fleet discard_net has an F of its own, so it counts as landings" in " ".join(
        result.warnings
    )
    with pytest.raises(msscaa.InputError, match="had closed"):
        project(three_fleets, species={"sprat": {"fleets": {"discard_net": {"quota": 1}}}})


def test_a_fleets_rule_beside_its_species_quota(three_fleets):
    def under(quota, rule):
        own = {"fishing": {"quota": quota}, "fleets": {"seine": rule}}
        return project(three_fleets, noise=False, species={"sprat": own})

    result = under(30, {"quota": [200, 100]})
    assert by_fleet(result, "catch_numbers").seine.tolist() == approx([200] + [100] * 9)
    assert by_fleet(result, "catch").sum(axis=1).to_numpy() == approx(30)
    assert by_fleet(under(30, {"quota": 7, "units": "weight"}), "catch").seine.to_numpy() == approx(
        7
    )
    assert by_fleet(under(30, {"f": 0.1}), "F_full").seine.to_numpy() == approx(0.1)
    over = under(5, {"quota": 7, "units": "weight"})
    assert "fleets' own rules exceed its quota" in " ".join(over.warnings)
    assert not by_fleet(over, "catch").trawl.any()


@pytest.mark.extended
def test_an_amount_is_not_read_in_the_inputs_units_in_silence():
    fit = random_fishery(2, other_units=True)
    result = project(fit, noise=False, fishing={"quota": 2})
    assert "read in thousand tonnes, though the fit's inputs are in tonnes" in " ".join(
        result.warnings
    )
    with pytest.raises(msscaa.InputError, match="seal is an outside predator"):
        project(fit, species={"seal": {"thresholds": [{"quantity": "biomass", "below": 1}]}})


@pytest.mark.extended
def test_advice_says_when_it_leaves_out_a_predation_that_has_ended(pair, pair_fit):
    early = pair.replace(
        {"predation": {"last_year": 2012}}, diet=pair.diet.query("last_year < 2013")
    )
    truth = msscaa.evaluate(early, pair_fit)
    with_predation = {"scenarios": {"a": {"mortality_years": [2008, 2012]}}}
    usual, kept = (
        " ".join(msscaa.refpoints(truth, one).warnings) for one in (None, with_predation)
    )
    assert "sprat: predation is modelled only until 2012" in usual and "NO PREDATION" not in kept
