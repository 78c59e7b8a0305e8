"""Builds ModelData, the arrays of every process and observation, from a Design."""

import numpy as np

from msscaa.catch_at_age.design import Design
from msscaa.catch_at_age.model.parameters import random_processes
from msscaa.catch_at_age.model.structure import ModelData
from msscaa.catch_at_age.mscaa.arrays import penalty_data
from msscaa.catch_at_age.observations.arrays import survey_data
from msscaa.catch_at_age.observations.diets.arrays import diet_data
from msscaa.catch_at_age.observations.mortality.arrays import mortality_data
from msscaa.catch_at_age.observations.numbers.arrays import numbers_data, takes_numbers
from msscaa.catch_at_age.observations.samples.arrays import samples_data
from msscaa.catch_at_age.observations.shared_errors.arrays import shared_error_data
from msscaa.catch_at_age.observations.totals.arrays import catch_data, index_data
from msscaa.catch_at_age.population.arrays import population_data
from msscaa.catch_at_age.processes.deviations.arrays import deviation_data
from msscaa.catch_at_age.processes.fishing.arrays import fishing_data
from msscaa.catch_at_age.processes.natural_mortality.arrays import feedback_data
from msscaa.catch_at_age.processes.predation.arrays import predation_data
from msscaa.catch_at_age.processes.random_walks.arrays import walk_data
from msscaa.catch_at_age.processes.recruitment.arrays import recruit_data, recruitment_precision
from msscaa.catch_at_age.processes.selectivity.arrays import (
    curve_data,
    gear_data,
    shape_data,
    step_data,
)
from msscaa.engine.arrays import Floats
from msscaa.engine.starts import given_values


def model_data(design: Design, values: Floats | None = None) -> ModelData:
    """The model's arrays. `values` overrides the given parameters in a fixed size preference."""
    forms, table = curve_data(design)
    predation = predation_data(design, given_values(design.registry) if values is None else values)
    data = ModelData(
        population=population_data(design),
        predation=predation,
        feedback=feedback_data(design, predation),
        selectivity_forms=forms,
        walks=walk_data(design),
        recruits=recruit_data(design),
        recruitment_precision=recruitment_precision(design),
        penalties=penalty_data(design),
        diet=diet_data(design, predation),
        deviations=deviation_data(design, random_processes(design)),
        selectivity_shapes=shape_data(design),
        selectivity_steps=step_data(design),
        mortality_estimates=mortality_data(design),
    )
    if design.fleets:
        data = data._replace(
            fleets=fishing_data(design, gear_data(design, design.fleets, table)),
            catch=catch_data(design),
            catch_ages=samples_data(design, design.fleets, "ages"),
            catch_lengths=samples_data(design, design.fleets, "lengths"),
            catch_numbers=numbers_data(design, design.fleets),
        )
    if design.surveys:
        data = data._replace(
            surveys=survey_data(design, gear_data(design, design.surveys, table)),
            indices=index_data(design),
            survey_ages=samples_data(design, design.surveys, "ages"),
            survey_lengths=samples_data(design, design.surveys, "lengths"),
            survey_numbers=numbers_data(design, design.surveys),
            shared_errors=shared_error_data(
                design, [one for one in design.surveys if takes_numbers(design, one)]
            ),
        )
    return _without_idle_terms(data) if design.is_state_space else data


def _without_idle_terms(data: ModelData) -> ModelData:
    """Mark the terms that have no weight. A state-space fit takes very many gradients."""
    recruits, penalties = data.recruits, data.penalties
    weights = {
        "catch": data.catch and data.catch.weight,
        "catch_ages": data.catch_ages and data.catch_ages.sample_size,
        "index": data.indices and data.indices.totals.weight,
        "survey_ages": data.survey_ages and data.survey_ages.sample_size,
        "f_step_prior": data.fleets and data.fleets.step_precision,
        "stock_recruit": recruits and recruits.is_counted,
        "first_year_state": recruits and recruits.first_year_precision,
        "recruitment_prior": data.recruitment_precision,
        "first_year_penalty": penalties and penalties.first_year_weight,
        "recruitment_penalty": penalties and penalties.recruitment_weight,
        "biomass_penalty": penalties and penalties.biomass_weight,
        "other_food_penalty": penalties and penalties.other_food_weight,
    }
    idle = (name for name, weight in weights.items() if weight is None or not np.any(weight))
    return data._replace(idle_terms=dict.fromkeys(idle))
