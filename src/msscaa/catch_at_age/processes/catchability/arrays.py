"""The arrays of catchability."""

import numpy as np

from msscaa.catch_at_age.covariates.arrays import effects_data
from msscaa.catch_at_age.covariates.parameters import CATCHABILITY_EFFECT
from msscaa.catch_at_age.design import Design, within
from msscaa.catch_at_age.processes.catchability.equations import CatchabilityData
from msscaa.catch_at_age.settings import SurveySettings
from msscaa.engine.arrays import Floats


def catchability_data(design: Design, precision: Floats) -> CatchabilityData:
    """The q blocks of all surveys. `precision` is the indices', (survey, year), 0 if missing."""
    surveys = design.surveys
    most_blocks = max(len(survey.catchability_blocks()) for survey in surveys)
    block = np.zeros((len(surveys), len(design.years)), np.int32)
    averaging = np.zeros((most_blocks, *block.shape))
    log_catchability_at = np.zeros((most_blocks, len(surveys)), np.int32)
    is_analytic = np.zeros(len(surveys), bool)
    for at, survey in enumerate(surveys):
        settings = survey.settings
        assert isinstance(settings, SurveySettings)
        if settings.catchability == "by_age":
            is_analytic[at] = (
                True  # a mean over no years: q is 1, and the selectivity holds the rest
            )
            continue
        is_analytic[at] = settings.catchability == "analytic" and not settings.catchability_step_sd
        for number, years in enumerate(survey.catchability_blocks()):
            rows = within(years, design.years)
            block[at, rows] = number
            averaging[number, at, rows] = precision[at, rows] / (precision[at, rows].sum() or 1.0)
            key = survey.catchability_key(years)
            log_catchability_at[number, at] = design.registry.positions.get(key, 0)
    effects = effects_data(design, CATCHABILITY_EFFECT)
    return CatchabilityData(block, averaging, log_catchability_at, is_analytic, effects)
