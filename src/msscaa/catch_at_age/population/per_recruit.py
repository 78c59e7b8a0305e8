"""Per-recruit survivorship and yield at constant mortality. For NumPy or JAX."""

from collections.abc import Sequence

import numpy as np

from msscaa.catch_at_age.population.equations import mean_survival
from msscaa.engine.arrays import Array, Floats

LOWEST_MORTALITY = 1e-6
"""The floor on a rate in a steady state, whose plus group would otherwise be infinite."""


def numbers_per_recruit(total_mortality: Array, youngest_cell: Array, is_oldest: Array) -> Array:
    """Survivorship, `exp(-sum of Z at younger ages)`, over `1 - exp(-Z)` in the plus group.

    `youngest_cell` gives the first cell of each cell's species and sex. Shape: (..., cell).
    """
    library = total_mortality.__array_namespace__()
    before = library.cumsum(total_mortality, axis=-1) - total_mortality
    dying = 1 - library.exp(-total_mortality)
    return library.exp(before[..., youngest_cell] - before) / library.where(is_oldest, dying, 1.0)


def survivors_per_recruit(total_mortality: Floats, recruit_shares: Sequence[float]) -> Floats:
    """One species' equilibrium numbers per recruit, given each sex's share. Shape: (..., cell)."""
    count = total_mortality.shape[-1] // len(recruit_shares)
    sex, age = np.divmod(np.arange(total_mortality.shape[-1]), count)
    alive = numbers_per_recruit(total_mortality, sex * count, age == count - 1)
    return alive * np.array(recruit_shares)[sex]


def catch_in_weight(numbers: Array, fishing: Array, total_mortality: Array, weight: Array) -> Array:
    """Baranov yield, `F / Z * N * (1 - exp(-Z)) * weight`: thousand tonnes, or kg per recruit."""
    survival = total_mortality.__array_namespace__().exp(-total_mortality)
    return fishing * numbers * mean_survival(total_mortality, survival) * weight
