"""Peels of data that end in different years, against the inputs of the earlier assessments."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from support import state_space, systems
from support.truncation import truncated

import msscaa
from msscaa.catch_at_age.model.peeling import peeled
from msscaa.catch_at_age.observations.base import Peel
from msscaa.catch_at_age.observations.lags import lags_in_words
from msscaa.closed_loop.operating.monitoring import Monitoring
from msscaa.inputs.assessment import design_of
from msscaa.inputs.procedure_file import Procedure

QUIET = {"progress": False}


def assert_peel_equals(result, peel, assessment):
    fresh = msscaa.fit(assessment, **QUIET)
    row = result.peels.set_index("peel").loc[peel]
    assert fresh.converged and row.converged, fresh.warnings
    assert row.objective == approx(fresh.objective, abs=1e-6)
    ssb = result.trajectories.query("peel == @peel and quantity == 'ssb'").value
    assert ssb.to_numpy() == approx(fresh.by_year.ssb.to_numpy(), rel=1e-5)
    return fresh


def test_a_peel_is_the_assessment_of_its_year(faults):
    averaged = {"species": {"fish": {"average_f": {"first_age": 2, "last_age": 4}}}}
    full = msscaa.fit(msscaa.load(faults / "data_lag").replace(averaged), **QUIET)
    result = msscaa.retro(full, peels=1, **QUIET)
    then = assert_peel_equals(
        result, 1, msscaa.load(faults / "data_lag_as_of_2018").replace(averaged)
    ).by_year.set_index("year")
    assert then.ssb[2018] == approx(44.21, abs=0.005)
    assert "fish, fleet trawl, catch, 1 year" in " ".join(str(result).split())

    now, rho = full.by_year.set_index("year"), result.mohn_rho.set_index("quantity").rho
    for name, year in {"ssb": 2018, "F_full": 2017, "F_average": 2017}.items():
        assert rho[name] == approx(then[name][year] / now[name][year] - 1, abs=1e-5)

    level = msscaa.retro(full, peels=1, keep_lags=False, **QUIET).trajectories
    assert level.query("peel == 1 and quantity == 'ssb'").value.iloc[-1] == approx(47.39, abs=0.005)


@pytest.mark.extended
def test_catches_indices_ages_and_diets_each_keep_their_own_lag(pair):
    """Cod's catch and sprat's index are a year late, and sprat's ages and the diets two."""
    model = pair.replace({"default_priors": True, "species": {"sprat": {"recruitment_sd": 0.5}}})
    yearly = model.diet.assign(first_year=model.diet.last_year)
    diet = pd.concat(
        yearly.assign(first_year=yearly.first_year - back, last_year=yearly.last_year - back)
        for back in range(3)
    )

    def as_of(year):
        return truncated(model, year).replace(
            catch=model.catch.query(f"year <= {year} - (species == 'cod')"),
            index=model.index.query(f"year <= {year} - (species == 'sprat')"),
            ages=model.ages.query(f"year <= {year} - 2 * (species == 'sprat')"),
            diet=diet.query(f"last_year <= {year - 2}"),
        )

    assert_peel_equals(msscaa.retro(as_of(2015), peels=2, **QUIET), 2, as_of(2013))


def test_a_late_zero_catch_and_a_block_whose_ages_are_not_yet_in(faults):
    """In 2018 nobody knew that the fishery had closed for that year, or had changed its gear."""
    late = msscaa.load(faults / "survey_after_catch")
    blocks = [{"form": "logistic"}, {"form": "at_age", "full_ages": [4], "first_year": 2018}]
    then = truncated(late, 2018).replace(
        catch=late.catch.query("year < 2018"),
        ages=late.ages.query("year < 2018 + (series == 'spring')"),
    )
    closed = late.replace(
        catch=late.catch.assign(catch=late.catch.catch * (late.catch.year < 2018))
    )
    changed = late.replace({"species": {"fish": {"fleets": {"trawl": {"selectivity": blocks}}}}})
    for now in (closed, changed):
        assert_peel_equals(msscaa.retro(now, peels=1, **QUIET), 1, then)


