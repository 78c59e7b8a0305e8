"""Residuals and draws of compositions, which ages, lengths and diets share."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator

from msscaa.catch_at_age.design import Design
from msscaa.catch_at_age.keys import Key
from msscaa.distributions.composition import Composition, CompositionDistribution
from msscaa.engine.arrays import Floats

_WITHIN_COMPOSITION = ("age", "length", "sex", "prey", "prey_age", "prey_sex", "observed")


def composition_residuals(fitted: pd.DataFrame) -> pd.DataFrame:
    """The rows in use, with their Pearson residuals.

    A zero that its distribution leaves out has no effective sample size. Its row is dropped, and
    the other classes are predicted as shares of their own sum, as the likelihood compares them.
    """
    table = fitted[fitted["sample_size"] > 0]
    if (is_left_out := table["effective_sample_size"].isna() & (table["observed"] == 0)).any():
        labels = [name for name in table.loc[:, :"observed"] if name not in _WITHIN_COMPOSITION]
        table = table[~is_left_out]
        table = table.assign(
            predicted=table["predicted"]
            / table.groupby(labels)["predicted"].transform("sum").replace(0, 1)
        )
    variance = table["predicted"] * (1 - table["predicted"]) / table["effective_sample_size"]
    pearson = (table["observed"] - table["predicted"]) / variance.where(variance > 0) ** 0.5
    return table.assign(pearson=pearson)


def theta_of(design: Design, parameters: Floats, key: Key) -> float:
    """The composition's weight parameter theta with this key. NaN if the distribution has none."""
    position = design.registry.positions.get(key)
    return np.nan if position is None else float(np.exp(parameters[position]))


Chooser = Callable[[Any], tuple[CompositionDistribution, float]]
"""From a composition's labels to its distribution and theta."""


def _samples(
    table: pd.DataFrame, labels: list[str], choice_of: Chooser, offset: float
) -> Iterator[tuple[np.ndarray, CompositionDistribution, Composition]]:
    observed, predicted, sizes = table[["observed", "predicted", "sample_size"]].to_numpy(float).T
    groups: dict[Any, Any] = table.groupby(labels, sort=False).indices
    for names, rows in groups.items():
        distribution, theta = choice_of(names)
        sample = Composition(observed[rows], predicted[rows], sizes[rows[0]], theta, offset)
        yield rows, distribution, sample


def with_residuals(
    fitted: pd.DataFrame, labels: list[str], choice_of: Chooser, offset: float, generator: Generator
) -> pd.DataFrame:
    """The rows in use, with their Pearson and one-step-ahead residuals.

    `labels` tell the compositions apart.
    """
    table = composition_residuals(fitted)
    residuals = np.full(len(table), np.nan)
    for rows, distribution, sample in _samples(table, labels, choice_of, offset):
        residuals[rows] = distribution.residuals(sample, generator)
    return table.assign(osa=residuals)


def composition_changes(
    fitted: pd.DataFrame, labels: list[str], choice_of: Chooser, changes: Floats
) -> Floats:
    """How the residuals of the rows in use move, for changes in the predicted shares."""
    table = composition_residuals(fitted)
    shares = fitted["predicted"].to_numpy()[table.index, None]
    relative = changes[table.index] / np.where(shares > 0, shares, np.inf)
    for rows, distribution, sample in _samples(table, labels, choice_of, 0.0):
        relative[rows] = distribution.residual_slopes(sample) @ relative[rows]
    return relative


def drawn_composition(
    distribution: CompositionDistribution,
    predicted: Floats,
    size: float,
    theta: float,
    generator: Generator | None,
) -> Floats:
    """Simulated proportions. With no generator, or a sample size of 0, the predicted ones."""
    if generator is None or size == 0:
        return predicted / predicted.sum()
    return distribution.draw(predicted, size, theta, generator)


def effective_sizes(distribution: CompositionDistribution, sample: Composition) -> Floats:
    """The effective sample size of each class. It is 0 for a sample that is not used."""
    effective = distribution.effective_size(sample) if sample.size > 0 else 0.0
    return np.full(sample.observed.shape, effective)
