"""Years without a known catch: after the last one, in a gap, and before the first."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import msscaa
from msscaa.fitting import evaluated
from msscaa.inputs.assessment import design_of


def fit(assessment):
    return msscaa.fit(assessment, progress=False)


def with_fleet(assessment, species="fish", fleet="trawl", **settings):
    return assessment.replace({"species": {species: {"fleets": {fleet: settings}}}})


def yearly_f(result, species="fish"):
    return result.by_year[result.by_year.species == species].set_index("year").F_full


def last_catch_years(assessment):
    design = design_of(assessment)
    return [design.last_catch_year(stock) for stock in design.stocks]


@pytest.fixture(scope="module")
def late(faults):
    """The survey reaches 2019, and the catch 2018."""
    return msscaa.load(faults / "survey_after_catch")


@pytest.fixture(scope="module")
def late_fit(late):
    return fit(late)


def test_the_year_after_the_last_catch_takes_status_quo_and_says_so(late_fit):
    last_two = late_fit.parameters.query("name == 'log_f'").tail(2)
    assert late_fit.converged
    assert last_two.status.tolist() == ["estimated", "constrained"]
    assert last_two.estimate.nunique() == 1
    assert late_fit.covariance.loc[last_two.index, last_two.index].to_numpy() == approx(
        np.full((2, 2), last_two.se.iloc[0] ** 2)
    )
    assert "no catch for 2019. F is assumed to stay at that of 2018" in late_fit.warnings[0]
    assert "fish  2018 " in str(late_fit)
    assert late_fit.by_year.query("F_assumed").year.tolist() == [2019]


def test_the_assumed_year_is_saved_as_a_flag(late_fit, tmp_path):
    folder = late_fit.save(tmp_path / "late")
    *_, known, assumed = (folder / "by_year.csv").read_text().splitlines()
    assert known.endswith(",FALSE") and assumed.endswith(",TRUE")
    assert msscaa.Fit.load(folder).by_year.equals(late_fit.by_year)


def test_status_quo_holds_at_any_parameter_vector(late, late_fit):
    found = evaluated(design_of(late), late_fit)
    noise = np.random.default_rng(0).normal(0, 0.2, len(found.parameters))
    before, last = found.function.quantities(found.parameters + noise)["F"][-2:]
    assert last == approx(before, rel=1e-12)


def test_estimates_that_put_that_f_at_zero_evaluate_at_status_quo(late, late_fit):
    stored = late_fit.parameters.copy()
    stored.loc[stored.eval("name == 'log_f' and year == 2019"), "estimate"] = -30
    assert msscaa.evaluate(late, stored).objective == approx(late_fit.objective, abs=1e-9)


def test_projections_land_near_those_with_the_catch_known(late_fit, faults):
    table = msscaa.project(late_fit, faults / "survey_after_catch/scenarios.toml").projection
    first = table.query("year == 2020 and quantity == 'landings'").set_index("scenario")["median"]
    assert first.to_dict() == approx({"status_quo": 16.9, "f40": 9.65}, rel=0.05)


def test_an_assumed_catch_equals_that_catch_given_but_is_no_observation(late):
    in_tonnes = late.replace(
        {"units": {"catch": "tonnes"}}, catch=late.catch.assign(catch=late.catch.catch * 1000)
    )
    assumed = fit(with_fleet(in_tonnes, after_last_catch={"catch": 12000}))
    row = late.catch.tail(1).assign(year=2019, catch=12.0)
    given = fit(late.replace(catch=pd.concat([late.catch, row])))
    assert assumed.by_year.ssb.to_numpy() == approx(given.by_year.ssb.to_numpy(), rel=1e-6)
    assert np.isnan(assumed.fitted_catch.observed.iloc[-1])
    assert np.isnan(msscaa.simulate(assumed, seed=0).catch.catch.iloc[-1])
    assert last_catch_years(assumed.assessment) == [2018]


def test_an_assumed_f_equals_that_f_fixed_by_a_rule_and_takes_no_step_in_a_walk(late):
    assumed = fit(with_fleet(late, after_last_catch={"f": 0.05}))
    ruled = fit(late.with_parameter("log_f", year=2019, value=np.log(0.05), fixed=True))
    walking = fit(with_fleet(late, after_last_catch={"f": 0.05}, f_step_sd=0.3))
    assert yearly_f(assumed)[2019] == yearly_f(walking)[2019] == approx(0.05)
    assert assumed.objective == approx(ruled.objective, abs=1e-8)
    steps = np.diff(np.log(yearly_f(walking).loc[:2018]))
    term = walking.objective_terms.query("term == 'f_step_prior'").value.item()
    assert term == approx((steps**2).sum() / (2 * 0.3**2))


def test_an_assumption_with_no_year_to_serve_is_named(late):
    assumed = with_fleet(late, after_last_catch={"catch": 12})
    assert "after_last_catch: is not used" not in " ".join(assumed.warnings)
    assert "after_last_catch: is not used" in " ".join(
        assumed.replace({"last_year": 2018}).warnings
    )


def test_status_quo_of_a_closed_fishery_is_no_fishing(late, late_fit):
    closed = late.replace(
        catch=late.catch.assign(catch=late.catch.catch * (late.catch.year < 2018)),
        ages=late.ages.query("series == 'spring' or year < 2018"),
    )
    values = late_fit.parameters.query("not (name == 'log_f' and year == 2018)")
    assert yearly_f(msscaa.evaluate(closed, values)).loc[2018:].tolist() == [0, 0]


def test_two_years_for_one_species_with_predation(pair, pair_fit):
    result = fit(pair.replace(catch=pair.catch.query("species == 'cod' or year <= 2013")))
    assert result.converged
    assert yearly_f(result, "sprat").loc[2013:].nunique() == 1
    assert yearly_f(result, "cod").to_numpy() == approx(yearly_f(pair_fit, "cod"), rel=0.1)
    assert last_catch_years(result.assessment) == [2015, 2013]


def test_discards_follow_the_assumed_f_unless_their_own_catch_gives_it(faults):
    whole = msscaa.load(faults / "discards")
    late = whole.replace(catch=whole.catch.query("year < 2019"))
    by_fleet = fit(late).fitted_catch.pivot(index="year", columns="fleet", values="F_full")
    assert by_fleet.loc[2019].to_numpy() == approx(by_fleet.loc[2018].to_numpy(), rel=1e-12)
    for fleet in ("trawl", "discards"):
        partly = whole.replace(catch=whole.catch.query(f"year < 2019 or fleet == '{fleet}'"))
        assert last_catch_years(partly) == [2019]
        assert not design_of(partly).assumptions


@pytest.mark.parametrize(
    ("last_year", "last_catch", "expected"), [(2017, 1, 2017), (2017, 0, 2018), (2008, 1, 2018)]
)
def test_a_second_fleet_sets_the_last_catch_year_only_if_it_is_late(
    late, last_year, last_catch, expected
):
    line = late.catch.query(f"year <= {last_year}").assign(fleet="line")
    line.loc[line.year == last_year, "catch"] = last_catch
    two = late.replace(
        {"species": {"fish": {"fleets": {"line": {"selectivity": "logistic"}}}}},
        catch=pd.concat([late.catch, line]),
    )
    assert last_catch_years(two) == [expected]


@pytest.mark.parametrize("given", ["last", {}, {"f": 0.2, "catch": 3}, {"f": -1}, 0.3])
def test_a_bad_assumption_is_one_problem(late, given):
    with pytest.raises(msscaa.InputError, match="after_last_catch: should be") as raised:
        with_fleet(late, after_last_catch=given)
    assert len(raised.value.problems) == 1


@pytest.mark.parametrize("first_catch", [2000, 2003])
def test_f_in_a_gap_stays_near_its_neighbours(faults, first_catch):
    gap = msscaa.load(faults / "catch_gap")
    result = fit(gap.replace({"first_year": 2000}, catch=gap.catch[gap.catch.year >= first_catch]))
    unknown = [*range(2000, first_catch), 2006, 2007]
    assert result.converged
    assert yearly_f(result, "cod")[unknown].to_numpy() == approx(0.3, abs=0.03)
    assert "2006-2007. It counts as unknown, so F is assumed to stay near" in result.warnings[-1]


def test_the_prior_in_a_gap_is_a_walk_given_both_its_ends(faults):
    gap = with_fleet(msscaa.load(faults / "catch_gap"), "cod", "all", f_gap_sd=0.5)
    values = fit(gap).parameters
    log_f = np.array([-3.0, -1.0, -2.5, 0.2])
    values.loc[values.eval("name == 'log_f' and 2005 <= year <= 2008"), "estimate"] = log_f
    term = msscaa.evaluate(gap, values).objective_terms.query("term == 'f_step_prior'").value.item()
    squares = (np.diff(log_f) ** 2).sum() - (log_f[-1] - log_f[0]) ** 2 / 3
    assert term == approx(squares / (2 * 0.5**2))
    free = msscaa.evaluate(with_fleet(gap, "cod", "all", f_gap_sd=np.inf), values)
    assert "f_step_prior" not in free.objective_terms.term.tolist()
