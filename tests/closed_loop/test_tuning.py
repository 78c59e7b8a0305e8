"""Tuning, against a grid of procedures that are run in the ordinary loop."""

from itertools import product

import numpy as np
import pytest
from support.loops import looped, metric

import msscaa

RAMP = {"assessment": "shortcut", "rule": "ramp"}
PARAMETERS = [
    {"name": "multiplier", "lower": 0.2, "upper": 3.0},
    {"name": "trigger", "lower": 0.2, "upper": 3.0},
]
SIZES = {"years": 12, "every": 2, "runs": 20}


def tuned(fit, procedure=RAMP, parameters=PARAMETERS, **tuning):
    section = {"procedure": "a", "parameters": parameters} | tuning
    return looped(fit, {"a": procedure}, sections={"tuning": section}, **SIZES)


@pytest.mark.extended
def test_it_reaches_the_best_of_a_grid_within_the_same_risk(pair_fit):
    result = tuned(pair_fit, highest_risk=0.1)
    found = metric(result, "mean_landings").sum()
    assert result.converged
    assert metric(result, "risk").max() <= 0.1
    best = result.tuning_trials.query("is_best").iloc[0]
    assert (best["yield"], best["risk"]) == pytest.approx((found, metric(result, "risk").max()))

    points = product(np.linspace(0.2, 3, 6), repeat=2)
    grid = {f"{m:.1f} {t:.1f}": RAMP | {"multiplier": m, "trigger": t} for m, t in points}
    table = looped(pair_fit, grid, **SIZES).performance.set_index("metric")
    yields = table.loc["mean_landings"].groupby("procedure")["value"].sum()
    is_safe = table.loc["risk"].groupby("procedure")["value"].max() <= 0.1
    assert yields.max() > yields[is_safe].max()
    assert found >= 0.99 * yields[is_safe].max()


@pytest.mark.extended
def test_it_says_if_no_values_are_safe(pair_fit):
    result = tuned(
        pair_fit, parameters=[PARAMETERS[0] | {"lower": 2.9}, PARAMETERS[1] | {"upper": 0.3}]
    )
    assert not result.converged
    assert result.warnings[0].startswith("Tuning found NO values")


@pytest.mark.parametrize(
    ("procedure", "parameter", "message"),
    [
        (RAMP, {"name": "p_star", "lower": 0.1, "upper": 0.5}, "p_star: has no effect"),
        (RAMP, {"name": "limit", "lower": 0.1, "upper": 1.5}, "must be below the trigger"),
        (RAMP, {"name": "limit", "lower": 0.5, "upper": 0.1}, "lower must be below upper"),
        ({"rule": "index"}, PARAMETERS[0], "cannot be tuned"),
    ],
)
def test_faults_are_refused(pair_fit, procedure, parameter, message):
    with pytest.raises(msscaa.InputError, match=message):
        tuned(pair_fit, procedure, [parameter])
