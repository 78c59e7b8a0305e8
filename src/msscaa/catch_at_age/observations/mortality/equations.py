"""The mortality that an outside study would have measured, and its lognormal likelihood."""

from typing import NamedTuple

import jax.numpy as jnp

from msscaa.distributions import lognormal
from msscaa.engine.arrays import Array


class MortalityData(NamedTuple):
    year_share: Array
    """(estimate, year) 1 / the number of its years, and 0 in other years"""
    cell_share: Array
    """(estimate, cell) likewise"""
    is_natural: Array
    """(estimate) whether it is of M, and not of Z"""
    log_observed: Array
    weight: Array
    """(estimate) 1 / (2 ln(1 + cv^2)), and 0 for one that a peel hides"""


def predict_mortality(total: Array, fishing: Array, data: MortalityData) -> Array:
    """The plain mean of Z, or of `M = Z - F`, over each estimate's years and ages.

    Rates are per year. From (year, cell) to (estimate).
    """

    def mean(rate: Array) -> Array:
        return jnp.sum((data.year_share @ rate) * data.cell_share, axis=1)

    return mean(total) - data.is_natural * mean(fishing)


def mortality_term(predicted: Array, data: MortalityData) -> Array:
    """The lognormal's negative log-likelihood, (estimate)."""
    return lognormal.negative_log_density(data.log_observed, predicted, data.weight, 0.0)
