"""Mean numbers, type III, empirical suitability and rations, against their equations by hand."""

import numpy as np
import pandas as pd
import pytest
from support import measured, systems
from support.systems import YEARS, table

import msscaa
from msscaa.catch_at_age.processes.predation.rations import temperature_factor
from msscaa.catch_at_age.processes.predation.settings import Bioenergetics
from msscaa.fitting import evaluated
from msscaa.inputs.assessment import design_of

COD, SPRAT = 0.5 * np.arange(1, 6) ** 1.3, 0.02 * np.arange(1, 5)
IN_PERIODS = [range(2001, 2006), range(2009, 2016)]


def grids(fit, species, is_mean=True):
    """Numbers as predation takes them, and M2. Each is (year, age)."""
    own = fit.at_age.query("species == @species")
    numbers, z, m2 = (
        own.pivot_table(name, "year", "age").to_numpy() for name in ("numbers", "Z", "M2")
    )
    return numbers * (-np.expm1(-z) / z if is_mean else 1), m2


@pytest.mark.parametrize("power", [1, 2])
@pytest.mark.extended
def test_size_preference_on_mean_numbers_with_constant_other_food(pair, power):
    predation = {"ecosystem_biomass": None, "numbers": "mean", "response": f"type_{power + 1}"}
    model = pair.replace({"predation": predation, "species": {"cod": {"other_food": 4000}}})
    vulnerability = 6.0 / 1000 ** (power - 1)
    truth = measured.with_values(
        systems.pair_truth(), {"name": "log_vulnerability", "value": np.log(vulnerability)}
    )
    fit = msscaa.evaluate(model, truth)
    (cod, _), (sprat, m2) = grids(fit, "cod"), grids(fit, "sprat")
    suitability = vulnerability * np.exp(-((np.log(COD[:, None] / SPRAT) - 4) ** 2) / (2 * 1.2**2))
    food = suitability * (sprat**power * SPRAT)[:, None]
    eaten = (3 * cod * COD)[:, :, None] * food / (food.sum(axis=2, keepdims=True) + 4000)
    assert m2 == pytest.approx(eaten.sum(axis=1) / (sprat * SPRAT), rel=1e-12)
    consumption = fit.consumption.query("prey == 'sprat'")
    for column in ("consumption", "biomass_killed"):
        assert consumption[column].to_numpy() == pytest.approx(eaten.sum(axis=(1, 2)))


@pytest.mark.parametrize(
    ("numbers", "years"),
    [("mean", [YEARS]), pytest.param("january", IN_PERIODS, marks=pytest.mark.extended)],
)
def test_empirical_suitability(numbers, years):
    fit = msscaa.evaluate(measured.empirical(numbers, years), measured.empirical_truth())
    (cod, _), (sprat, m2) = (grids(fit, name, numbers == "mean") for name in ("cod", "sprat"))
    food, yearly = np.c_[sprat * SPRAT, np.full(len(YEARS), 2000)], []
    for span in years:
        shares = measured.empirical_diets([span])["proportion"].to_numpy().reshape(5, 4)
        ratios = [np.insert(shares, 3, 0, axis=1) / food[year - YEARS[0]] for year in span]
        yearly += [one / one.sum(axis=1, keepdims=True) for one in ratios]
    suitability = np.mean(yearly, axis=0)
    assert fit.suitability["suitability"].to_numpy() == pytest.approx(suitability[suitability > 0])
    assert m2 == pytest.approx(
        (3 * cod * COD / (food @ suitability.T) @ suitability)[:, :4], rel=1e-11
    )


def test_the_implicit_gradient_is_that_of_the_solution():
    found = evaluated(design_of(measured.empirical()), measured.empirical_truth())
    direction = np.random.default_rng(0).normal(size=len(found.parameters))
    ahead, behind = (
        found.function.joint(found.parameters + step * direction)[0] for step in (1e-6, -1e-6)
    )
    assert found.function.joint(found.parameters)[1] @ direction == pytest.approx(
        (ahead - behind) / 2e-6, rel=1e-7
    )


