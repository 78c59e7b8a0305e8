"""The cohort analysis that gives a state-space stock its starting values."""

import numpy as np
import pytest
from support import state_space

import msscaa
from msscaa.catch_at_age.model.cohort_start import back_calculated, cohorts_of
from msscaa.inputs.assessment import design_of


def steadily_fished(f_at_age, m=0.2, years=25):
    """Numbers and Baranov's catches, (year, age), under varying recruits. The last age pools."""
    z = np.array(f_at_age) + m
    numbers = np.tile(1000 * np.exp(z - z.cumsum()), (years, 1))
    numbers[:, 0] *= 1 + np.sin(np.arange(years)) / 2
    for year in range(1, years):
        survivors = numbers[year - 1] * np.exp(-z)
        numbers[year, 1:] = survivors[:-1]
        numbers[year, -1] += survivors[-1]
    return numbers, numbers * (z - m) / z * (1 - np.exp(-z))


def test_a_heavily_fished_stock_is_recovered_from_a_guess_of_light_fishing():
    f_at_age = [0.2, 0.6, 0.9, 0.9, 0.9, 0.9]
    numbers, catch = steadily_fished(f_at_age)
    found, f = back_calculated(catch, np.full(catch.shape, 0.2), first_f=0.25)
    assert found[:-5] == pytest.approx(numbers[:-5], rel=0.05)
    assert f[-1] == pytest.approx(f_at_age, rel=0.3)


def test_an_age_that_is_never_caught_has_its_survivors_and_natural_deaths():
    numbers, catch = steadily_fished([0.0, 0.6, 0.9, 0.9, 0.9, 0.9])
    found, _ = back_calculated(catch, np.full(catch.shape, 0.2), first_f=0.25)
    assert found[:-5, 0] == pytest.approx(numbers[:-5, 0], rel=0.05)
    assert found[-1, 0] == found[-2, 0]


def test_a_fit_starts_near_its_estimates_despite_gaps_in_the_catch():
    fit = state_space.fitted("numbers")
    start = msscaa.fit(fit.assessment, max_iterations=0, progress=False).parameters
    is_q = fit.parameters["name"] == "log_catchability"
    errors = (start["estimate"] - fit.parameters["estimate"])[is_q]
    assert errors.abs().max() < 0.5


def test_a_stock_without_numbers_at_age_has_no_cohort_analysis():
    design = design_of(state_space.predation_layout())
    assert [cohorts_of(design, stock, 0.25) for stock in design.stocks] == [None, None]
