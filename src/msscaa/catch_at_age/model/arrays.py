"""All of a design's arrays together."""

from msscaa.catch_at_age.design import Design
from msscaa.catch_at_age.model.structure import ModelData
from msscaa.catch_at_age.mscaa.arrays import penalty_data
from msscaa.catch_at_age.observations.arrays import fleet_data, survey_data
from msscaa.catch_at_age.observations.diets.arrays import diet_data
from msscaa.catch_at_age.population.arrays import population_data
from msscaa.catch_at_age.processes.natural_mortality.arrays import feedback_data
from msscaa.catch_at_age.processes.predation.arrays import predation_data
from msscaa.catch_at_age.processes.random_walks.arrays import walk_data
from msscaa.catch_at_age.processes.recruitment.arrays import recruit_data
from msscaa.catch_at_age.processes.selectivity.arrays import curve_data
from msscaa.engine.arrays import Floats
from msscaa.engine.starts import given_values


def model_data(design: Design, values: Floats | None = None) -> ModelData:
    """`values` replaces the inputs' own in what is computed once from fixed parameters."""
    forms, table = curve_data(design)
    predation = predation_data(design, given_values(design.registry) if values is None else values)
    return ModelData(
        population=population_data(design),
        selectivity_forms=forms,
        fleets=fleet_data(design, table),
        surveys=survey_data(design, table),
        predation=predation,
        feedback=feedback_data(design, predation),
        diet=diet_data(design, predation),
        walks=walk_data(design),
        recruits=recruit_data(design),
        penalties=penalty_data(design),
    )
