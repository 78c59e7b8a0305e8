"""From the stocks to predictions, and from those to the terms of the objective."""

from typing import NamedTuple

import jax.numpy as jnp

from msscaa.catch_at_age.model.derived import quantities
from msscaa.catch_at_age.model.dynamics import Dynamics, run_dynamics
from msscaa.catch_at_age.model.structure import ModelData
from msscaa.catch_at_age.mscaa.equations import (
    first_year_penalty,
    floor_penalty,
    recruitment_penalty,
)
from msscaa.catch_at_age.observations.at_age import Prediction, catch_at_age, predict, survey_at_age
from msscaa.catch_at_age.observations.compositions import (
    Compositions,
    composition_term,
    dirichlet,
    dirichlet_multinomial,
    lognormal,
)
from msscaa.catch_at_age.observations.diets.equations import predict_diet
from msscaa.catch_at_age.processes.catchability.equations import log_catchability
from msscaa.catch_at_age.processes.fishing.equations import f_step_prior
from msscaa.catch_at_age.processes.random_walks.equations import walk_prior
from msscaa.catch_at_age.processes.recruitment.equations import (
    recruitment_spread,
    recruitment_terms,
)
from msscaa.catch_at_age.processes.selectivity.equations import (
    SeriesData,
    yearly_selectivity,
)
from msscaa.catch_at_age.processes.year_state import YearState
from msscaa.engine.arrays import Array
from msscaa.engine.equations import Equations


class Predictions(NamedTuple):
    """All that the model predicts at one parameter vector. It begins as `Dynamics` does."""

    selectivity_table: Array
    fleet_mortality: Array | None
    fishing_mortality: Array
    state: YearState
    catch: Prediction | None
    survey: Prediction | None
    log_catchability: Array | None
    diet: Array | None


def observe(parameters: Array, dynamics: Dynamics, data: ModelData) -> Predictions:
    fleets, surveys, state = data.fleets, data.surveys, dynamics.state
    catch = index = log_q = diet = None
    if fleets is not None:
        catch = predict(catch_at_age(dynamics.fleet_mortality, state, fleets.series), fleets.series)
    if surveys is not None:
        selectivity = yearly_selectivity(dynamics.selectivity_table, surveys.series)
        seen = predict(survey_at_age(selectivity, state, surveys), surveys.series)
        abundance = seen.totals + surveys.abundance_offset
        log_q = log_catchability(parameters, abundance, surveys)
        index = seen._replace(totals=jnp.exp(log_q) * abundance)
    if data.diet is not None:
        assert data.predation is not None and state.feeding is not None
        biomass = state.numbers * data.population.weight
        diet = predict_diet(state.feeding, biomass, data.predation, data.diet)
    return Predictions(*dynamics, catch, index, log_q, diet)


def _series_terms(
    parameters: Array, predicted: Prediction, data: SeriesData
) -> tuple[Array, Array]:
    totals = lognormal(data.log_observed, predicted.totals, data.total_weight, data.total_offset)
    offset = data.ages_offset if data.is_recorded is None else data.ages_offset * data.is_recorded
    ages = Compositions(
        data.proportions, predicted.proportions, data.bin_series, data.sample_size, offset
    )
    return totals, composition_term(parameters, ages, data.dispersion, dirichlet_multinomial)


def objective_terms(parameters: Array, run: Predictions, data: ModelData) -> dict[str, Array]:
    """Each term, element by element. Its first axis tells whose element it is."""
    population, settings, state = data.population, data.penalties, run.state
    terms = {}
    if data.fleets is not None and run.catch is not None:
        terms["catch"], terms["catch_ages"] = _series_terms(
            parameters, run.catch, data.fleets.series
        )
        terms["f_step_prior"] = f_step_prior(parameters, data.fleets)
    if data.surveys is not None and run.survey is not None:
        terms["index"], terms["survey_ages"] = _series_terms(
            parameters, run.survey, data.surveys.series
        )
    if (diet := data.diet) is not None:
        diets = Compositions(diet.proportions, run.diet, diet.record, diet.sample_size, diet.offset)
        terms["diet"] = composition_term(parameters, diets, diet.dispersion, dirichlet)
    if data.predation is not None and state.feeding is not None:
        terms["other_food_penalty"] = floor_penalty(
            state.feeding.other_food,
            data.predation.other_food_floor,
            data.predation.other_food_weight * data.predation.is_active,
        )
    if data.walks is not None:
        terms["random_walk"] = walk_prior(parameters, data.walks)
    if data.recruits is not None:
        terms["stock_recruit"], terms["first_year_state"] = recruitment_terms(
            parameters, state, run.fishing_mortality, population, data.recruits
        )
    count, mean, squares = recruitment_spread(parameters, population)
    return terms | {
        "first_year_penalty": first_year_penalty(parameters, state, population, settings),
        "recruitment_penalty": recruitment_penalty(count, mean, squares, settings),
        "biomass_penalty": floor_penalty(
            state.numbers * population.weight,
            population.biomass_floor,
            settings.biomass_weight * population.is_present,
        ).sum(axis=0),
        "recruitment_prior": 0.5 * settings.recruitment_precision * squares,
    }


EQUATIONS = Equations(objective_terms, run_dynamics, observe, quantities, runs_as_kernels=True)
