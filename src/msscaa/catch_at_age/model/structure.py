"""ModelData: all the arrays that the model's equations take.

The arrays are arguments of the compiled program, so only their shapes decide what is compiled.
"""

from typing import NamedTuple

from msscaa.catch_at_age.mscaa.equations import PenaltyData
from msscaa.catch_at_age.observations.at_age import SurveyData
from msscaa.catch_at_age.observations.diets.equations import DietData
from msscaa.catch_at_age.observations.mortality.equations import MortalityData
from msscaa.catch_at_age.observations.numbers.equations import NumbersData
from msscaa.catch_at_age.observations.samples.equations import SamplesData
from msscaa.catch_at_age.observations.shared_errors.equations import SharedErrorData
from msscaa.catch_at_age.observations.totals.equations import IndexData, TotalsData
from msscaa.catch_at_age.population.equations import PopulationData
from msscaa.catch_at_age.processes.deviations.equations import DeviationData
from msscaa.catch_at_age.processes.fishing.equations import FleetData
from msscaa.catch_at_age.processes.natural_mortality.equations import FeedbackData
from msscaa.catch_at_age.processes.predation.equations import PredationData
from msscaa.catch_at_age.processes.random_walks.equations import WalkData
from msscaa.catch_at_age.processes.recruitment.equations import RecruitData
from msscaa.catch_at_age.processes.selectivity.equations import CurveData
from msscaa.catch_at_age.processes.selectivity.penalties import ShapeData, StepData
from msscaa.engine.arrays import Array


class ModelData(NamedTuple):
    """The arrays by process and observation; None if absent. `step` needs only the first three."""

    population: PopulationData
    predation: PredationData | None
    feedback: FeedbackData | None
    selectivity_forms: dict[str, CurveData] | None = None
    fleets: FleetData | None = None
    walks: WalkData | None = None
    recruits: RecruitData | None = None
    recruitment_precision: Array = None
    penalties: PenaltyData | None = None

    surveys: SurveyData | None = None
    catch: TotalsData | None = None
    catch_ages: SamplesData | None = None
    indices: IndexData | None = None
    survey_ages: SamplesData | None = None
    diet: DietData | None = None
    catch_numbers: NumbersData | None = None
    survey_numbers: NumbersData | None = None
    deviations: DeviationData | None = None
    catch_lengths: SamplesData | None = None
    survey_lengths: SamplesData | None = None
    selectivity_shapes: ShapeData | None = None
    selectivity_steps: StepData | None = None
    mortality_estimates: MortalityData | None = None
    shared_errors: SharedErrorData | None = None
    idle_terms: dict[str, None] | None = None
    """Terms that are 0 whatever the parameters, and are not computed. As keys, they are static."""
