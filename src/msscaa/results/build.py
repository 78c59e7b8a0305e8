"""An estimate as a Fit."""

import math
from typing import Any

from msscaa.engine.inference.estimate import Estimate
from msscaa.engine.inference.uncertainty import Uncertainty
from msscaa.formats.toml.reading import as_dictionary
from msscaa.inputs.assessment import Assessment, fingerprint
from msscaa.results import data_tables, parameter_tables, stock_tables
from msscaa.results.cautions import cautions
from msscaa.results.fit import Fit
from msscaa.results.folder import typed
from msscaa.results.manifest import FIT, heading


def build_fit(assessment: Assessment, estimate: Estimate, uncertainty: Uncertainty | None) -> Fit:
    errors = stock_tables.errors_of(estimate, uncertainty)
    parameters = parameter_tables.parameter_table(estimate, uncertainty)
    tables = {
        "at_age": stock_tables.at_age_table(estimate, errors),
        "by_year": stock_tables.by_year_table(estimate, errors),
        "vulnerability": stock_tables.vulnerability_table(parameters),
        "consumption": stock_tables.consumption_table(estimate, errors),
        "selectivity": data_tables.selectivity_table(estimate),
        "parameters": parameters,
        "objective_terms": parameter_tables.objective_table(estimate),
        "fitted_catch": data_tables.totals_table(estimate, "fleet"),
        "fitted_index": data_tables.totals_table(estimate, "survey"),
        "fitted_ages": data_tables.ages_table(estimate),
        "fitted_diet": data_tables.diet_table(estimate),
    }
    return Fit(
        assessment,
        _summary(assessment, estimate, uncertainty),
        {name: typed(table) for name, table in tables.items()},
        parameter_tables.covariance_table(uncertainty),
    )


def _summary(
    assessment: Assessment, estimate: Estimate, uncertainty: Uncertainty | None
) -> dict[str, Any]:
    design, verdict = estimate.design, estimate.verdict
    warnings = [*verdict.failures, *cautions(estimate, uncertainty), *verdict.notes]
    summary = {
        **heading(FIT),
        "name": design.settings.name,
        "inputs_digest": fingerprint(assessment),
        "species": assessment.species,
        "first_year": design.years[0],
        "last_year": design.years[-1],
        "objective": estimate.objective,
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
