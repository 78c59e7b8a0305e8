"""The tables of the parameters, their covariance, and the objective by term."""

from typing import Any

import numpy as np
import pandas as pd

from msscaa.catch_at_age.design import Design, Measure, Series, sample_groups
from msscaa.catch_at_age.keys import RARE_LABELS, Key
from msscaa.catch_at_age.model.parameters import random_processes
from msscaa.catch_at_age.model.structure import ModelData
from msscaa.catch_at_age.observations.shared_errors.arrays import error_sets
from msscaa.catch_at_age.processes.deviations.arrays import columns_of
from msscaa.catch_at_age.processes.selectivity.arrays import smooth_curves
from msscaa.engine.backend.threads import linear_algebra_threads
from msscaa.engine.inference.estimate import Estimate
from msscaa.engine.inference.uncertainty import Uncertainty


def parameter_table(estimate: Estimate[Design], uncertainty: Uncertainty | None) -> pd.DataFrame:
    registry = estimate.design.registry
    status = ["fixed" if parameter.fixed else "estimated" for parameter in registry]
    for position in estimate.random:
        status[position] = "random"
    for constraint in registry.constraints:
        for position in constraint.members:
            status[position] = "constrained"
    for position, word in estimate.verdict.status.items():
        status[position] = word
    errors = uncertainty.parameter_errors if uncertainty else np.zeros(len(registry))
    priors = estimate.function.data.priors
    has_prior = priors.precision > 0
    table = pd.DataFrame([parameter.key for parameter in registry], columns=list(Key._fields))
    table = table.drop(columns=[name for name in RARE_LABELS if table[name].isna().all()])
    return table.assign(
        estimate=estimate.parameters,
        se=np.where(errors > 0, errors, np.nan),
        status=status,
        lower=[parameter.lower for parameter in registry],
        upper=[parameter.upper for parameter in registry],
        prior_mean=np.where(has_prior, priors.mean, np.nan),
        prior_sd=np.where(has_prior, [parameter.prior_sd for parameter in registry], np.nan),
    )


def covariance_table(uncertainty: Uncertainty | None) -> pd.DataFrame:
    """The covariance of the parameters with a standard error, by row of the parameter table."""
    if uncertainty is None:
        return pd.DataFrame()
    varying = np.flatnonzero(uncertainty.parameter_errors > 0)
    factor = uncertainty.factor.take(varying, axis=1)
    with linear_algebra_threads(len(varying)):
        return pd.DataFrame(factor.T @ factor, index=varying, columns=varying, copy=False)


def data_owners(design: Design, data: ModelData) -> dict[str, list[Any]]:
    """For each term of the data, the (species, series) of each element along its first axis."""
    fleets = [(fleet.stock.name, fleet.name) for fleet in design.fleets]
    surveys = [(survey.stock.name, survey.name) for survey in design.surveys]

    def bins(series: list[Series], measure: Measure) -> list[tuple[str, str]]:
        groups = sample_groups(series, measure)
        return [(one.stock.name, one.name) for one, samples in groups for _ in samples.bins]

    return {
        "catch": fleets,
        "catch_ages": bins(design.fleets, "ages"),
        "catch_lengths": bins(design.fleets, "lengths"),
        "index": surveys,
        "survey_ages": bins(design.surveys, "ages"),
        "survey_lengths": bins(design.surveys, "lengths"),
        "catch_numbers": [fleets[at] for at in getattr(data.catch_numbers, "bin_series", [])],
        "survey_numbers": [surveys[at] for at in getattr(data.survey_numbers, "bin_series", [])],
        "survey_correlation": [(group[0].stock.name, None) for group, _ in error_sets(design)],
        "diet": [(r.predator.name, None) for r in design.diets for _ in r.proportions],
        "mortality_estimates": [(one.species, one.study) for one in design.mortality_estimates],
    }


def objective_table(estimate: Estimate[Design]) -> pd.DataFrame:
    """The objective by term, species and series. A penalty or prior of zero has no row."""
    design, data = estimate.design, estimate.arrays
    fleets = [(fleet.stock.name, fleet.name) for fleet in design.fleets]
    species = [(stock.name, None) for stock in design.stocks]
    cells = [species[at] for at in data.population.species]

    steps = getattr(data.selectivity_steps, "at", [])
    likelihoods = data_owners(design, data)
    penalties = {
        "first_year_penalty": cells,
        "recruitment_penalty": species,
        "biomass_penalty": cells,
        "other_food_penalty": [(None, None)] * len(design.years),
        "recruitment_prior": species,
        "stock_recruit": species,
        "first_year_state": cells,
        "random_walk": [design.registry[at].key[1:3] for at in data.walks.at] if data.walks else [],
        "f_step_prior": fleets,
        "selectivity_shape": [(curve.species, curve.series) for curve in smooth_curves(design)],
        "selectivity_steps": [design.registry[at].key[1:3] for at in steps],
        "parameter_prior": [(parameter.key.owner, None) for parameter in design.registry],
    }
    owners_of: dict[str, list[Any]] = {**likelihoods, **penalties}
    terms, processes = dict(estimate.report.terms), random_processes(design)
    by_column = terms.pop("process", np.zeros(0))
    rows: list[tuple[Any, ...]] = []
    for term in sorted(terms, key=list(owners_of).index):
        totals: dict[tuple[str | None, str | None], float] = {}
        elements = terms[term]
        values = elements.reshape(len(elements), -1).sum(axis=1)
        for owner, value in zip(owners_of[term], values.tolist(), strict=True):
            totals[owner] = totals.get(owner, 0.0) + value
        rows += [(term, *owner, v) for owner, v in totals.items() if v or term in likelihoods]
    for process, columns in zip(processes, columns_of(processes), strict=True):
        value = float(by_column[columns].sum())
        rows.append((f"{process.name}_process", process.stock.name, process.series, value))
    if "laplace" in estimate.history:
        rows.append(("laplace", None, None, estimate.history["laplace"]))
    return pd.DataFrame(rows, columns=["term", "species", "series", "value"])
