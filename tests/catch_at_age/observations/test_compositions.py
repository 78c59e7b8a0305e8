"""Ordinary gaps in age data, and fish older than a series' last age."""

import shutil

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.special import gammaln

import msscaa


def fit(assessment):
    return msscaa.fit(assessment, progress=False)


def with_survey(assessment, name, **settings):
    return assessment.replace({"species": {assessment.species[0]: {"surveys": {name: settings}}}})


def term(result, name, series):
    terms = result.objective_terms
    return terms[(terms.term == name) & (terms.series == series)].value.item()


@pytest.fixture(scope="module")
def missing_fit(faults):
    """Age 1 of the survey is blank in 2000-2003."""
    return fit(msscaa.load(faults / "one_age_missing"))


def test_a_blank_age_is_left_out_and_the_others_are_shares_of_their_sum(missing_fit):
    older = missing_fit.at_age.query("year == 2001 and age > 1")
    seen = older.numbers * np.exp(-older.Z / 2)
    own = missing_fit.fitted_ages.query("series == 's' and year == 2001")
    assert missing_fit.converged
    assert "blank for age 1 in 2000-2003" in " ".join(missing_fit.warnings)
    assert own.age.tolist() == [2, 3, 4]
    assert own.predicted.to_numpy() == approx(seen / seen.sum())
    assert own.observed.sum() == approx(1)


@pytest.mark.parametrize("likelihood", ["multinomial", "dirichlet_multinomial"])
def test_a_blank_age_takes_no_offset(missing_fit, likelihood):
    model = with_survey(missing_fit.assessment, "s", ages_likelihood=likelihood)
    if likelihood != "multinomial":
        model = model.with_parameter("log_ages_theta", value=0.0)
    result = msscaa.evaluate(model.replace({"offsets": {"ages": 0.01}}), missing_fit)
    expected = 0.0
    for _, own in result.fitted_ages.query("series == 's'").groupby("year"):
        observed, predicted = own[["observed", "predicted"]].to_numpy().T + 0.01
        if likelihood == "multinomial":
            expected -= 50 * observed @ np.log(predicted)
        else:
            counts, alpha = 50 * observed / observed.sum(), 50 * predicted / predicted.sum()
            expected += (
                (gammaln(alpha) - gammaln(counts + alpha)).sum() + gammaln(100) - gammaln(50)
            )
    assert term(result, "survey_ages", "s") == approx(expected, rel=1e-10)


def test_a_blank_age_stays_blank_in_simulated_data_which_give_back_the_truth(missing_fit):
    truth = missing_fit.assessment.replace({"species": {"cod": {"recruitment_sd": None}}})
    exact = msscaa.simulate(truth, missing_fit, seed=0, noise=False)
    assert exact.ages[exact.ages.value.isna()].year.tolist() == [2000, 2001, 2002, 2003]
    assert fit(exact).by_year.ssb.to_numpy() == approx(missing_fit.by_year.ssb, rel=1e-5)
    residuals = msscaa.residuals(missing_fit).ages.query("series == 's'")
    assert residuals.osa.count() == 15 * 3 - 4


def test_a_survey_with_ages_and_no_index_adds_only_its_ages(faults):
    model = msscaa.load(faults / "ages_without_index")
    result = fit(with_survey(model, "comps_only", catchability="estimated"))
    switched_off = fit(with_survey(model, "comps_only", total_multiplier=0))
    own = result.fitted_ages.query("series == 'comps_only'")
    assert result.converged
    assert "only its ages are fitted" in " ".join(result.warnings)
    assert result.objective == approx(switched_off.objective, abs=1e-8)
    assert term(result, "survey_ages", "comps_only") == approx(
        -(own.sample_size * own.observed) @ np.log(own.predicted)
    )
    with pytest.raises(msscaa.InputError, match="there is no index for fish, survey comps_only"):
        model.replace(ages=model.ages.query("series != 'comps_only'"))


def test_an_index_of_one_age_needs_no_selectivity(faults):
    model = msscaa.load(faults / "one_age_index")
    result = fit(model)
    recruits = result.at_age.query("age == 1")
    seen = result.fitted_index.catchability.to_numpy() * recruits.numbers * np.exp(-recruits.Z / 2)
    assert result.converged
    assert result.fitted_index.predicted.to_numpy() == approx(seen)
    for change, cause in (({"last_age": 2}, "is required"), ({"selectivity": "flat"}, "should be")):
        with pytest.raises(msscaa.InputError, match=f"surveys.s.selectivity.*: {cause}") as raised:
            with_survey(model, "s", **{"last_age": 2} | change)
        assert len(raised.value.problems) == 1


def test_older_fish_draw_one_message_whose_remedy_is_right(faults, tmp_path):
    folder = shutil.copytree(faults / "survey_plus_group", tmp_path / "inputs")
    with pytest.raises(msscaa.InputError) as raised:
        msscaa.load(folder)
    (problem,) = raised.value.problems
    assert "set plus_age = 4 in place of last_age" in problem.cause

    settings = folder / "model.toml"
    settings.write_text(settings.read_text().replace("last_age", "plus_age"))
    pooled = msscaa.load(folder)
    whole = fit(with_survey(pooled, "spring", plus_age=None))
    assert fit(pooled).by_year.ssb.iloc[-1] == approx(whole.by_year.ssb.iloc[-1], rel=0.001)

    is_old = (pooled.ages.series == "spring") & (pooled.ages.age > 4)
    added = pooled.ages.assign(age=pooled.ages.age.mask(is_old, 4))
    added = added.groupby(["species", "series", "year", "age", "sample_size"]).sum().reset_index()
    cut = with_survey(pooled.replace(ages=added), "spring", plus_age=None, last_age=4)
    assert "as a plus group would" in " ".join(cut.warnings)
    dropped = with_survey(pooled.replace(ages=pooled.ages[~is_old]), "spring", last_age=4)
    assert "as a plus group would" not in " ".join(dropped.warnings)


def test_plus_age_pools_fish_beyond_the_species_last_age(missing_fit):
    model = missing_fit.assessment
    is_oldest = (model.ages.series == "s") & (model.ages.age == 4)
    halved = model.ages.assign(value=model.ages.value / (1 + is_oldest))
    split = pd.concat([halved, halved[is_oldest].assign(age=5)])
    with pytest.raises(msscaa.InputError, match="set plus_age = 4"):
        model.replace(ages=split)
    pooled = with_survey(model, "s", plus_age=4).replace(ages=split)
    assert msscaa.evaluate(pooled, missing_fit).objective == approx(missing_fit.objective)


@pytest.mark.parametrize(
    ("table", "change", "cause"),
    [
        ("ages", lambda ages: ages.query("age != 2 or series != 's'"), "has no row for age 2"),
        ("catch", lambda catch: catch.assign(fleet="al"), "'al' is not a fleet"),
    ],
)
def test_one_cause_is_one_kind_of_message(missing_fit, table, change, cause):
    model = missing_fit.assessment
    with pytest.raises(msscaa.InputError) as raised:
        model.replace(**{table: change(getattr(model, table))})
    assert all(cause in problem.cause for problem in raised.value.problems)
