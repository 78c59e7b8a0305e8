"""A converged fit can still be wrong. Its warnings say how, and sound fits draw none."""

import re
import shutil

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from support import systems

import msscaa

ALARMS = ("gross misfit", "far too", "unseen", "floor", "ceiling", "times ")


def fitted(assessment):
    return msscaa.fit(assessment, progress=False)


def only(fit, words):
    (warning,) = [text for text in fit.warnings if words in text]
    return warning


def alarms(fit):
    own = [text for text in fit.warnings if text not in fit.assessment.warnings]
    return [text for text in own if any(words in text for words in ALARMS)]


def scaled(table, rows, column, factor):
    return table.assign(**{column: table[column] * np.where(table.eval(rows), factor, 1.0)})


@pytest.fixture(scope="module")
def steady(pair):
    return pair.replace({"default_priors": True})


@pytest.mark.parametrize("name", ["pair_fit", "mid_atlantic_fit", "feedback_fit"])
def test_the_examples_draw_no_caution(request, name):
    fit = request.getfixturevalue(name)
    assert fit.warnings == fit.assessment.warnings


def test_georges_bank_draws_only_a_true_one(georges_bank_fit):
    assert not alarms(georges_bank_fit)
    warning = only(georges_bank_fit, "holds the fit back")
    assert "species_6, survey_1, selectivity, age 1" in warning
    lifted = georges_bank_fit.assessment.with_parameter("selectivity", upper=100)
    gain = georges_bank_fit.objective - msscaa.fit(lifted, start=georges_bank_fit).objective
    assert float(re.search(r"lower by about ([\d.]+)", warning)[1]) == approx(gain, rel=0.05)


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    [
        "croaker",
        "weakfish",
        "mid_atlantic_weakfish_prey",
        "mid_atlantic_observed",
        "asap/bluefish_23.dat",
        "asap/ex2_SNEMAYT.dat",
        "asap/haddock/BASE_3.DAT",
        "asap/simulated_c1/asap3.DAT",
        "asap/simulated_c8/asap3.DAT",
    ],
)
def test_the_other_data_sets_draw_no_false_alarm(request, published, name, tmp_path):
    source = published.parent / name
    if name.startswith("asap"):
        source = request.getfixturevalue("reference") / name
    elif name.endswith("observed"):
        for path in [
            *(request.getfixturevalue("reference") / name).glob("*.csv"),
            source / "model.toml",
        ]:
            shutil.copyfile(path, tmp_path / path.name)
        source = tmp_path
    fit = fitted(msscaa.load(source))
    assert fit.converged and not alarms(fit)
    assert not any("holds the fit back" in text for text in fit.warnings)


@pytest.mark.slow
def test_yellowtail_flounder_draws_only_a_true_one(reference):
    """One index lies ten standard errors above its prediction."""
    fit = fitted(msscaa.load(reference / "asap/ex1_SNEMAYT.dat"))
    (row,) = fit.fitted_index.query("survey == 'index_2' and year == 2010").itertuples()
    assert np.log(row.observed / row.predicted) > 10 * np.sqrt(np.log1p(row.cv**2))
    (warning,) = alarms(fit)
    assert "index_2, the predicted index is off by a factor of up to 7.6 in 2010" in warning


@pytest.mark.extended
def test_cvs_in_percent_are_named_in_the_fit_too(faults):
    slipped = fitted(msscaa.load(faults / "cv_in_percent"))
    assert "Write 0.2 for 20%" in only(slipped, "percent")
    model = slipped.assessment
    right = fitted(model.replace(index=scaled(model.index, "cv > 1", "cv", 0.01)))
    last = [fit.by_year.query("species == 'cod'").ssb.iloc[-1] for fit in (slipped, right)]
    assert not right.warnings and last == approx([85, 135], abs=0.5)


def test_a_link_that_is_grossly_misfitted(steady):
    """Stomachs hold 0.1% sprat, and a fixed vulnerability predicts far more."""
    diet = steady.diet.assign(
        proportion=np.where(steady.diet.prey == "sprat", 0.001, 0.999), sample_size=5
    )
    fit = fitted(steady.replace(diet=diet).with_parameter("log_vulnerability", value=2, fixed=True))
    predicted = fit.fitted_diet.query("prey == 'sprat'").predicted.mean()
    assert fit.converged and 0.05 < predicted < 0.3
    warning = only(fit, "cod: gross misfit to its diet")
    assert f"{100 * predicted:.2g}% sprat, against 0.1% observed" in warning


@pytest.mark.parametrize(
    ("table", "rows", "factor", "words"),
    [
        ("index", "year == 2008", 1000, r"survey spring, the predicted index is off .* in 2008"),
        ("index", "year % 2 == 0", 6, r"predicted index is off by a factor of 2.\d in a typical"),
        ("catch", "year == 2008", 0.01, r"fleet trawl, the predicted catch is off .* in 2005-2009"),
    ],
)
def test_totals_that_are_grossly_misfitted(steady, table, rows, factor, words):
    changed = scaled(getattr(steady, table), f"species == 'cod' and {rows}", table, factor)
    smooth = {"species": {"cod": {"fleets": {"trawl": {"f_step_sd": 0.03}}}}}
    fit = fitted(steady.replace(smooth if table == "catch" else {}, **{table: changed}))
    warning = only(fit, "gross misfit")
    assert warning.startswith("cod") and re.search(words, warning)


