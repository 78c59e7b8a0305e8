"""One-step-ahead residuals of a state-space model (Thygesen et al. 2017), by a Kalman filter.

Fitted states follow the data, so residuals given those states are too small and are correlated.
Here the model is linearized about the fitted states, and each datum is predicted from the earlier
ones. That is exact for a linear Gaussian model.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.linalg import solve_triangular

from msscaa.catch_at_age.design import Design
from msscaa.catch_at_age.observations.base import Observation
from msscaa.catch_at_age.processes.deviations.drawing import innovations_of
from msscaa.engine.arrays import Floats
from msscaa.engine.inference.estimate import Estimate
from msscaa.fitting import evaluated
from msscaa.inputs.assessment import design_of
from msscaa.results.fit import Fit

_STEP = 1e-6
_VAGUE_SD = 200.0
"""Stands in for the infinite sd of a first year's state."""
_DATA_AT_ONCE = 256

Tables = dict[Observation, pd.DataFrame]


def given_earlier_data(fit: Fit, tables: Tables) -> Tables:
    """The tables with residuals that are given earlier data, and not given the fitted states.

    The data come year by year, and within a year in the order of the tables. A diet record comes
    in its last year. One that is the first to tell of a state with no density has no residual.
    """
    found = evaluated(design_of(fit.assessment), fit)
    if not (
        random := [
            at for at, one in enumerate(found.design.registry) if one.is_random and not one.fixed
        ]
    ):
        return tables
    innovations, process_slopes, changes = _linearized(found, random, list(tables))
    slopes = np.vstack(
        [
            one.residual_changes(
                found.design, found.parameters, fit.tables[f"fitted_{one.name}"], changes[one]
            )
            for one in tables
        ]
    )
    residuals, years = (
        np.concatenate([table[column(one, table)].to_numpy(float) for one, table in tables.items()])
        for column in (
            lambda one, _: one.residual_column,
            lambda _, table: "year" if "year" in table else "last_year",
        )
    )
    order = np.array(
        [at for at in np.argsort(years, kind="stable") if np.isfinite(residuals[at])], int
    )
    data = found.arrays.deviations
    is_diffuse = np.isin(random, data.state_at[data.is_diffuse])

    def filtered(vague_sd: float) -> tuple[Floats, Floats]:
        # The states, about the fitted ones, are `root @ (standard normals - their fitted values)`.
        rows = np.vstack([process_slopes, np.eye(len(random))[is_diffuse] / vague_sd])
        centre = np.r_[innovations, np.zeros(is_diffuse.sum())]
        orthogonal, upper = np.linalg.qr(rows)
        loadings = solve_triangular(upper, slopes[order].T, trans="T").T
        return _recursive_residuals(residuals[order], loadings, -(centre @ orthogonal))

    scores, spreads = filtered(_VAGUE_SD)
    if is_diffuse.any():
        scores[spreads > 1.5 * filtered(_VAGUE_SD / 2)[1]] = np.nan
    result = np.full(len(residuals), np.nan)
    result[order] = scores
    parts = np.split(result, np.cumsum([len(table) for table in tables.values()])[:-1])
    return {
        one: table.assign(**{one.residual_column: part})
        for (one, table), part in zip(tables.items(), parts, strict=True)
    }


def _linearized(
    found: Estimate[Design], random: list[int], kinds: list[Observation]
) -> tuple[Floats, Floats, dict[Observation, Floats]]:
    """The processes' innovations, and the slopes in each state of those and of the predictions."""
    data = found.arrays.deviations

    def values_at(parameters: Floats) -> list[Floats]:
        moved = replace(found, parameters=parameters, report=found.function.report(parameters))
        scores = innovations_of(parameters, moved.report.quantities["deviations"], data)
        return [scores[data.is_counted], *(one.predicted(moved) for one in kinds)]

    centre, moved = values_at(found.parameters), []
    for position in random:
        moved.append(
            values_at(found.parameters + _STEP * (np.arange(len(found.parameters)) == position))
        )
    slopes = [(np.array(part) - base).T / _STEP for base, *part in zip(centre, *moved, strict=True)]
    return centre[0], slopes[0], dict(zip(kinds, slopes[1:], strict=True))


def _recursive_residuals(values: Floats, loadings: Floats, mean: Floats) -> tuple[Floats, Floats]:
    """Standardized prediction errors, and their sds before that.

    The model is that `values + loadings @ x` are independent standard normals, where x is normal
    with this mean and the identity as its covariance.
    """
    covariance, scores, spreads = np.eye(len(mean)), [np.zeros(0)], [np.zeros(0)]
    for first in range(0, len(values), _DATA_AT_ONCE):
        own = loadings[first : first + _DATA_AT_ONCE]
        shared = own @ covariance
        root = np.linalg.cholesky(shared @ own.T + np.eye(len(own)))
        errors = values[first : first + _DATA_AT_ONCE] + own @ mean
        scores.append(solve_triangular(root, errors, lower=True))
        spreads.append(np.diag(root))
        gain = solve_triangular(root, shared, lower=True)
        mean, covariance = mean - scores[-1] @ gain, covariance - gain.T @ gain
    return np.concatenate(scores), np.concatenate(spreads)
