"""How a model tells the estimator that its random effects fall into periods, such as years.

Its objective must equal `within(parameters)[0] + between(parameters, joined)`, where:

- `within` gives a sum of terms, and outputs by (period, output). Each term, and each period's
  outputs, depend on the random effects of one period only.
- `joined` is a vector of fixed linear combinations of the outputs, from nearby periods.
- `between` is a sum of terms that each take one small group of the elements of `joined`. It reads
  no random effect from the parameters.
"""

from typing import NamedTuple

import numpy as np

from msscaa.engine.arrays import Floats


class Periods(NamedTuple):
    """`joined[row] = sum of weight * outputs[source_period, output]`, over that row's terms."""

    period: np.ndarray
    """(parameter) the period of each random effect"""
    row: np.ndarray
    """(term)"""
    source_period: np.ndarray
    """(term)"""
    output: np.ndarray
    """(term)"""
    weight: Floats
    """(term)"""
    group: np.ndarray
    """(row)"""
    output_shape: tuple[int, int]
    """(period, output)"""

    @property
    def place(self) -> np.ndarray:
        """(term) its output's place among the flattened outputs."""
        return self.source_period * self.output_shape[1] + self.output


def rank_within(groups: np.ndarray) -> np.ndarray:
    """Each element's place among those of its own group, from 0."""
    order = np.argsort(groups, kind="stable")
    ranks = np.empty(len(groups), int)
    ranks[order] = np.arange(len(groups)) - np.searchsorted(groups[order], groups[order])
    return ranks
