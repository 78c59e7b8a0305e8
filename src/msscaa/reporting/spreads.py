"""The table of the sds and correlations of a fit's random processes and observation errors."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from msscaa.catch_at_age.design import Design
from msscaa.catch_at_age.keys import Key
from msscaa.catch_at_age.model.parameters import random_processes
from msscaa.catch_at_age.observations.numbers.parameters import (
    LOG_AGE_DISTANCE,
    distance_keys,
    sd_keys,
)
from msscaa.errors import spans
from msscaa.inputs.assessment import design_of
from msscaa.results.fit import Fit
from msscaa.results.trajectories import NORMAL_95

_PROCESSES = {"f": "F", "m1": "M1"}
_COLUMNS = ["species", "series", "of", "parameter", "ages", "estimate", "95% interval", "note"]
_AT_BOUND = 1e-6


def spread_table(fit: Fit) -> pd.DataFrame:
    """Each sd and correlation on its natural scale, as text. Sds are of logs.

    An interval is normal on the scale of estimation. A parameter on a bound has none.
    """
    stored = {
        Key._make(
            None if pd.isna(one := getattr(row, name, None)) else one for name in Key._fields
        ): row
        for row in fit.parameters.itertuples(index=False)
    }
    uses: dict[tuple[Key, str, str], list[int]] = {}
    for key, of, parameter, ages in _uses(design_of(fit.assessment)):
        if key in stored:
            uses.setdefault((key, of, parameter), []).extend(ages)
    rows = [
        (key.species, key.series or "", of, parameter, spans(set(ages)), *_cells(stored[key]))
        for (key, of, parameter), ages in uses.items()
    ]
    order = fit.summary["species"]
    table = pd.DataFrame(sorted(rows, key=lambda row: order.index(row[0])), columns=_COLUMNS)
    return table.loc[:, (table != "").any()]


def _uses(design: Design) -> Iterator[tuple[Key, str, str, list[int]]]:
    """Each parameter's key, what it belongs to, what it is, and ages to which it applies."""
    for process in random_processes(design):
        of, states = _PROCESSES.get(process.name, process.name), None
        for fleet in design.fleets:
            if (fleet.stock, fleet.name, "f") == (process.stock, process.series, process.name):
                states = fleet.f_states
        name = "sd of steps" if process.expected == "previous" else "sd"
        if process.sd_ratio is not None and (process.sd_ratio != 1).any():
            name += f" before {design.years[int(np.argmax(process.sd_ratio != 1))]}"
        for label, key in zip(process.ages, process.log_sds, strict=True):
            ages = [] if label is None else [label]
            if states and ages:
                ages = [age for age, state in states.items() if state == label]
            yield key, of, name, ages
        if process.age_correlation:
            between = "any two ages" if process.is_uniform else "adjacent ages"
            yield process.age_correlation, of, f"correlation of {between}", []
        if process.year_correlation:
            yield process.year_correlation, of, "correlation of adjacent years", []
    for series in design.series:
        yield series.total_sd_key, "observed totals", "sd", []
        if not series.has_numbers.any():
            continue
        for age, key in zip(series.sampled_ages, sd_keys(series), strict=True):
            yield key, "observed numbers", "sd", [age]
        for age, key in zip(series.sampled_ages, distance_keys(series), strict=False):
            yield key, "observed numbers", "correlation with the next age", [age]


def _natural(name: str) -> Callable[[Any], Any]:
    if name == LOG_AGE_DISTANCE.name:
        return lambda value: 0.5 ** np.exp(value)
    return np.tanh if name.startswith("atanh_") else np.exp


def _cells(row: Any) -> tuple[str, str, str]:
    """The estimate, interval and note for a row of the parameter table."""
    natural = _natural(row.name)
    estimate = f"{natural(row.estimate):.3g}"
    if row.status == "fixed":
        return estimate, "", "fixed"
    floor, ceiling = sorted((row.lower, row.upper), key=natural)
    if abs(row.estimate - floor) < _AT_BOUND:
        is_sd = row.name.endswith("_sd")
        return estimate, "", "on its floor" + ": in effect zero" * is_sd
    if abs(row.estimate - ceiling) < _AT_BOUND:
        return estimate, "", "on its ceiling"
    notes = [] if row.status == "estimated" else [row.status.replace("_", " ")]
    if pd.isna(row.se):
        return estimate, "", ", ".join(notes or ["no standard error"])
    ends = row.estimate + NORMAL_95 * row.se * np.array([-1, 1])
    low, high = sorted(natural(ends.clip(row.lower, row.upper)))
    if ends[0] < row.lower or ends[1] > row.upper:
        notes.append("the interval reaches a bound")
    return estimate, f"{low:.3g} to {high:.3g}", ", ".join(notes)
