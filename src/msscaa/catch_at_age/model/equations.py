"""The observation model and the objective: predicted data, likelihoods, priors and penalties."""

from typing import NamedTuple

from msscaa.catch_at_age.model.derived import quantities
from msscaa.catch_at_age.model.dynamics import Dynamics, run_dynamics
from msscaa.catch_at_age.model.structure import ModelData
from msscaa.catch_at_age.mscaa.equations import penalty_terms
from msscaa.catch_at_age.observations.ages.equations import ages_term, predict_ages
from msscaa.catch_at_age.observations.at_age import catch_at_age, survey_at_age
from msscaa.catch_at_age.observations.diets.equations import diet_term, predict_diet
from msscaa.catch_at_age.observations.totals.equations import (
    predict_index,
    predict_totals,
    totals_term,
)
from msscaa.catch_at_age.processes.fishing.equations import f_step_prior
from msscaa.catch_at_age.processes.random_walks.equations import walk_prior
from msscaa.catch_at_age.processes.recruitment.equations import recruitment_prior, recruitment_terms
from msscaa.catch_at_age.processes.selectivity.equations import yearly_selectivity
from msscaa.engine.arrays import Array
from msscaa.engine.equations import Equations


class Predictions(NamedTuple):
    """The predicted data. Totals are (series, year), and age compositions are (bin, year)."""

    dynamics: Dynamics
    catch: Array = None
    catch_ages: Array = None
    indices: Array = None
    survey_ages: Array = None
    log_catchability: Array = None
    diet: Array = None


def observe(parameters: Array, dynamics: Dynamics, data: ModelData) -> Predictions:
    """Predict the catches, indices, age compositions and diets from the population states."""
    state, predicted = dynamics.state, Predictions(dynamics)
    if data.fleets and data.catch and data.catch_ages:
        gear = data.fleets.gear
        caught = catch_at_age(dynamics.fleet_mortality, state, gear)
        predicted = predicted._replace(
            catch=predict_totals(caught, gear, data.catch),
            catch_ages=predict_ages(caught, gear, data.catch_ages),
        )
    if data.surveys and data.indices and data.survey_ages:
        gear = data.surveys.gear
        seen = survey_at_age(yearly_selectivity(dynamics.selectivities, gear), state, data.surveys)
        indices, log_q = predict_index(parameters, seen, gear, data.indices)
        predicted = predicted._replace(
            indices=indices,
            log_catchability=log_q,
            survey_ages=predict_ages(seen, gear, data.survey_ages),
        )
    if data.diet and data.predation and state.feeding:
        biomass = state.numbers * data.population.weight
        predicted = predicted._replace(
            diet=predict_diet(state.feeding, biomass, data.predation, data.diet)
        )
    return predicted


def objective_terms(parameters: Array, predicted: Predictions, data: ModelData) -> dict[str, Array]:
    """The objective's terms by name, unsummed. Each first axis maps to a series or species."""
    population, dynamics, terms = data.population, predicted.dynamics, {}
    if data.catch and data.catch_ages:
        terms["catch"] = totals_term(predicted.catch, data.catch)
        terms["catch_ages"] = ages_term(parameters, predicted.catch_ages, data.catch_ages)
    if data.indices and data.survey_ages:
        terms["index"] = totals_term(predicted.indices, data.indices.totals)
        terms["survey_ages"] = ages_term(parameters, predicted.survey_ages, data.survey_ages)
    if data.diet:
        terms["diet"] = diet_term(parameters, predicted.diet, data.diet)
    if data.fleets:
        terms["f_step_prior"] = f_step_prior(parameters, data.fleets)
    if data.walks:
        terms["random_walk"] = walk_prior(parameters, data.walks)
    if data.recruits:
        terms["stock_recruit"], terms["first_year_state"] = recruitment_terms(
            parameters, dynamics.state, dynamics.fishing_mortality, population, data.recruits
        )
    terms["recruitment_prior"] = recruitment_prior(
        parameters, population, data.recruitment_precision
    )
    if data.penalties:
        terms |= penalty_terms(
            parameters, dynamics.state, population, data.predation, data.penalties
        )
    return terms


EQUATIONS = Equations(objective_terms, run_dynamics, observe, quantities, runs_as_kernels=True)
