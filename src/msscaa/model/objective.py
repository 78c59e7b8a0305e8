"""The whole model: from parameters to predictions, and from those to the objective."""

from typing import NamedTuple

import jax.numpy as jnp

from msscaa.model import penalties
from msscaa.model.diet import predict_diet
from msscaa.model.likelihood import (
    Compositions,
    composition_term,
    dirichlet,
    dirichlet_multinomial,
    lognormal,
)
from msscaa.model.mortality import fleet_mortality
from msscaa.model.observation import (
    Prediction,
    catch_at_age,
    log_catchability,
    predict,
    survey_at_age,
)
from msscaa.model.operations import sum_by
from msscaa.model.population import YearState, run_population
from msscaa.model.selectivity import selectivity_table, yearly_selectivity
from msscaa.model.stock_recruit import recruitment_terms
from msscaa.model.structure import Array, ModelData, SeriesData


class Run(NamedTuple):
    """All that the model predicts at one parameter vector."""

    selectivity_table: Array
    fleet_mortality: Array | None
    fishing_mortality: Array
    state: YearState
    catch: Prediction | None
    survey: Prediction | None
    log_catchability: Array | None
    diet: Array | None


def run_model(parameters: Array, data: ModelData) -> Run:
    table = selectivity_table(parameters, data.curves)
    fleets, surveys, weight = data.fleets, data.surveys, data.population.weight
    by_fleet = catch = index = log_q = diet = None
    fishing = jnp.zeros(weight.shape)
    if fleets is not None:
        by_fleet = fleet_mortality(parameters, yearly_selectivity(table, fleets.series), fleets)
        fishing = sum_by(by_fleet, fleets.series.cell, weight.shape[1])
    state = run_population(parameters, fishing, data)
    if fleets is not None:
        catch = predict(catch_at_age(by_fleet, state, fleets.series), fleets.series)
    if surveys is not None:
        selectivity = yearly_selectivity(table, surveys.series)
        seen = predict(survey_at_age(selectivity, state, surveys), surveys.series)
        abundance = seen.totals + surveys.abundance_offset
        log_q = log_catchability(parameters, abundance, surveys)
        index = seen._replace(totals=jnp.exp(log_q) * abundance)
    if data.diet is not None:
        assert data.predation is not None and state.feeding is not None
        diet = predict_diet(state.feeding, state.numbers * weight, data.predation, data.diet)
    return Run(table, by_fleet, fishing, state, catch, index, log_q, diet)


def _series_terms(
    parameters: Array, predicted: Prediction, data: SeriesData
) -> tuple[Array, Array]:
    totals = lognormal(data.log_observed, predicted.totals, data.total_weight, data.total_offset)
    ages = Compositions(
        data.proportions, predicted.proportions, data.bin_series, data.sample_size, data.ages_offset
    )
    return totals, composition_term(parameters, ages, data.dispersion, dirichlet_multinomial)


def objective_terms(parameters: Array, run: Run, data: ModelData) -> dict[str, Array]:
    """Each term, element by element. Its last axis tells whose element it is."""
    population, settings, state = data.population, data.penalties, run.state
    terms = {}
    if data.fleets is not None and run.catch is not None:
        terms["catch"], terms["catch_ages"] = _series_terms(
            parameters, run.catch, data.fleets.series
        )
        terms["f_step_prior"] = penalties.f_step_prior(parameters, data.fleets)
    if data.surveys is not None and run.survey is not None:
        terms["index"], terms["survey_ages"] = _series_terms(
            parameters, run.survey, data.surveys.series
        )
    if (diet := data.diet) is not None:
        diets = Compositions(diet.proportions, run.diet, diet.record, diet.sample_size, diet.offset)
        terms["diet"] = composition_term(parameters, diets, diet.dispersion, dirichlet)
    if data.predation is not None and state.feeding is not None:
        terms["other_food_penalty"] = penalties.floor_penalty(
            state.feeding.other_food,
            data.predation.other_food_floor,
            data.predation.other_food_weight * data.predation.is_active,
        )
    if data.walks is not None:
        terms["random_walk"] = penalties.walk_prior(parameters, data.walks)
    if data.recruits is not None:
        terms["stock_recruit"], terms["first_year_state"] = recruitment_terms(
            parameters, state, run.fishing_mortality, data
        )
    count, mean, squares = penalties.recruitment_spread(parameters, population)
    return terms | {
        "first_year_penalty": penalties.first_year_penalty(parameters, state, population, settings),
        "recruitment_penalty": penalties.recruitment_penalty(count, mean, squares, settings),
        "biomass_penalty": penalties.floor_penalty(
            state.numbers * population.weight,
            population.biomass_floor,
            settings.biomass_weight * population.is_present,
        ),
        "recruitment_prior": 0.5 * settings.recruitment_precision * squares,
        "parameter_prior": penalties.parameter_prior(parameters, settings),
    }


def objective(parameters: Array, data: ModelData) -> Array:
    """The negative log-likelihood plus penalties and priors."""
    terms = objective_terms(parameters, run_model(parameters, data), data)
    return sum(term.sum() for term in terms.values())
