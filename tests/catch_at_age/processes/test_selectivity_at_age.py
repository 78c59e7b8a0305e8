"""Selectivities at age that rise above the full ages, or share a parameter."""

import pytest
from pytest import approx

import msscaa
from msscaa.inputs.assessment import design_of


def fit(assessment):
    return msscaa.fit(assessment, progress=False)


def with_curve(assessment, kind, name, **curve):
    series = {kind: {name: {"selectivity": {"form": "at_age", **curve}}}}
    return assessment.replace({"species": {assessment.species[0]: series}})


@pytest.fixture(scope="module")
def untied(faults):
    return msscaa.load(faults / "survey_after_catch")


def test_ages_above_the_full_one_give_the_fit_that_the_cap_held_back(faults):
    model = msscaa.load(faults / "full_age_cap")
    capped = fit(model)
    lifted = fit(with_curve(model, "surveys", "s", full_ages=[4], may_exceed_one=True))
    at_the_peak = fit(with_curve(model, "surveys", "s", full_ages=[2]))
    last = lifted.by_year.iloc[-1]
    assert lifted.converged and lifted.summary["n_on_bound"] == 0
    assert (round(last.F_full, 2), round(last.ssb)) == (0.29, 231)
    assert capped.objective - lifted.objective == approx(25.8, abs=0.05)
    assert lifted.objective == approx(at_the_peak.objective, abs=1e-7)
    assert lifted.fitted_index.catchability[0] == approx(at_the_peak.fitted_index.catchability[0])


def test_tied_ages_are_one_parameter(untied):
    """Both ages fixed one standard error away raise the objective by a half."""
    tied = fit(with_curve(untied, "fleets", "trawl", full_ages=[3], tied_ages=[1, 2]))
    own = tied.parameters.query("name == 'selectivity' and age <= 2")
    assert tied.converged
    assert own.status.tolist() == ["estimated", "constrained"]
    assert own.estimate.nunique() == own.se.nunique() == 1

    def held_at(value):
        model = with_curve(untied, "fleets", "trawl", full_ages=[3])
        for age in (1, 2):
            model = model.with_parameter("selectivity", age=age, value=value, fixed=True)
        return fit(model).objective - tied.objective

    value, error = own.estimate.iloc[0], own.se.iloc[0]
    assert held_at(value) == approx(0, abs=1e-7)
    assert (held_at(value - error) + held_at(value + error)) / 2 == approx(0.5, abs=0.03)


def test_a_rule_for_one_tied_age_holds_for_its_group(untied):
    model = with_curve(untied, "fleets", "trawl", full_ages=[4], tied_ages=[[1, 2], [4, 5, 6]])
    registry = design_of(model.with_parameter("selectivity", age=2, upper=0.5)).registry
    curve = {one.key.age: one for one in registry if one.key.name == "selectivity"}
    assert curve[1].upper == 0.5
    assert [(curve[age].fixed, curve[age].value) for age in (5, 6)] == [(True, 1.0)] * 2


@pytest.mark.parametrize(
    ("curve", "message"),
    [
        ({"tied_ages": [5]}, "must hold two"),
        ({"tied_ages": [5, 9]}, "names an age that fish lacks"),
        ({"tied_ages": [[1, 2], [2, 4]]}, "names an age twice"),
        ({"form": "logistic", "full_ages": None, "may_exceed_one": True}, "'at_age' only"),
    ],
)
def test_a_bad_option_is_one_problem(untied, curve, message):
    with pytest.raises(msscaa.InputError, match=message) as raised:
        with_curve(untied, "fleets", "trawl", **{"full_ages": [3]} | curve)
    assert len(raised.value.problems) == 1
