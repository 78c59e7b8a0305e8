"""The inputs to AIC: a fit's likelihood, its number of parameters, and its penalties."""

from typing import Any

import numpy as np

from msscaa.catch_at_age.keys import Key
from msscaa.engine.inference.verdict import NO_MAXIMUM
from msscaa.inputs.assessment import design_of
from msscaa.results import likelihood
from msscaa.results.fit import Fit


def has_random_effects(fit: Fit) -> bool:
    return "n_random" in fit.summary


def has_no_maximum(fit: Fit) -> bool:
    return bool((fit.parameters["status"] == NO_MAXIMUM).any())


def penalties(fit: Fit) -> dict[str, Any]:
    values = fit.parameters["estimate"].to_numpy()
    return likelihood.penalties(design_of(fit.assessment), values, fit.objective_terms)


def negative_log_likelihood(fit: Fit) -> float:
    """The sum of the likelihood terms, without the constants that the objective leaves out.

    NaN where a penalty is mixed into the integral over random effects.
    """
    if has_random_effects(fit) and penalties(fit):
        return np.nan
    return likelihood.likelihood_terms(fit.objective_terms)


def parameter_count(fit: Fit) -> int:
    """The number of estimated parameters, with analytic catchabilities, which no optimizer sees."""
    design, count = design_of(fit.assessment), int(fit.summary["n_parameters"])
    for survey in design.surveys:
        is_analytic = not design.registry.matching(
            Key("log_catchability", survey.stock.name, survey.name)
        )
        if is_analytic and survey.settings.total_multiplier > 0:
            observed = set(np.array(design.years)[np.isfinite(survey.totals)].tolist())
            count += sum(not observed.isdisjoint(block) for block in survey.catchability_blocks())
    return count
