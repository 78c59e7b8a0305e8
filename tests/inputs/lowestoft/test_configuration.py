"""SAM's model.cfg as settings, and the options that are refused."""

import math

import pytest

import msscaa
from msscaa.errors import InputError

NO_F = "/-1 -1 -1 -1" * 3


def species(cod, **keys):
    if keys:
        cod.configure(**keys)
    return msscaa.load(cod.path).settings["species"]["cod"]


def ties(cod, **keys):
    """Each rule as the labels of its parameter, and of the one that it follows."""
    cod.configure(**keys)
    return [
        tuple(
            tuple(one[label] for label in ("name", "series", "year", "age") if label in one)
            for one in (rule, rule["same_as"])
        )
        for rule in msscaa.load(cod.path).settings["parameters"]
    ]


def test_defaults(cod):
    own = species(cod)
    assert "SAM's defaults apply" in msscaa.load(cod.path).settings["provenance"]["note"]
    assert own["recruitment_process"] == "random_walk"
    # Summed log catch times summed weight has the shares 0.08, 0.19, 0.32 and 0.41.
    assert own["average_f"] == {"first_age": 2, "last_age": 4}
    assert own["fleets"]["catch"] == {
        "f_by_age": True,
        "f_tied_ages": [[3, 4]],
        "f_step_correlation": "ar1",
        "total_multiplier": 0,
    }
    assert own["surveys"]["Spring (Q1)"] == {
        "month": 3,
        "first_age": 1,
        "last_age": 3,
        "catchability": "by_age",
        "catchability_tied_ages": [[2, 3]],
    }
    assert own["surveys"]["Eggs"]["is_ssb"]
    assert own == species(cod, maxAgePlusGroup=1, fracMixN="0.0", keyXtraSd="", keyQpow="-1 NA")


def test_options_become_words(cod):
    own = species(
        cod,
        maxAgePlusGroup="1 1 1 0",
        keyLogFsta="-1 0 0 1" + NO_F,
        keyVarF="-1 0 5 1" + NO_F,
        corFlag=1,
        keyVarLogN="0 1 1 2",
        stockRecruitmentModelCode=2,
        obsCorStruct='"ID" "AR" "ID" "ID"',
        keyCorObs="NA NA NA/0 1 -1/-1 NA NA/-1 -1 -1",
        keyBiomassTreat="-1 -1 -1 6",
        fbarRange="2 3",
    )
    fleet, spring, eggs = own["fleets"]["catch"], *map(own["surveys"].get, ["Spring (Q1)", "Eggs"])
    assert (fleet["first_age"], fleet["f_tied_ages"]) == (2, [[2, 3]])
    assert (fleet["f_step_sd_ages"], fleet["f_step_correlation"]) == ([[4]], "uniform")
    assert (own["survival_sd_ages"], own["stock_recruit"]) == ([[4]], {"form": "beverton-holt"})
    assert (spring["plus_age"], spring["numbers_correlation_ages"]) == (3, [[1]])
    assert (eggs["units"], eggs["month"]) == ("numbers", 3)
    assert own["average_f"] == {"first_age": 2, "last_age": 3}


def test_ages_with_no_data_add_no_parameters(cod):
    cod.write("cn.dat", [[9, 0, 7, 6]], code=2, last_year=2005)
    cod.edit("survey.dat", "1 7 5 3\n1 8 4 2\n1 9 6 4", "1 -1 5 3\n1 -1 4 2\n1 -1 6 4")
    own = species(cod)
    assert own["fleets"]["catch"]["f_tied_ages"] == [[1, 2], [3, 4]]
    assert own["fleets"]["catch"]["selectivity"] == [{"form": "fixed", "values": [1, 0, 1, 1]}]
    assert own["surveys"]["2nd survey"]["first_age"] == 3


def test_one_number_in_several_series_is_one_parameter(cod):
    assert ties(
        cod,
        keyVarLogN="0 0 1 1",
        keyLogFpar="-1 -1 -1 -1/0 1 1 -1/-1 2 1 1/3 -1 -1 -1",
        keyVarObs="0 1 1 1/1 1 1 -1/-1 2 2 2/2 -1 -1 -1",
    ) == [
        (("log_survival_sd", 2), ("log_recruitment_sd",)),
        (("log_numbers_sd", "Spring (Q1)"), ("catch", 2)),
        (("log_catchability", "2nd survey", 3), ("Spring (Q1)", 2)),
        (("log_total_sd", "Eggs"), ("log_numbers_sd", "2nd survey")),
    ]


def test_catch_multipliers_whose_ages_differ_by_year(cod):
    scaled = {"noScaledYears": 3, "keyScaledYears": "2002 2003 2004"}
    assert ties(cod, **scaled, keyParScaledYA="0 0 0 0/0 0 0 0/-1 0 1 1") == [
        (("log_catch_multiplier", "catch", 2004, 2), ("catch", 2002))
    ]
    assert species(cod)["fleets"]["catch"]["catch_multipliers"] == [
        {"years": [2002, 2003]},
        {"years": [2004], "ages": [2]},
        {"years": [2004], "ages": [3, 4]},
    ]


def test_a_survey_with_no_catchability_counts_thousands_of_fish(cod):
    cod.configure(keyLogFpar="-1 -1 -1 -1/0 1 1 -1/-1 -1 -1 -1/2 -1 -1 -1")
    (rule,) = msscaa.load(cod.path).settings["parameters"]
    assert (rule["series"], rule["value"], rule["fixed"]) == ("2nd survey", math.log(1000), True)


@pytest.mark.parametrize(
    ("key", "rows"),
    [
        ("corFlag", 3),
        ("corFlag", "2 2"),
        ("corFlag", 1.5),
        ("stockRecruitmentModelCode", 61),
        ("obsCorStruct", '"ID" "US" "ID" "ID"'),
        ("obsLikelihoodFlag", '"LN" "ALN" "LN" "LN"'),
        ("keyBiomassTreat", "-1 -1 -1 1"),
        ("keyBiomassTreat", "-1 0 -1 0"),
        ("keyQpow", "-1 0 -1 -1"),
        ("fracMixF", 0.1),
        ("constRecBreaks", 2003.5),
        ("keyXtraSd", "1 2003 1 0"),
        ("stockWeightModel", 1),
        ("logNMeanAssumption", "0 1"),
        ("maxAgePlusGroup", 0),
        ("maxAgePlusGroup", "1 0 0 0"),
        ("maxAge", 5),
        ("fbarRange", "2 7"),
        ("noScaledYears", 2),
        ("keyVarLogN", "0 1 1"),
        ("keyVarObs", "0 0 0 0"),
        ("keyVarObs", "0 -1 0 0/1 1 1 -1/-1 2 2 2/3 -1 -1 -1"),
        ("keyLogFsta", "0 2 1 3" + NO_F),
        ("keyLogFsta", "0 1 3 3" + NO_F),
    ],
)
def test_a_key_that_cannot_be_followed_is_refused_by_name(cod, key, rows):
    cod.configure(**{key: rows})
    with pytest.raises(InputError, match=rf"model.cfg, line 3(, column \d)?: {key} "):
        msscaa.load(cod.path)


def test_every_unknown_or_lacking_key_is_named_at_once(cod):
    cod.configure(fbarRang="2 3", initState=1, corFlag=3)
    with pytest.raises(InputError) as refused:
        msscaa.load(cod.path)
    unknown, lacking, code = map(str, refused.value.problems)
    assert "line 1: fbarRang" in unknown and "Did you mean fbarRange?" in unknown
    assert "initState" in lacking and "corFlag" in code
