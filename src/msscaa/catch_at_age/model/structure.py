"""The arrays that the model takes. All are traced, so only their shapes decide what is compiled.

A cell is one age of one species. An entry is one age of one fleet or survey. Fields named
`*_at` hold positions in the parameter vector. A part that a model lacks is None.
Units: millions of fish, kg, thousands of tonnes, and rates per year.
"""

from typing import NamedTuple

from msscaa.catch_at_age.mscaa.equations import PenaltyData
from msscaa.catch_at_age.observations.diets.equations import DietData
from msscaa.catch_at_age.population.equations import PopulationData
from msscaa.catch_at_age.processes.catchability.equations import SurveyData
from msscaa.catch_at_age.processes.fishing.equations import FleetData
from msscaa.catch_at_age.processes.natural_mortality.equations import FeedbackData
from msscaa.catch_at_age.processes.predation.equations import PredationData
from msscaa.catch_at_age.processes.random_walks.equations import WalkData
from msscaa.catch_at_age.processes.recruitment.equations import RecruitData
from msscaa.catch_at_age.processes.selectivity.equations import CurveData


class ModelData(NamedTuple):
    population: PopulationData
    selectivity_forms: dict[str, CurveData]
    fleets: FleetData | None
    surveys: SurveyData | None
    predation: PredationData | None
    feedback: FeedbackData | None
    diet: DietData | None
    walks: WalkData | None
    recruits: RecruitData | None
    penalties: PenaltyData
