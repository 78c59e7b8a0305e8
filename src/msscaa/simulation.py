"""The verb `simulate`: data drawn from the model's own likelihoods."""

from typing import Any

import numpy as np
import pandas as pd

from msscaa.catch_at_age.design import Design
from msscaa.catch_at_age.observations.base import Observation
from msscaa.catch_at_age.observations.kinds import OBSERVATIONS
from msscaa.catch_at_age.schema import SCHEMAS
from msscaa.engine.inference.estimate import Estimate
from msscaa.errors import check_whole
from msscaa.fitting import evaluated
from msscaa.inputs.assessment import Assessment, current, design_of
from msscaa.results.fit import Fit

Expected = list[tuple[int, Observation, Any]]
"""The predictions to draw data about, as (position, kind of observation, values)."""


def simulate(
    source: Assessment | Fit,
    parameters: Fit | pd.DataFrame | None = None,
    *,
    seed: int,
    noise: bool = True,
) -> Assessment:
    """A copy of the assessment with new catches, indices, ages and diets.

    The true values are those of `source`, if it is a Fit, or else its inputs'. `parameters`
    overrides them, as in `evaluate`. Totals are lognormal about the prediction as their median,
    and compositions follow their likelihoods, with the inputs' CVs and sample sizes. What was
    missing stays missing.
    Without `noise` the data are the predictions themselves.
    """
    check_whole(seed, "seed", 0)
    assessment = current(source.assessment if isinstance(source, Fit) else source)
    layers = [source, parameters] if isinstance(source, Fit) else [parameters]
    truth = evaluated(design_of(assessment), *layers)
    generator = np.random.default_rng(seed) if noise else None
    provenance = dict.fromkeys(("observed", "reconstructed", "calibrated", "assumed")) | {
        "note": "Biology and settings are those of the assessment that was simulated from.",
        "simulated": ["all catches, indices, age compositions and diets"],
    }
    drawn = with_drawn_data(truth.design, expected_data(truth), generator)
    tables = {
        one.name: pd.DataFrame(one.input_rows(drawn), columns=[c.name for c in SCHEMAS[one.name]])
        for one in OBSERVATIONS
    }
    return assessment.replace({"provenance": provenance}, **tables)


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
        design = observation.drawn(design, position, values, generator)
    return design
