"""The observation model and the objective: predicted data, likelihoods, priors and penalties."""

from typing import NamedTuple

import jax.numpy as jnp

from msscaa.catch_at_age.model.derived import quantities
from msscaa.catch_at_age.model.dynamics import (
    Dynamics,
    mortality_before_spawning,
    process_levels,
    run_dynamics,
)
from msscaa.catch_at_age.model.structure import ModelData
from msscaa.catch_at_age.mscaa.equations import penalty_terms
from msscaa.catch_at_age.observations.at_age import catch_at_age, survey_at_age
from msscaa.catch_at_age.observations.diets.equations import diet_term, predict_diet, yearly_diets
from msscaa.catch_at_age.observations.mortality.equations import mortality_term, predict_mortality
from msscaa.catch_at_age.observations.numbers.equations import (
    numbers_errors,
    numbers_term,
    predict_numbers,
)
from msscaa.catch_at_age.observations.samples.equations import (
    predict_samples,
    samples_term,
)
from msscaa.catch_at_age.observations.shared_errors.equations import shared_error_term
from msscaa.catch_at_age.observations.totals.equations import (
    as_reported,
    predict_index,
    predict_totals,
    totals_errors,
    totals_term,
)
from msscaa.catch_at_age.processes.deviations.equations import (
    deviations_of,
    deviations_term,
    year_before,
)
from msscaa.catch_at_age.processes.fishing.equations import f_step_prior
from msscaa.catch_at_age.processes.random_walks.equations import walk_prior
from msscaa.catch_at_age.processes.recruitment.equations import recruitment_prior, recruitment_terms
from msscaa.catch_at_age.processes.selectivity.equations import yearly_selectivity
from msscaa.catch_at_age.processes.selectivity.penalties import shape_penalty, step_penalty
from msscaa.engine.arrays import Array
from msscaa.engine.equations import Equations
from msscaa.engine.operations import rows

_SERIES_TERMS = ("catch", "catch_ages", "index", "survey_ages")


class Predictions(NamedTuple):
    """The predicted data. Totals are (series, year), and compositions are (bin, year)."""

    dynamics: Dynamics
    catch: Array = None
    catch_ages: Array = None
    indices: Array = None
    survey_ages: Array = None
    log_catchability: Array = None
    diet: Array = None
    catch_numbers: Array = None
    survey_numbers: Array = None
    catch_lengths: Array = None
    survey_lengths: Array = None
    levels: Array = None
    """The states of the random processes, and their expected values."""
    mortality: Array = None


class KnownSurveys(NamedTuple):
    """What the surveys see of a simulated stock, in place of what the parameters would give."""

    selectivity: Array
    """(entry, year), or (entry, 1) if it is constant"""
    log_catchability: Array
    """(survey, year)"""


def observe(
    parameters: Array, dynamics: Dynamics, data: ModelData, known: KnownSurveys | None = None
) -> Predictions:
    """Predict the catches, indices, compositions and diets from the population states."""
    state, predicted = dynamics.state, Predictions(dynamics)
    if data.fleets and data.catch and data.catch_ages:
        gear = data.fleets.gear
        caught = catch_at_age(dynamics.fleet_mortality, state, gear)
        caught = as_reported(parameters, caught, data.catch)
        predicted = predicted._replace(
            catch=predict_totals(caught, gear, data.catch),
            catch_ages=predict_samples(caught, data.catch_ages),
            catch_lengths=data.catch_lengths and predict_samples(caught, data.catch_lengths),
            catch_numbers=data.catch_numbers and predict_numbers(caught, data.catch_numbers),
        )
    if data.surveys and data.indices and data.survey_ages:
        gear = data.surveys.gear
        selectivity, log_q = known or (yearly_selectivity(dynamics.selectivities, gear), None)
        before_spawning = mortality_before_spawning(dynamics, data)
        seen = survey_at_age(selectivity, state, before_spawning, data.surveys)
        indices, log_q = predict_index(parameters, seen, gear, data.indices, log_q)
        sampled = seen
        if (time := data.surveys.samples_time) is not None:
            sampled = survey_at_age(
                selectivity, state, before_spawning, data.surveys._replace(time=time)
            )
        predicted = predicted._replace(
            indices=indices,
            log_catchability=log_q,
            survey_ages=predict_samples(sampled, data.survey_ages),
            survey_lengths=data.survey_lengths and predict_samples(sampled, data.survey_lengths),
        )
        if (own := data.survey_numbers) is not None:
            numbers = predict_numbers(seen, own) * rows(jnp.exp(log_q), own.bin_series)
            predicted = predicted._replace(survey_numbers=numbers)
    if data.diet and data.predation and state.feeding:
        biomass = state.feeding_biomass(data.population.weight)
        predicted = predicted._replace(
            diet=predict_diet(state.feeding, biomass, data.predation, data.diet)
        )
    if data.mortality_estimates:
        rates = state.total_mortality, dynamics.fishing_mortality
        predicted = predicted._replace(
            mortality=predict_mortality(*rates, data.mortality_estimates)
        )
    if data.deviations:
        predicted = predicted._replace(levels=process_levels(parameters, dynamics, data))
    return predicted


