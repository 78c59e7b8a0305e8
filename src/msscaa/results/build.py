"""Builds a Fit, with its tables and summary, from the engine's estimate."""

import math
from typing import Any

import pandas as pd

from msscaa.catch_at_age.cautions import cautions
from msscaa.catch_at_age.covariates.parameters import all_effects
from msscaa.catch_at_age.covariates.tables import effects_table
from msscaa.catch_at_age.design import Design
from msscaa.catch_at_age.model.parameters import random_processes
from msscaa.catch_at_age.model.tables import covariance_table, objective_table, parameter_table
from msscaa.catch_at_age.observations.fitted_series import selectivity_table
from msscaa.catch_at_age.observations.kinds import observations_in
from msscaa.catch_at_age.observations.shared_errors.parameters import survey_groups
from msscaa.catch_at_age.observations.shared_errors.scores import correlations_table
from msscaa.catch_at_age.population.tables import at_age_table, by_year_table, errors_of
from msscaa.catch_at_age.processes.deviations.tables import deviation_table
from msscaa.catch_at_age.processes.predation.tables import (
    consumption_table,
    suitability_table,
    vulnerability_table,
)
from msscaa.engine.inference.estimate import Estimate
from msscaa.engine.inference.uncertainty import Uncertainty
from msscaa.formats.toml.reading import as_dictionary
from msscaa.inputs.assessment import Assessment, checked_fingerprint
from msscaa.results.files.folder import typed
from msscaa.results.files.manifest import FIT, summary_start
from msscaa.results.fit import Fit
from msscaa.results.likelihood import whole_likelihood


def build_fit(
    assessment: Assessment,
    estimate: Estimate[Design],
    uncertainty: Uncertainty | None,
    *,
    explains_data: bool = True,
) -> Fit:
    errors = errors_of(estimate, uncertainty)
    parameters = parameter_table(estimate, uncertainty)
    tables = {
        "at_age": at_age_table(estimate, errors),
        "by_year": by_year_table(estimate, errors),
        "vulnerability": vulnerability_table(parameters),
        "consumption": consumption_table(estimate, errors),
        "selectivity": selectivity_table(estimate),
        "parameters": parameters,
        "objective_terms": objective_table(estimate),
        **{
            f"fitted_{one.name}": one.fitted_table(estimate)
            for one in observations_in(estimate.design)
        },
    }
    if processes := random_processes(estimate.design):
        tables["deviations"] = deviation_table(estimate, processes, errors)
    if estimate.design.given_diets:
        tables["suitability"] = suitability_table(estimate)
    if all_effects(estimate.design):
        tables["covariate_effects"] = effects_table(estimate.design, parameters)
    if survey_groups(estimate.design):
        tables["survey_correlations"] = correlations_table(
            estimate.design, estimate.parameters, uncertainty
        )
    found = cautions(estimate, uncertainty, explains_data=explains_data)
    return Fit(
        assessment,
        _summary(assessment, estimate, found, tables["objective_terms"]),
        {name: typed(table) for name, table in tables.items()},
        covariance_table(uncertainty),
    )


def _summary(
    assessment: Assessment,
    estimate: Estimate[Design],
    own_cautions: list[str],
    terms: pd.DataFrame,
) -> dict[str, Any]:
    design, verdict = estimate.design, estimate.verdict
    warnings = [*verdict.failures, *own_cautions, *verdict.notes]
    summary = {
        **summary_start(FIT),
        "name": design.settings.name,
        "inputs_digest": checked_fingerprint(assessment),
        "species": assessment.species,
        "first_year": design.years[0],
        "last_year": design.years[-1],
        "objective": estimate.objective,
        "negative_log_likelihood": whole_likelihood(estimate, terms),
        "converged": verdict.converged,
        "max_gradient": verdict.max_gradient,
        "hessian_positive_definite": verdict.is_positive_definite,
        "n_parameters": len(estimate.is_held),
        "n_on_bound": int(estimate.is_held.sum()),
        **estimate.history,
        "warnings": warnings + assessment.warnings,
        "provenance": as_dictionary(design.settings.provenance),
    }
    return {
        name: None if isinstance(value, float) and not math.isfinite(value) else value
        for name, value in summary.items()
    }
