"""How surveys go on varying in a closed loop: deviations in selectivity, and walks in q."""

import numpy as np
from numpy.random import Generator

from msscaa.advice.forward.process_error import ProcessError
from msscaa.catch_at_age.design import Series
from msscaa.catch_at_age.processes.catchability.parameters import LOG_CATCHABILITY_SD
from msscaa.closed_loop.operating.model import SURVEY_DRIFT, Truth
from msscaa.engine.arrays import Floats


def has_yearly_walk(survey: Series) -> bool:
    """Whether catchability steps every year. One with given breaks has no more of them."""
    own = survey.settings
    return bool(getattr(own, "catchability_step_sd", None)) and not getattr(
        own, "catchability_breaks", None
    )


def selectivity_drift(truth: Truth) -> Floats:
    """(survey entry, year) selectivity over that of the fit's last year. (1, 1) if it is constant.

    The deviations go on from the run's last ones, with the fit's sd and correlations.
    """
    source, estimates = truth.source, truth.runs.sample.estimates
    surveys = source.design.surveys
    if not any(one.settings.selectivity_sd for one in surveys):
        return np.ones((1, 1))
    factors, past = estimates.process_factors[0], len(source.design.years)
    error = ProcessError(source.plan, estimates.parameters[0], factors, _generator(truth, 0))
    changes = error.future_deviations() - np.log(factors[-1])
    by_survey = []
    for survey in surveys:
        logs = np.zeros((len(survey.cells), past + len(changes)))
        for process, columns in source.model.processes(survey.stock, "selectivity"):
            if process.series == survey.name:
                logs[:, past:] = np.tile(changes[:, columns], len(survey.stock.sexes)).T
        by_survey.append(logs)
    return np.exp(np.vstack(by_survey))


def catchability_drift(truth: Truth) -> Floats:
    """(survey, year) log q less that of the fit's last year, where its random walk goes on."""
    source, parameters = truth.source, truth.runs.values.parameters[0]
    design, count = source.design, int(source.plan.is_future.sum())
    logs = np.zeros((len(design.surveys), len(design.years) + count))
    for at, survey in enumerate(design.surveys):
        if has_yearly_walk(survey) and (generator := _generator(truth, 1 + at)):
            labels = {"species": survey.stock.name, "series": survey.name}
            sd = np.exp(parameters[design.registry.position(LOG_CATCHABILITY_SD.name, **labels)])
            logs[at, -count:] = generator.normal(0.0, sd, count).cumsum()
    return logs


def _generator(truth: Truth, label: int) -> Generator | None:
    return truth.generator(SURVEY_DRIFT, label) if truth.source.settings.observation_error else None
