"""Companions that take their data from an assessment, on exact data from a stock made by hand."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import msscaa
from msscaa import companions

YEARS, AGES = np.arange(2001, 2017), np.arange(1, 8)
WEIGHT, Q = 0.2 * AGES, 0.01
F = np.interp(YEARS, [2001, 2007, 2012, 2016], [0.1, 0.6, 0.15, 0.3])


class Truth(NamedTuple):
    numbers: np.ndarray
    total: np.ndarray
    catch: np.ndarray


def truth_at(m=0.2):
    """Every age has the same F."""
    total = F[:, None] + m + 0 * AGES
    numbers = np.zeros(total.shape)
    numbers[0], numbers[:, 0] = 100 * np.exp(-0.3 * AGES), 100 * np.exp(0.4 * np.sin(2.0 * YEARS))
    for row in range(len(YEARS) - 1):
        left = numbers[row] * np.exp(-total[row])
        numbers[row + 1, 1:] = np.r_[left[:-2], left[-2:].sum()]
    return Truth(numbers, total, numbers * F[:, None] / total * -np.expm1(-total))


def assessment(catch, surveys, *, fleet=None, survey=None, species=None, biology=None, **tables):
    """Numbers at age as data. A table that lacks columns lacks the youngest ages of a survey."""
    frames = []
    for name, values in ({"net": catch} | surveys).items():
        ages = AGES[: values.shape[1]] if name == "net" else AGES[-values.shape[1] :]
        wide = pd.DataFrame(values, pd.Index(YEARS, name="year"), pd.Index(ages, name="age"))
        frames.append(wide.stack().reset_index(name="number").assign(species="cod", series=name))
    own = {
        "fleets": {"net": {"selectivity": "logistic"} | (fleet or {})},
        "surveys": dict.fromkeys(surveys, {"selectivity": "logistic", "month": 0} | (survey or {})),
    }
    columns = {"species": "cod", "age": AGES, "weight": WEIGHT, "m1": 0.2} | (biology or {})
    return msscaa.Assessment(
        {"species": {"cod": own | (species or {})}},
        biology=pd.DataFrame(columns),
        numbers=pd.concat(frames, ignore_index=True),
        **tables,
    )


def yearly_f(result):
    return result.trajectories.query("quantity == 'F'")["value"].to_numpy()


def said(result):
    return " ".join(result.warnings)


def test_each_block_of_a_catchability_has_its_own():
    truth = truth_at()
    seen = Q * truth.numbers * np.where(YEARS >= 2010, 3, 1)[:, None]
    model = assessment(truth.catch, {"trawl": seen}, survey={"catchability_breaks": [2010]})
    assert yearly_f(companions.adapt(model)) == approx(F, rel=1e-5)
    assert yearly_f(companions.catch_survey(model, phi=1)) == approx(F[:8], rel=0.02)


def test_a_survey_that_is_switched_off_tunes_nothing():
    truth = truth_at()
    drifting = truth.numbers.sum(axis=1) * 1.2 ** (YEARS - 2001)
    index = pd.DataFrame({"species": "cod", "survey": "off", "year": YEARS, "index": drifting})
    off = {"surveys": {"off": {"selectivity": "logistic", "total_multiplier": 0}}}
    model = assessment(truth.catch, {"trawl": Q * truth.numbers})
    found = companions.adapt(model.replace({"species": {"cod": off}}, index=index.assign(cv=0.1)))
    assert yearly_f(found) == approx(F, rel=1e-5) and "off: has no index that" in said(found)


@pytest.mark.parametrize("plus_group", ["mean", "shared"])
def test_m_includes_a_given_m2_and_the_plus_group_has_its_own(plus_group):
    m2 = np.array([0.6, 0.3, 0.1, 0, 0, 0, 0.3])
    truth = truth_at(0.2 + m2)
    model = assessment(truth.catch, {"trawl": Q * truth.numbers}, biology={"m2": m2})
    found = companions.cohort_analysis(model, last_f=F[-1], plus_group=plus_group)
    assert found.at_age["numbers"].to_numpy() == approx(truth.numbers.ravel())


def test_a_surveys_ages_are_pooled_as_those_of_the_catch_are():
    truth = truth_at()
    pooled = np.c_[truth.catch[:, :4], truth.catch[:, 4:].sum(axis=1)]
    model = assessment(pooled, {"trawl": Q * truth.numbers}, fleet={"plus_age": 5})
    assert yearly_f(companions.adapt(model)) == approx(F, rel=1e-5)


def test_catch_survey_takes_the_m_of_the_surveys_ages_and_the_catch_between_its_dates():
    m1 = np.array([1.2, 0.8, *[0.2] * 5])
    truth = truth_at(m1)
    seen = Q * (truth.numbers * np.exp(-truth.total * 10 / 12))[:, 2:]
    model = assessment(
        truth.catch, {"trawl": seen}, survey={"first_age": 3, "month": 10}, biology={"m1": m1}
    )
    found = companions.catch_survey(model, phi=1)
    assert yearly_f(found) == approx(F[:-1] / 6 + F[1:] * 5 / 6, rel=0.05)
    assert found.parameters.query("name == 'q'")["estimate"].item() == approx(Q, rel=0.05)


def test_gaps_at_age_are_named():
    truth = truth_at()
    catch, seen = truth.catch.copy(), Q * truth.numbers
    catch[3, 0] = seen[5, -1] = 0.0
    model = assessment(catch, {"trawl": seen})
    for found in (companions.relative_f(model), companions.cohort_analysis(model, last_f=0.3)):
        assert "is blank or 0 at some age in 2004, which counts as NO CATCH" in said(found)
    assert "trawl: lacks some age in 2006" in said(companions.relative_f(model))


def test_what_a_companion_cannot_follow_is_named():
    truth = truth_at()
    model = assessment(
        truth.catch,
        {"trawl": Q * truth.numbers},
        fleet={"catch_multipliers": [{"years": [2005, 2006]}]},
        survey={"catchability_step_sd": 0.1},
        species={"ageing_error": "in_ages"},
        ageing_error=pd.DataFrame({"species": "cod", "age": AGES, "read_age": AGES, "share": 1}),
    )
    text = said(companions.adapt(model))
    assert all(words in text for words in ("2005-2006, but", "AS READ", "CONSTANT"))


def test_the_peels_of_a_separable_vpa_are_said_to_show_no_pattern():
    truth = truth_at()
    model = assessment(truth.catch, {"trawl": Q * truth.numbers})
    found = companions.separable_vpa(model, last_f=0.3, full_age=3, peels=1)
    assert "rho measures that choice" in said(found)