def test_ages_that_are_grossly_misfitted(steady):
    labels = {"species": "sprat", "series": "spring", "fixed": True}
    late = steady.with_parameter("inflection_point", **labels, value=3)
    fit = fitted(late.with_parameter("log_width", **labels, value=-1))
    first = fit.fitted_ages.query("species == 'sprat' and series == 'spring'").groupby("age")
    means = first[["observed", "predicted"]].mean()
    age = (means.observed - means.predicted).abs().idxmax()
    assert re.search(f"For survey spring, .*age {age} is predicted", only(fit, "sprat: gross"))


@pytest.fixture(scope="module")
def capped(faults):
    return fitted(msscaa.load(faults / "full_age_cap"))


def test_a_bound_that_holds_the_fit_back(capped):
    """With the cap lifted, the objective is 25.8 lower, and SSB is 231 and not 117."""
    warning = capped.warnings[0]
    assert capped.converged and "holds the fit back: cod, s, selectivity, age 2" in warning
    assert "lower by about 25.8" in warning and "SSB of cod in 2014 by +98%" in warning
    assert "may_exceed_one" in warning
    curve = {"selectivity": {"form": "at_age", "full_ages": [4], "may_exceed_one": True}}
    mended = fitted(capped.assessment.replace({"species": {"cod": {"surveys": {"s": curve}}}}))
    assert capped.objective - mended.objective == approx(25.8, abs=0.05)
    assert not mended.warnings


@pytest.mark.parametrize(("errors", "is_named"), [(1, False), (5, True)])
def test_a_rules_bound_is_named_only_if_it_matters(pair, pair_fit, errors, is_named):
    estimate, error = pair_fit.vulnerability[["log_vulnerability", "se"]].iloc[0]
    fit = fitted(pair.with_parameter("log_vulnerability", lower=estimate + errors * error))
    assert fit.vulnerability.status.item() == "lower_bound"
    assert ("holds the fit back" in fit.warnings[0]) == is_named
    if is_named:
        assert f"about {fit.objective - pair_fit.objective:.1f}" in fit.warnings[0]


@pytest.mark.parametrize(("in_survey", "is_named"), [(0.06, True), (0.9, False)])
def test_biomass_that_no_gear_sees(capped, in_survey, is_named):
    """Both gears are domed, so spawners pile up in the plus group."""
    dome = {"selectivity": {"form": "at_age", "full_ages": [2]}}
    gears = {"fleets": {"all": dome}, "surveys": {"s": dome}}
    model = capped.assessment.replace({"species": {"cod": gears}})
    truth = systems.table(
        "name series age value",
        [
            ("log_first_year_numbers", None, None, 3.0),
            ("log_recruitment", None, None, 4.0),
            ("log_f", None, None, -1.0),
            *(("selectivity", None, age, 0.6) for age in (1, 3)),
            ("selectivity", "all", 4, 0.05),
            ("selectivity", "s", 4, in_survey),
        ],
    )
    fit = msscaa.evaluate(msscaa.simulate(model, truth, seed=0, noise=False), truth)
    assert bool(alarms(fit)) == is_named
    if is_named:
        last = fit.at_age.query("year == 2014").merge(model.biology, on="age", suffixes=("", "_"))
        spawners = last.numbers * last.weight * last.maturity * np.exp(-last.Z / 2)
        share = spawners.iloc[-1] / spawners.sum()
        assert only(fit, "unseen").startswith(f"cod: {share:.0%} of the SSB in 2014")
        assert "age 4+, which no gear selects above 0.06" in only(fit, "unseen")


@pytest.mark.parametrize(("years_alone", "is_named"), [(1, False), (3, False), (5, True)])
def test_a_recruit_survey_that_runs_past_the_other_data(capped, years_alone, is_named):
    """Spawners are not unseen merely because the latest catches are not in yet."""
    model, last = capped.assessment, 2014 - years_alone
    young = {"selectivity": {"form": "fixed", "values": [1, 0, 0, 0]}}
    recruits = capped.by_year.assign(survey="young", index=capped.by_year.recruitment, cv=0.2)
    late = model.replace(
        {"species": {"cod": {"surveys": {"young": young}}}},
        catch=model.catch[model.catch.year <= last],
        ages=model.ages[model.ages.year <= last],
        index=pd.concat([model.index[model.index.year <= last], recruits[model.index.columns]]),
    )
    assert any("unseen" in text for text in fitted(late).warnings) == is_named


