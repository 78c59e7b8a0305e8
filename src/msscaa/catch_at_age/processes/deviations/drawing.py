"""Deviations to and from independent standard normals, on the host, for draws and residuals."""

import numpy as np
from numpy.random import Generator

from msscaa.catch_at_age.processes.deviations.equations import DeviationData
from msscaa.engine.arrays import Floats


def correlations(parameters: Floats, atanh_at: np.ndarray) -> Floats:
    return np.where(atanh_at < 0, 0.0, np.tanh(parameters[atanh_at]))


def age_root(parameters: Floats, data: DeviationData) -> Floats:
    """The lower Cholesky factor of the correlations over ages, (column, column)."""
    count = len(data.log_sd_at)
    if (ages := data.ages) is None:
        return np.eye(count)
    correlation, given = (
        correlations(parameters, ages.atanh_correlation_at),
        ages.is_given.sum(axis=1),
    )
    slope = correlation / (1 + (given - 1) * correlation)
    left = np.sqrt(1 - given * correlation * slope)
    return np.linalg.solve(np.eye(count) - slope[:, None] * ages.is_given, np.diag(left))


def year_correlation(parameters: Floats, data: DeviationData) -> Floats:
    """(column)"""
    if data.years is None:
        return np.zeros(len(data.log_sd_at))
    return correlations(parameters, data.years.atanh_correlation_at)


def _sd_and_correlation(parameters: Floats, data: DeviationData) -> tuple[Floats, Floats]:
    sd = np.exp(parameters[data.log_sd_at] + data.log_sd_ratio)
    has_previous = np.zeros(sd.shape) if data.years is None else data.years.has_previous
    return sd, year_correlation(parameters, data) * has_previous


def innovations_of(parameters: Floats, deviations: Floats, data: DeviationData) -> Floats:
    """The deviations as independent standard normals, (year, column)."""
    sd, correlation = _sd_and_correlation(parameters, data)
    scores = deviations / sd
    scores = (scores - correlation * np.roll(scores, 1, axis=0)) / np.sqrt(1 - correlation**2)
    return np.asarray(np.linalg.solve(age_root(parameters, data), scores.T).T, float)


def persisting(shocks: Floats, correlation: Floats, start: Floats | float = 0.0) -> Floats:
    """AR(1) over the first axis, `x = r x before + sqrt(1 - r^2) shock`, with the shocks' sd."""
    values, last = np.empty(shocks.shape), start
    for row, own in enumerate(np.broadcast_to(correlation, shocks.shape)):
        values[row] = last = own * last + np.sqrt(1 - own**2) * shocks[row]
    return values


def drawn_deviations(parameters: Floats, data: DeviationData, generator: Generator) -> Floats:
    """A new draw of every process's deviations, (year, column)."""
    sd, correlation = _sd_and_correlation(parameters, data)
    shocks = generator.standard_normal(sd.shape) @ age_root(parameters, data).T
    return persisting(shocks, correlation) * sd * data.is_counted
