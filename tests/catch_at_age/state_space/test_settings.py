"""No setting of a state-space model is passed over in silence."""

import pytest
from support import state_space

import msscaa
from msscaa.catch_at_age.keys import Key
from msscaa.catch_at_age.model.estimation import model_of
from msscaa.inputs.assessment import design_of


def fleet(**settings):
    return {"fleets": {"trawl": settings}}


def survey(name, **settings):
    return {"surveys": {name: settings}}


@pytest.mark.parametrize(
    ("change", "place", "cause"),
    [
        ({"random_effects": ["recruitment", "f"], "survival_sd": 0.2}, "survival_sd", '"survival"'),
        ({"random_effects": ["recruitment", "survival"]}, "f_by_age", '"f"'),
        ({"random_effects": ["survival", "f"]}, "recruitment_process", '"recruitment"'),
        ({"random_effects": ["recruitment", "f", "first_year"]}, "random_effects", '"survival"'),
        ({"random_effects": ["survival", "f", "first_year"]}, "random_effects", '"recruitment"'),
        ({"survival_sd_ages": [1, 2]}, "survival_sd_ages", "does not apply to age 1"),
        ({"m1_sd": 0.2}, "m1_sd", '"m1"'),
        ({"m1_correlated_over": "age"}, "m1_correlated_over", "m1_sd"),
        (
            {"recruitment_process": "random_walk", "stock_recruit": {"form": "ricker"}},
            "stock_recruit",
            "random_walk",
        ),
        ({"stock_recruit": {"form": "ricker", "is_centred": True}}, "is_centred", "not states"),
        (fleet(f_tied_ages=[[3, 4], [4, 5]]), "f_tied_ages", "twice"),
        (fleet(after_last_catch="status_quo"), "after_last_catch", "random walk"),
        (fleet(selectivity_sd=0.2), "selectivity_sd", '"selectivity"'),
        (fleet(catch_multipliers=[{"years": [1900]}]), "catch_multipliers[1]", "within"),
        (
            fleet(catch_multipliers=[{"years": [2001]}, {"years": [2001], "ages": [2]}]),
            "catch_multipliers[2]",
            "earlier multiplier",
        ),
        (fleet(numbers_correlation_ages=[1]), "numbers_correlation_ages", "ar1"),
        (survey("spring", plus_age=3, catchability_tied_ages=[]), "column age", "age 4"),
        (survey("spring", catchability_breaks=[2000]), "catchability_breaks", "one catchability"),
        (survey("eggs", catchability="by_age"), "eggs.catchability", "numbers table"),
        (survey("eggs", numbers_correlation="ar1"), "numbers_correlation", "numbers table"),
        (survey("eggs", units="numbers"), "is_ssb", "weight"),
        (survey("eggs", month=3), "month", "spawning"),
        (survey("eggs", estimates_sd=False), "column cv", "needs a CV"),
    ],
)
def test_a_setting_that_cannot_act_is_refused_with_its_place(change, place, cause):
    with pytest.raises(msscaa.InputError) as refused:
        state_space.numbers_layout().replace({"species": {"haddock": change}})
    problems = refused.value.problems
    assert any(place in one.place and cause in one.cause for one in problems), problems


@pytest.mark.parametrize(
    ("other", "cause"),
    [
        ({"series": "trawl"}, "must name one parameter"),
        ({"series": "trawl", "age": 3}, "no such log_numbers_sd"),
        ({"name": "log_numbers", "year": 2000, "age": 2}, "random effect"),
    ],
)
def test_same_as_must_name_one_fixed_effect(other, cause):
    with pytest.raises(msscaa.InputError, match=cause):
        state_space.numbers_layout().with_parameter(
            "log_numbers_sd", series="spring", same_as=other
        )


def test_zeros_and_fish_counted_twice_are_warned_of():
    layout = state_space.numbers_layout()
    numbers = layout.numbers.assign(number=[0.0] + [1.0] * (len(layout.numbers) - 1))
    catch = state_space.systems.table(
        "species fleet year catch cv", [("haddock", "trawl", 1995, 9, 0.1)]
    )
    warnings = " ".join(layout.replace(numbers=numbers, catch=catch).warnings)
    assert "1 numbers of 0, at age 1" in warnings
    assert "has totals as well as numbers at age in 1995" in warnings


def test_trouble_with_random_m1_names_random_survival_as_its_rival():
    def remedies(*effects):
        own = {"random_effects": ["recruitment", "m1", *effects], "m1_sd": 0.2}
        model = model_of(design_of(state_space.predation_layout(cod=own)))
        return " ".join(model.remedies([Key("log_m1_deviation", "cod", year=2005, age=2)]))

    assert "explain the same losses in cod" in remedies("survival") and not remedies()
