"""The verb `residuals`: standardized residuals, with tests of their size and their order."""

from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from msscaa.catch_at_age.observations.base import SeriesResiduals
from msscaa.catch_at_age.observations.kinds import observations_in
from msscaa.diagnostics.one_step_ahead import given_earlier_data
from msscaa.diagnostics.runs_test import runs_test
from msscaa.errors import check_whole
from msscaa.inputs.assessment import design_of
from msscaa.results.analysis import Analysis, analysis
from msscaa.results.fit import Fit
from msscaa.results.origin import origin_of
from msscaa.results.trajectories import joined
from msscaa.results.values import named_values

SIGNIFICANCE = 0.05
_TESTS = [
    "species",
    "series",
    "data",
    "count",
    "mean",
    "sdnr",
    "sdnr_low",
    "sdnr_high",
    "runs",
    "runs_p",
]


def residuals(fit: Fit, *, seed: int = 0) -> Analysis:
    """Residuals of every observation in use, and for each series its SDNR and a runs test.

    Totals, which are catches and indices, have standardized log residuals. Compositions have
    Pearson residuals, and one-step-ahead quantile residuals. The quantile residuals are independent
    and standard normal if the model is right, and are randomized from `seed`. For ages, the runs
    test is on the yearly mean age.

    In a state-space model, the residuals of totals are one-step-ahead too. Each is the error in
    predicting an observation from the earlier data, and not its distance from the fitted states.

    >>> fit = msscaa.fit(msscaa.load("menhaden-striped-bass"))
    >>> msscaa.residuals(fit).tests.query("data == 'index'")[["species", "sdnr"]].round(2)
            species  sdnr
    2      menhaden  1.13
    3  striped_bass  1.06
    """
    check_whole(seed, "seed", 0)
    design, generator = design_of(fit.assessment), np.random.default_rng(seed)
    parameters, parts = named_values(design, fit), defaultdict(list)
    rows: list[tuple[Any, ...]] = []
    tables = {
        one: one.residuals(design, parameters, fit.tables[f"fitted_{one.name}"], generator)
        for one in observations_in(design)
    }
    if design.is_state_space:
        tables = given_earlier_data(fit, tables)
    for observation, own in tables.items():
        parts[observation.residuals_name].append(own)
        rows += map(_tests, observation.by_series(own))
    table = pd.DataFrame(rows, columns=_TESTS)
    faults = {
        "Residuals are larger than their CVs or sample sizes allow": table["sdnr"]
        > table["sdnr_high"],
        "Residuals keep one sign for too long": table["runs_p"] < SIGNIFICANCE,
    }
    titles = table[_TESTS[:3]].apply(lambda row: " ".join(row.dropna()), axis=1)
    warnings = [] if fit.converged else ["The fit has NOT CONVERGED."]
    warnings += [
        f"{fault}: {'; '.join(titles[rows])}." for fault, rows in faults.items() if rows.any()
    ]
    return analysis(
        "residuals",
        "The sd of standardized residuals (sdnr) should lie within its limits, runs_p above 0.05.",
        {"tests": table} | {name: joined(own) for name, own in parts.items()},
        warnings=warnings,
        converged=fit.converged,
        **origin_of(fit),
        seed=int(seed),
    )


def _tests(tested: SeriesResiduals) -> tuple[Any, ...]:
    """One series' row: count, mean, SDNR with its 95% chi-squared limits, and the runs test."""
    *labels, values, in_order = tested
    values = values[np.isfinite(values)]
    spread: tuple[float, ...] = (np.nan,) * 4
    if (freedom := len(values) - 1) > 0:
        limits = np.sqrt(
            stats.chi2.ppf([SIGNIFICANCE / 2, 1 - SIGNIFICANCE / 2], freedom) / freedom
        )
        spread = (values.mean(), values.std(ddof=1), *limits)
    return (
        *labels,
        len(values),
        *spread,
        *(runs_test(in_order) if len(in_order) else (np.nan, np.nan)),
    )
