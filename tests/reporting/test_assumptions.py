"""The report never calls given what varies at random, nor estimated what is fixed."""

import pytest
from support import state_space, systems

from msscaa.inputs.assessment import design_of
from msscaa.reporting.assumptions import assumptions_of

M1 = {"random_effects": ["m1"], "m1_sd": 0.2}
GIVEN = {"form": "fixed", "values": [0.2, 0.6, 1, 1, 1]}


def said(assessment, species="cod"):
    return " ".join(dict(assumptions_of(design_of(assessment)))[species])


def cod(**settings):
    return systems.pair().replace({"species": {"cod": settings}})


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({}, "(M1) is given."),
        ({"m1": "estimated"}, "(M1) has an estimated level."),
        ({"m1": "random_walk", "m1_step_sd": 0.1}, "(M1) walks at random."),
        (M1, "(M1) varies at random by age and year, about a given level."),
        (M1 | {"m1": "estimated"}, "by age and year, about an estimated level."),
        (
            {"random_effects": ["recruitment"], "recruitment_process": "ar1"},
            "deviations that correlate from year to year",
        ),
        (
            {
                "random_effects": ["selectivity"],
                "fleets": {"trawl": {"selectivity": GIVEN, "selectivity_sd": 0.2}},
            },
            "selectivity is given, apart from random deviations by age and year",
        ),
        (
            {"surveys": {"spring": {"catchability": 0.1, "catchability_step_sd": 0.2}}},
            "catchability walks at random from a given first value",
        ),
    ],
)
def test_each_random_process_is_told(settings, words):
    assert words in said(cod(**settings))


@pytest.mark.parametrize("survey", ["spring", "eggs"])
def test_deviations_are_told_of_a_survey_without_a_curve(survey):
    own = {
        "random_effects": [*state_space.STATES, "selectivity"],
        "surveys": {survey: {"selectivity_sd": 0.2}},
    }
    model = state_space.simulated("numbers").replace({"species": {"haddock": own}})
    assert "selectivity has random deviations" in said(model, "haddock")


def test_catch_multipliers_are_told():
    words = "the true catch of 2001-2003 is a multiple of the reported one"
    assert words in said(state_space.simulated("numbers"), "haddock")


def test_what_a_rule_fixes_is_given():
    level = cod(m1="estimated").with_parameter("log_m1_factor", value=0.0, fixed=True)
    assert "(M1) is given." in said(level)
    recruits = cod(random_effects=["survival"]).with_parameter(
        "log_recruitment", species="cod", value=3.0, fixed=True
    )
    assert "Recruits are fixed at given values." in said(recruits)


def test_a_curve_or_a_catchability_that_a_rule_fixes_is_given():
    model = cod(surveys={"spring": {"selectivity": "logistic", "catchability": "estimated"}})
    assert "spring: selectivity rises to a plateau; catchability is estimated" in said(model)
    for name in ("inflection_point", "log_width", "log_catchability"):
        model = model.with_parameter(name, species="cod", series="spring", value=1.0, fixed=True)
    assert "spring: selectivity is given; catchability is given" in said(model)


def test_m1_follows_no_prey_without_predation():
    bands = [{"first_age": 2, "scale": 1, "shape": -1}]
    model = cod(prey_dependent_m1={"prey": "sprat", "bands": bands})
    assert "less sprat" in said(model)
    assert "less sprat" not in said(model.replace({"predation": {"enabled": False}}))