def test_an_index_in_tonnes_under_a_fixed_catchability(faults, tmp_path):
    """The catch is converted by hand, so that nothing declares the index's unit."""
    folder = shutil.copytree(faults / "fixed_q_in_tonnes", tmp_path / "in")
    settings = (folder / "model.toml").read_text()
    (folder / "model.toml").write_text(settings[settings.index("[species") :])
    catch = pd.read_csv(folder / "catch.csv")
    catch.assign(catch=catch.catch / 1000).to_csv(folder / "catch.csv", index=False)
    slipped = msscaa.load(folder)
    (warning,) = alarms(fitted(slipped))
    assert warning.startswith("fish: F is 0.0002 in a typical year")
    assert "catchability of bt is fixed" in warning and "index_unit" in warning
    right = fitted(slipped.replace(index=scaled(slipped.index, "year > 0", "index", 1e-3)))
    assert not right.warnings and right.by_year.biomass.iloc[-1] == approx(1598, rel=1e-3)


def at_truth(assessment, **values):
    """The pair at its true values, but for cod's parameters of these names."""
    changed = [{"name": name, "species": "cod", "value": value} for name, value in values.items()]
    return msscaa.evaluate(assessment, pd.concat([systems.pair_truth(), pd.DataFrame(changed)]))


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"log_f": np.log(4)}, "cod: F is 4 in a typical year"),
        ({"log_f": np.log(5e-4)}, "cod: F is 0.0005 in a typical year"),
        ({"log_recruitment": -12, "log_first_year_numbers": -12}, "far too small for a fish stock"),
    ],
)
def test_sizes_that_no_fishery_has(pair, values, words):
    assert only(at_truth(pair, **values), words).startswith("cod")


def test_a_catch_in_kilograms_that_is_read_as_thousand_tonnes(faults):
    model = msscaa.load(faults / "catch_gap")
    fit = fitted(model.replace(catch=scaled(model.catch, "year > 0", "catch", 1e6)))
    assert "Unless [units]" in only(fit, "far too large for a fish stock")


@pytest.mark.extended
def test_an_m1_and_a_catchability_out_of_scale(pair):
    survey = {"catchability": "estimated", "catchability_breaks": [2009]}
    model = pair.replace({"species": {"cod": {"m1": "estimated", "surveys": {"spring": survey}}}})
    fit = at_truth(model, log_m1_factor=np.log(0.02), log_catchability=0)
    assert "0.004, 0.02 times the biology table's" in only(fit, "cod: M1 is estimated")
    stepped = fit.parameters.assign(value=fit.parameters.estimate)
    stepped.loc[stepped.eval("name == 'log_catchability' and year == 2009"), "value"] = np.log(1000)
    assert "1,000 times as high in 2009 as in 2001" in only(msscaa.evaluate(model, stepped), "high")
    guided = model.with_parameter("log_catchability", prior_mean=np.log(1e-3), prior_sd=0.5)
    assert only(msscaa.evaluate(guided, fit), "catchability is 1,000 times its prior's median")


def test_an_offset_that_hides_a_series(pair):
    fit = at_truth(pair.replace({"offsets": {"index": 2 * pair.index["index"].max()}}))
    assert "survey spring (offsets.index is" in only(fit, "sprat: most values lie below")


@pytest.mark.parametrize(("steepness", "is_named"), [(0.21, True), (0.95, False)])
@pytest.mark.extended
def test_a_first_year_that_the_stock_cannot_sustain(pair, steepness, is_named):
    """By hand, the first year's F of 0.16 leaves about 60% of the SSB per recruit.

    Beverton-Holt needs `(1 - h) / 4h` of it: 94% at a steepness of 0.21, and 1% at 0.95.
    """
    cod = {"stock_recruit": {"form": "beverton-holt"}, "recruitment_sd": 0.6}
    cod["first_year_state"] = {"state": "equilibrium"}
    model = pair.replace({"species": {"cod": cod}})
    fit = at_truth(model, log_r0=3.5, log_steepness=np.log(steepness))
    assert any("cod: the stock cannot sustain" in text for text in fit.warnings) == is_named


def test_a_prey_dependent_m1_at_its_ceiling(feedback_fit):
    starved = feedback_fit.parameters.copy()
    starved.loc[starved.name == "log_vulnerability", "estimate"] = -10
    warning = only(msscaa.evaluate(feedback_fit.assessment, starved), "ceiling")
    assert warning.startswith("striped_bass") and "no longer responds to menhaden" in warning


@pytest.mark.extended
def test_a_stock_recruit_curve_that_rests_on_a_floor(pair):
    curve = {"species": {"cod": {"stock_recruit": {"form": "ricker"}, "recruitment_sd": 0.6}}}
    immortal = scaled(pair.biology, "species == 'cod' and age == 5", "m1", 0.0)
    barren = pair.biology.query("species == 'cod'").assign(year=2005, maturity=0.0)
    for biology, words in (
        (immortal, "cod: the plus group has no mortality"),
        (pd.concat([pair.biology, barren], ignore_index=True), "2006 have no spawners"),
    ):
        fit = at_truth(pair.replace(curve, biology=biology), log_r0=3.5, log_steepness=0.0)
        assert only(fit, words).startswith("cod: ")