def test_the_verdict_says_if_there_is_no_solution():
    model = msscaa.simulate(measured.empirical(), measured.empirical_truth(), seed=1)
    assert msscaa.fit(model, progress=False).converged
    for name in ("log_recruitment", "log_first_year_numbers"):
        model = model.with_parameter(name, species="sprat", value=2.0, fixed=True)
        model = model.with_parameter(name, species="cod", value=4.0, fixed=True)
    fit = msscaa.fit(model, progress=False)
    assert not fit.converged
    assert any(text.startswith("Predation has no solution for sprat") for text in fit.warnings)
    assert fit.summary["iterations"] <= 70


@pytest.mark.extended
def test_fitted_diets_by_prey_age_add_up_to_the_species(pair):
    diets = measured.empirical_diets([range(2001, 2004)]).query("first_age == 2").assign(last_age=4)
    whole = table(
        systems.DIET_COLUMNS,
        [("cod", 2, 4, 2001, 2003, prey, 0.5, 1) for prey in ("sprat", "other")],
    )
    by_age, summed = (
        msscaa.evaluate(pair.replace(diet=one), systems.pair_truth()).fitted_diet
        for one in (diets, whole)
    )
    sprat = by_age.query("prey == 'sprat'")
    assert sprat["prey_age"].tolist() == [1, 2, 3, 4]
    assert sprat["predicted"].sum() == pytest.approx(summed["predicted"][0])
    one = measured.empirical_diets([range(2001, 2002)]).query("first_age == 2")
    fit = msscaa.evaluate(pair.replace(diet=one), systems.pair_truth())
    preference = np.exp(-((np.log(COD[1] / SPRAT) - 4) ** 2) / (2 * 1.2**2))
    food = preference * grids(fit, "sprat", is_mean=False)[0][0] * SPRAT
    found = fit.fitted_diet.query("prey == 'sprat'")["predicted"].to_numpy()
    assert found / found.sum() == pytest.approx(food / food.sum())


def test_rations_from_bioenergetics(pair):
    own = {"temperature": "warmth", "form": "exponential", "ca": 0.02, "cb": -0.2, "cq": 0.08}
    biology = pair.biology.drop(columns="consumption_ratio")
    model = pair.replace(
        {"species": {"cod": {"bioenergetics": own}}},
        biology=biology,
        covariates=measured.covariates(),
    )
    fit = msscaa.evaluate(model, systems.pair_truth())
    kilograms = 0.02 * (1000 * COD) ** 0.8 * np.exp(0.08 * measured.DEGREES[2001]) * 365 / 1000
    eaten = fit.consumption.query("year == 2001")["consumption"].sum()
    assert eaten == pytest.approx(grids(fit, "cod", is_mean=False)[0][0] @ kilograms)


@pytest.mark.parametrize(
    ("form", "degrees", "wanted"),
    [
        ({"form": "kitchell", "cq": 2.6, "cto": 10, "ctm": 15}, [10, 15, 16], [1, 0, 0]),
        (
            {
                "form": "thornton-lessem",
                "cq": 2,
                "cto": 8,
                "ctm": 20,
                "ctl": 24,
                "ck1": 0.3,
                "ck4": 0.1,
            },
            [2, 8, 20, 24],
            [0.3, 0.98, 0.98, 0.1],
        ),
    ],
)
def test_temperature_curves_pass_through_their_points(form, degrees, wanted):
    own = Bioenergetics(temperature="t", ca=1, cb=0, **form)
    assert temperature_factor(own, np.array(degrees, float)) == pytest.approx(wanted, abs=1e-4)


def test_faults_of_empirical_diets_are_refused():
    model, diets = measured.empirical(), measured.empirical_diets()
    assert "has several diets for age 1-5 in 2001" in measured.refused(
        model, diet=pd.concat([diets, measured.empirical_diets([range(2001, 2002)])])
    )
    assert "prey_age: is required" in measured.refused(model, diet=systems.pair().diet)
    assert "has no diet for cod" in measured.refused(model, diet=diets[:0])
    assert 'needs suitability = "size"' in measured.refused(
        model, {"links": systems.pair().settings["links"]}
    )
    assert "links[1].eta: is required" in measured.refused(
        model, {"species": {"cod": {"suitability": "size"}}}
    )
