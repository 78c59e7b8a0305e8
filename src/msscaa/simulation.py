"""The verb `simulate`: data drawn from the model's own likelihoods."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from msscaa.catch_at_age.design import Design
from msscaa.catch_at_age.explanations import IMPLAUSIBLE_RATE
from msscaa.catch_at_age.observations.base import Observation
from msscaa.catch_at_age.observations.kinds import OBSERVATIONS, observations_in
from msscaa.catch_at_age.observations.shared_errors.scores import SharedErrors
from msscaa.catch_at_age.processes.deviations.drawing import drawn_deviations
from msscaa.catch_at_age.schema import SCHEMAS
from msscaa.engine.arrays import Floats
from msscaa.engine.inference.estimate import Estimate
from msscaa.errors import check_whole, refusal
from msscaa.fitting import evaluated
from msscaa.inputs.assessment import Assessment, current, design_of
from msscaa.results.build import build_fit
from msscaa.results.fit import Fit

_MOST_PASSES, _SETTLED, _LARGEST_GAP = 50, 1e-10, 1e-6

Expected = list[tuple[int, Observation, Any]]
"""The predictions to draw data about, as (position, kind of observation, values)."""


def simulate(
    source: Assessment | Fit,
    parameters: Fit | pd.DataFrame | None = None,
    *,
    seed: int,
    noise: bool = True,
    new_states: bool = True,
) -> Assessment:
    """A copy of the assessment with new catches, indices, ages, lengths and diets.

    The true parameter values are the estimates if `source` is a Fit, or else the values in its
    inputs. `parameters` overrides them, as in `evaluate`. Catches and indices are lognormal about
    the prediction, and compositions follow their likelihoods, with the inputs' CVs and sample
    sizes. What was missing stays missing. Without `noise` the data are the predictions themselves.

    In a state-space model the random processes are drawn anew first, from the first year's states,
    unless `new_states` or `noise` is false. `true_states` gives the stocks behind the new data.

    >>> fit = msscaa.fit(msscaa.load("menhaden-striped-bass"))
    >>> simulated = msscaa.simulate(fit, seed=1)
    >>> msscaa.fit(simulated).converged
    True
    """
    check_whole(seed, "seed", 0)
    assessment, truth = _truth(source, parameters)
    generator, warnings = np.random.default_rng(seed) if noise else None, []
    if generator is not None and new_states:
        truth = with_new_states(truth, generator)
        warnings = [
            f"{name}: the random walk takes the true F to {f:.3g} in these data, which no real "
            "fishery would reach. Another seed, or the fitted states, would give more likely data."
            for name, f in runaway_f(truth).items()
        ]
    provenance = dict.fromkeys(("observed", "reconstructed", "calibrated", "assumed")) | {
        "note": "Biology and settings are those of the assessment that was simulated from.",
        "simulated": ["all catches, indices, age compositions and diets"],
    }
    drawn = with_drawn_data(truth.design, expected_data(truth), generator)
    tables = {one.name: _input_table(one, drawn) for one in observations_in(drawn)}
    simulated = assessment.replace({"provenance": provenance}, **tables)
    simulated.warnings += warnings
    return simulated


def runaway_f(truth: Estimate[Design]) -> dict[str, float]:
    """The highest F of each stock whose random F has been drawn beyond any plausible rate."""
    highest = truth.report.quantities["F_full"].max(axis=0)
    return {
        stock.name: float(highest[stock.position])
        for stock in truth.design.modelled
        if stock.is_random("f") and highest[stock.position] > IMPLAUSIBLE_RATE
    }


def _input_table(observation: Observation, design: Design) -> pd.DataFrame:
    schema = SCHEMAS[observation.name]
    table = pd.DataFrame(observation.input_rows(design), columns=[one.name for one in schema])
    unused = [one.name for one in schema if one.is_rare and table[one.name].isna().all()]
    return table.drop(columns=unused)


def true_states(
    source: Assessment | Fit, parameters: Fit | pd.DataFrame | None = None, *, seed: int
) -> Fit:
    """The true stocks behind the data that `simulate` draws with the same arguments and seed.

    The result has the same tables as the result of `evaluate`. Only a state-space model has true
    stocks that differ from one seed to another. The objective, observed values and residuals are
    still those of the source's data, which these stocks need not fit, so misfit draws no warning.

    >>> fit = msscaa.fit(msscaa.load("state-space"))
    >>> one, other = msscaa.true_states(fit, seed=1), msscaa.true_states(fit, seed=2)
    >>> one.by_year["ssb"].equals(other.by_year["ssb"])
    False
    """
    check_whole(seed, "seed", 0)
    assessment, truth = _truth(source, parameters)
    drawn = with_new_states(truth, np.random.default_rng(seed))
    return build_fit(assessment, drawn, None, explains_data=False)


def _truth(
    source: Assessment | Fit, parameters: Fit | pd.DataFrame | None
) -> tuple[Assessment, Estimate[Design]]:
    assessment = current(source.assessment if isinstance(source, Fit) else source)
    layers = [source, parameters] if isinstance(source, Fit) else [parameters]
    return assessment, evaluated(design_of(assessment), *layers)


def with_new_states(truth: Estimate[Design], generator: np.random.Generator) -> Estimate[Design]:
    """The model with its random processes drawn anew. One without states is returned as it is.

    Year by year, the states move to their expected values plus the drawn deviations. That takes
    several sweeps where later years bear on earlier ones, as empirical suitabilities do, or a
    stock-recruit curve that rests on the last year's M.
    """
    if (data := truth.arrays.deviations) is None:
        return truth
    values = truth.parameters.copy()
    wanted = drawn_deviations(values, data, generator)
    is_fixed = np.array([one.fixed for one in truth.design.registry])
    is_drawn = data.is_counted & ~is_fixed[data.state_at]

    def gaps() -> Floats:
        return np.where(is_drawn, wanted - truth.function.quantities(values)["deviations"], 0.0)

    for _ in range(_MOST_PASSES):
        for row, columns in enumerate(is_drawn):
            for _ in range(_MOST_PASSES):  # recruits may come from the spawners of their own year
                values[data.state_at[row, columns]] += (step := gaps()[row, columns])
                if np.abs(step).max(initial=0.0) < _SETTLED:
                    break
        if not (np.abs(gaps()) > _LARGEST_GAP).any():
            return replace(truth, parameters=values, report=truth.function.report(values))
    raise refusal(
        "new states",
        "no stocks were found that have the drawn deviations, since later years bear too strongly "
        "on earlier ones. Try another seed, or keep the fitted states.",
    )


def expected_data(truth: Estimate[Design]) -> Expected:
    """Each series' predictions, in a fixed order so a seed gives the same data in any release."""
    parts = [
        (position, observation, values)
        for observation in OBSERVATIONS
        for position, values in observation.expected(truth).items()
    ]
    return sorted(parts, key=lambda part: part[0])


def with_drawn_data(
    design: Design, expected: Expected, generator: np.random.Generator | None
) -> Design:
    """The design with random observations, or with the expected ones if `generator` is None."""
    for position, observation, values in expected:
        if not isinstance(values, SharedErrors):
            design = observation.drawn(design, position, values, generator)
        elif generator is not None:
            design = values.mixed(design)
    return design