def objective_terms(parameters: Array, predicted: Predictions, data: ModelData) -> dict[str, Array]:
    """The objective's terms by name, unsummed. Each first axis maps to a series or species."""
    deviations = previous = None
    if data.deviations:
        deviations = deviations_of(predicted.levels, data.deviations)
        previous = year_before(deviations)
    joining = joining_terms(parameters, deviations, previous, predicted.diet, data)
    others = other_terms(parameters, predicted, data)
    # The data come first. The order of the sum sets its rounding, and so a seeded chain's draws.
    return {name: others[name] for name in _SERIES_TERMS if name in others} | joining | others


def joining_terms(
    parameters: Array, deviations: Array, previous: Array, diet: Array, data: ModelData
) -> dict[str, Array]:
    """The terms that join the states of several years: random processes, and pooled diets."""
    terms = {}
    if data.diet:
        terms["diet"] = diet_term(parameters, diet, data.diet)
    if data.deviations:
        terms["process"] = deviations_term(parameters, deviations, previous, data.deviations)
    return terms


def other_terms(parameters: Array, predicted: Predictions, data: ModelData) -> dict[str, Array]:
    """Catches, surveys, and the penalties and priors of the processes that are not states."""
    population, dynamics, terms = data.population, predicted.dynamics, {}
    if data.catch and data.catch_ages:
        terms["catch"] = totals_term(parameters, predicted.catch, data.catch)
        terms["catch_ages"] = samples_term(parameters, predicted.catch_ages, data.catch_ages)
    if data.indices and data.survey_ages:
        terms["index"] = totals_term(parameters, predicted.indices, data.indices.totals)
        terms["survey_ages"] = samples_term(parameters, predicted.survey_ages, data.survey_ages)
    for name in ("catch_numbers", "survey_numbers"):
        if own := getattr(data, name):
            terms[name] = numbers_term(parameters, getattr(predicted, name), own)
    for name in ("catch_lengths", "survey_lengths"):
        if own := getattr(data, name):
            terms[name] = samples_term(parameters, getattr(predicted, name), own)
    if data.shared_errors and data.indices:
        errors = [totals_errors(parameters, predicted.indices, data.indices.totals)]
        if data.survey_numbers:
            errors.append(numbers_errors(parameters, predicted.survey_numbers, data.survey_numbers))
        terms["survey_correlation"] = shared_error_term(
            parameters, jnp.vstack(errors), data.shared_errors
        )
    if data.mortality_estimates:
        terms["mortality_estimates"] = mortality_term(predicted.mortality, data.mortality_estimates)
    if data.selectivity_shapes:
        terms["selectivity_shape"] = shape_penalty(parameters, data.selectivity_shapes)
    if data.selectivity_steps:
        terms["selectivity_steps"] = step_penalty(parameters, data.selectivity_steps)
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
    return {name: term for name, term in terms.items() if name not in (data.idle_terms or {})}


def within_years(parameters: Array, data: ModelData) -> tuple[Array, Array]:
    """The terms that lie within years, and each year's levels and diet shares, (year, output)."""
    predicted = observe(parameters, run_dynamics(parameters, data), data)
    outputs, state = [predicted.levels], predicted.dynamics.state
    if data.diet and data.predation and state.feeding:
        biomass = state.feeding_biomass(data.population.weight)
        outputs.append(yearly_diets(state.feeding, biomass, data.predation, data.diet))
    terms = other_terms(parameters, predicted, data)
    return sum(term.sum() for term in terms.values()), jnp.hstack(outputs)


def between_years(parameters: Array, joined: Array, data: ModelData) -> Array:
    """The joining terms. `joined` has the deviations, those of the year before, and the diets.

    It lacks those of the year before unless some process is correlated over years.
    """
    assert data.deviations is not None
    grid, layers = data.deviations.state_at, data.deviations.years_in_a_term
    by_lag = joined[: layers * grid.size].reshape(layers, *grid.shape)
    terms = joining_terms(parameters, by_lag[0], by_lag[-1], joined[by_lag.size :], data)
    return sum(term.sum() for term in terms.values())


EQUATIONS = Equations(
    objective_terms,
    run_dynamics,
    observe,
    quantities,
    runs_as_kernels=True,
    within=within_years,
    between=between_years,
)
