"""The verbs `fit` and `evaluate`."""

import logging
from typing import Literal

import numpy as np
import pandas as pd

from msscaa.catch_at_age.design import Design
from msscaa.catch_at_age.keys import describe
from msscaa.catch_at_age.model.estimation import model_of
from msscaa.catch_at_age.model.year_structure import what_joins_all_years
from msscaa.engine.arrays import Floats
from msscaa.engine.backend import devices
from msscaa.engine.fitting import DEFAULT_OPTIMIZER, estimate, evaluated_at
from msscaa.engine.inference.estimate import Estimate
from msscaa.engine.progress import Progress
from msscaa.engine.starts import given_values, starting_from, starting_from_data
from msscaa.errors import check_choice, refusal
from msscaa.inputs.assessment import Assessment, current, design_of
from msscaa.results.build import build_fit
from msscaa.results.fit import Fit
from msscaa.results.values import named_values

Start = Literal["given", "data"] | Fit | pd.DataFrame


def fit(
    assessment: Assessment,
    *,
    single_species: bool = False,
    start: Start = "given",
    optimizer: str = DEFAULT_OPTIMIZER,
    max_iterations: int | None = None,
    device: str = "cpu",
    progress: bool = True,
) -> Fit:
    """Estimate the parameters and their standard errors. Read `converged` before using them.

    single_species: fit the same data without predation or diets, at the biology table's total_m.
    start: the starting values. "given" takes any that the inputs give, and finds the rest from the
        data. "data" finds them all from the data, but for sds and size preferences. A Fit, or a
        table of names, labels and values, supplies a starting value for each parameter that it
        has. A fixed parameter always keeps the value that the inputs give it.
    optimizer: "newton", "optax-lbfgs", "optax-adam" or "jaxopt-lbfgsb". Each ends in Newton steps.
    max_iterations: the most steps to take. With 0, convergence is judged at the starting values.
    device: "cpu" or "gpu".
    progress: report on standard error how a long fit is going.

    >>> fit = msscaa.fit(msscaa.load("menhaden-striped-bass"))
    >>> fit.converged
    True
    >>> fit.by_year.query("year == 2012")[["species", "F_full", "M2"]].round(2)
             species  F_full    M2
    27      menhaden    0.36  0.38
    55  striped_bass    0.09  0.00
    """
    assessment = current(assessment)
    if single_species:
        assessment = without_predation(assessment)
    design = design_of(assessment)
    if progress and design.is_state_space and (cause := what_joins_all_years(design)):
        logging.getLogger("msscaa").warning(
            "The years cannot be taken apart, so this fit is slower: %s.", cause
        )
    with devices.using(device), Progress(progress) as shown:
        found = estimate(
            model_of(design),
            starting_point(design, start),
            optimizer=optimizer,
            max_iterations=max_iterations,
            progress=shown,
        )
        return build_fit(assessment, found, found.uncertainty(shown))


def without_predation(assessment: Assessment) -> Assessment:
    name = f"{design_of(assessment).settings.name} (single-species)"
    return assessment.replace({"name": name, "predation": {"enabled": False}})


def starting_point(design: Design, start: Start) -> Floats:
    """The parameter vector to start from, with NaN where the data are to suggest a value."""
    if not isinstance(start, str):
        return starting_from(design.registry, named_values(design, start))
    check_choice(start, "start", ("given", "data"))
    return (starting_from_data if start == "data" else given_values)(design.registry)


def evaluate(assessment: Assessment, parameters: Fit | pd.DataFrame | None = None) -> Fit:
    """The objective and every table at given values, with no fitting and no standard errors.

    `parameters` is a Fit, or a table of names, labels and values. Its values override those in the
    assessment's inputs, even for fixed parameters. Every parameter needs a value from one or the
    other.

    >>> fit = msscaa.fit(msscaa.load("menhaden-striped-bass"))
    >>> higher_m1 = fit.assessment.replace(biology=fit.assessment.biology.eval("m1 = 1.1 * m1"))
    >>> msscaa.evaluate(higher_m1, fit).objective > fit.objective
    True
    """
    assessment = current(assessment)
    return build_fit(assessment, evaluated(design_of(assessment), parameters), None)


def evaluated(design: Design, *layers: Fit | pd.DataFrame | None) -> Estimate[Design]:
    """Evaluate the model at the inputs' values, overridden by each of `layers` in turn."""
    values = given_values(design.registry)
    for offered in (named_values(design, layer) for layer in layers if layer is not None):
        values = np.where(np.isfinite(offered), offered, values)
    if lacking := [design.registry[at].key for at in np.flatnonzero(np.isnan(values)).tolist()]:
        raise refusal("parameter values", f"there is no value for: {describe(lacking, 1500)}.")
    return evaluated_at(model_of(design), values)
