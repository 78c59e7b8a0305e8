"""A model that uses every feature, against the plain restatement and against general truths."""

from copy import deepcopy

import numpy as np
import pytest
from pytest import approx
from support import systems
from support.plain_model import PlainModel

import msscaa
from msscaa.catch_at_age.model.estimation import model_of
from msscaa.engine.fitting import set_up
from msscaa.inputs.assessment import design_of

SEEDS = range(4)


def evaluated(seed):
    assessment = systems.everything(seed)
    return msscaa.evaluate(assessment, systems.random_values(assessment, seed))


@pytest.mark.parametrize("seed", SEEDS)
def test_every_term_and_state_equals_the_plain_model(seed):
    fit = evaluated(seed)
    plain = PlainModel(fit.assessment, fit.parameters)
    assert len(plain.terms) == 12
    assert all(value > 0 for value in plain.terms.values())
    assert fit.objective_terms.groupby("term").value.sum().to_dict() == approx(
        plain.terms, rel=1e-11
    )
    assert fit.objective == approx(sum(plain.terms.values()), rel=1e-12)
    cells = fit.at_age.set_index(["species", "year", "age"])
    for column, expected in (("numbers", plain.N), ("M2", plain.M2), ("Z", plain.Z)):
        assert cells[column].to_dict() == approx(expected, rel=1e-12)


@pytest.mark.parametrize("frees_size_preference", [False, True])
def test_gradient_equals_finite_differences(frees_size_preference):
    fit = evaluated(0)
    assessment = fit.assessment
    for name in ("eta", "log_sigma", "log_sigma_above") * frees_size_preference:
        assessment = assessment.with_parameter(name, fixed=False)
    search = set_up(model_of(design_of(assessment)), fit.parameters.estimate.to_numpy())
    at, evaluate = search.point.at, search.function.evaluate
    steps = 1e-5 * np.eye(len(at))
    slopes = [(evaluate(at + step).value - evaluate(at - step).value) / 2e-5 for step in steps]
    assert search.point.value == approx(fit.objective, rel=1e-12)
    assert len(at) == fit.summary["n_parameters"] + 7 * frees_size_preference
    assert search.point.gradient == approx(slopes, rel=1e-6, abs=1e-6)


@pytest.mark.parametrize("seed", SEEDS)
def test_deaths_add_up(seed):
    fit = evaluated(seed)
    cells = fit.at_age
    alive = cells.numbers * -np.expm1(-cells.Z) / cells.Z
    cells = cells.assign(
        deaths=alive * (cells.F + cells.M1 + cells.M2),
        killed=alive * cells.M2 * cells.biomass / cells.numbers,
    )
    totals = cells.groupby(["species", "year"]).sum()
    recruits = fit.by_year.set_index(["species", "year"]).recruitment
    survivors = (totals.numbers - recruits).groupby("species").shift(-1).dropna()
    assert (totals.numbers - totals.deaths)[survivors.index].to_numpy() == approx(
        survivors.to_numpy()
    )
    by_predator = fit.consumption.query("prey != 'other'").groupby(["prey", "year"]).sum()
    cannibalized = by_predator.biomass_killed["pike"]
    assert cannibalized.to_numpy() == approx(totals.killed["pike"][cannibalized.index].to_numpy())


@pytest.mark.parametrize("seed", SEEDS)
def test_shares_sum_to_one(seed):
    fit = evaluated(seed)
    diets = fit.fitted_diet.groupby(["predator", "first_age", "first_year"]).predicted.sum()
    ages = fit.fitted_ages.groupby(["species", "series", "year"]).predicted.sum()
    peaks = fit.selectivity.groupby(["species", "series", "first_year"]).selectivity.max()
    assert [*diets, *ages, *peaks] == approx([1] * (4 + len(ages) + len(peaks)))


@pytest.mark.parametrize("seed", SEEDS[:2])
def test_the_order_of_species_links_and_rows_does_not_matter(seed):
    fit = evaluated(seed)
    settings = deepcopy(fit.assessment.settings)
    settings["species"] = dict(reversed(settings["species"].items()))
    settings["links"].reverse()
    tables = {
        name: getattr(fit.assessment, name).sample(frac=1, random_state=seed)
        for name in ("biology", "catch", "index", "ages", "diet")
    }
    turned = msscaa.evaluate(msscaa.Assessment(settings, **tables), fit)
    assert turned.by_year.species.unique().tolist() == ["roach", "perch", "pike"]
    assert turned.objective == approx(fit.objective, rel=1e-12)
    both = fit.at_age.merge(turned.at_age, on=["species", "year", "age"])
    assert both.M2_x.to_numpy() == approx(both.M2_y.to_numpy(), rel=1e-12)


def test_active_floors_are_reported():
    warnings = " ".join(evaluated(0).warnings)
    assert "Other food is at its floor" in warnings
    assert "perch: the biomass at some age is below its floor" in warnings