@pytest.mark.parametrize(
    ("years", "lag"),
    [
        ("year <= 2009", 0),
        ("year % 2 == 0", 0),
        ("year % 3 == 0", 0),
        ("year % 2 == 1 and year < 2015", 1),
        ("year <= 2014 and year != 2013", 1),
        ("year <= 2013", 2),
    ],
)
def test_a_survey_that_has_ended_or_has_a_year_off_is_not_late(pair, years, lag):
    model = pair.replace(
        index=pair.index.query(f"species == 'sprat' or ({years})"),
        ages=pair.ages.query(f"species == 'sprat' or series == 'trawl' or ({years})"),
    )
    expected = [f"cod, survey spring, {data}, {lag} year" for data in ("index", "ages") if lag]
    assert [text.removesuffix("s") for text in lags_in_words(design_of(model))] == expected


@pytest.mark.parametrize("walk", [None, 0.3])
def test_a_hindcast_knows_only_the_catches_of_the_next_assessment(faults, walk):
    """The peel to 2018 predicts 2019 from the catch of 2018, and the same F in 2019."""
    settings = {"species": {"fish": {"fleets": {"trawl": {"f_step_sd": walk}}}}}
    now, then = (
        msscaa.load(faults / name).replace(settings) for name in ("data_lag", "data_lag_as_of_2018")
    )
    peel = msscaa.fit(then, **QUIET)
    last = peel.at_age.query("year == 2018")
    numbers, weight, m = last.numbers.to_numpy(), (last.biomass / last.numbers).to_numpy(), 0.25
    fishery, survey = peel.selectivity.selectivity.to_numpy().reshape(2, -1)
    f = np.linspace(0.01, 1, 100_000)[:, None] * fishery
    catches = (f / (f + m) * numbers * (1 - np.exp(-f - m))) @ weight
    z = m + f[np.searchsorted(catches, now.catch.catch.iloc[-1])]
    survivors = numbers * np.exp(-z)
    recruits = np.exp(np.log(peel.by_year.recruitment[1:]).mean())
    ahead = np.r_[recruits, survivors[:-2], survivors[-2:].sum()]
    expected = peel.fitted_index.catchability[0] * (survey * ahead * np.exp(-z / 4)).sum()

    found = msscaa.hindcast(now, peels=1, leave_out=False, **QUIET).predictions
    assert found.year.tolist() == [2019]
    assert found.predicted.item() == approx(expected, rel=1e-4)


def test_a_hindcast_predicts_the_first_year_that_a_late_index_lacked(pair):
    late = pair.replace(
        {"default_priors": True},
        index=pair.index.query("species == 'cod' or year < 2015"),
        ages=pair.ages.query("species == 'cod' or series == 'trawl' or year < 2015"),
    )
    found = msscaa.hindcast(late, peels=2, leave_out=False, **QUIET).predictions
    years = found.groupby("species").year.agg(list).to_dict()
    assert years == {"cod": [2014, 2015], "sprat": [2013, 2014]}


def test_numbers_keep_their_own_lag_behind_an_assumed_catch():
    catch = systems.table("species fleet year catch cv", [("haddock", "trawl", 2015, 20.0, 0.05)])
    model = state_space.numbers_layout().replace(catch=catch)
    design = design_of(model)
    assert lags_in_words(design) == ["haddock, fleet trawl, numbers at age, 1 year"]
    peel = peeled(design, Peel(2012, keeps_lags=True), np.zeros(len(design.registry)))
    assert np.array(design.years)[peel.fleets[0].has_numbers][-1] == 2011
    loop = Monitoring(design_of(model.replace({"last_year": 2019})), 2015, Procedure())
    fleet = loop.received(2018).fleets[0]
    assert fleet.has_amount[-4:].tolist() == [True, True, True, False]
    assert fleet.has_numbers[-4:].tolist() == [True, True, False, False]
