"""Builds ModelData, the arrays of every process and observation, from a Design."""

from msscaa.catch_at_age.design import Design
from msscaa.catch_at_age.model.structure import ModelData
from msscaa.catch_at_age.mscaa.arrays import penalty_data
from msscaa.catch_at_age.observations.ages.arrays import ages_data
from msscaa.catch_at_age.observations.arrays import survey_data
from msscaa.catch_at_age.observations.diets.arrays import diet_data
from msscaa.catch_at_age.observations.totals.arrays import catch_data, index_data
from msscaa.catch_at_age.population.arrays import population_data
from msscaa.catch_at_age.processes.fishing.arrays import fishing_data
from msscaa.catch_at_age.processes.natural_mortality.arrays import feedback_data
from msscaa.catch_at_age.processes.predation.arrays import predation_data
from msscaa.catch_at_age.processes.random_walks.arrays import walk_data
from msscaa.catch_at_age.processes.recruitment.arrays import recruit_data, recruitment_precision
from msscaa.catch_at_age.processes.selectivity.arrays import curve_data, gear_data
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
    )
    if design.fleets:
        data = data._replace(
            fleets=fishing_data(design, gear_data(design, design.fleets, table)),
            catch=catch_data(design),
            catch_ages=ages_data(design, design.fleets),
        )
    if design.surveys:
        data = data._replace(
            surveys=survey_data(design, gear_data(design, design.surveys, table)),
            indices=index_data(design),
            survey_ages=ages_data(design, design.surveys),
        )
    return data
