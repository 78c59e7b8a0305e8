"""Per-recruit survivorship and yield at constant mortality. For NumPy or JAX."""

from msscaa.catch_at_age.population.equations import mean_survival
from msscaa.engine.arrays import Array


def numbers_per_recruit(total_mortality: Array, youngest_cell: Array, is_oldest: Array) -> Array:
    """Survivorship, `exp(-sum of Z at younger ages)`, over `1 - exp(-Z)` in the plus group.

    `youngest_cell` gives each cell's species' first cell. Shape: (..., cell).
    """
    library = total_mortality.__array_namespace__()
    before = library.cumsum(total_mortality, axis=-1) - total_mortality
    dying = 1 - library.exp(-total_mortality)
    return library.exp(before[..., youngest_cell] - before) / library.where(is_oldest, dying, 1.0)


def catch_in_weight(numbers: Array, fishing: Array, total_mortality: Array, weight: Array) -> Array:
    """Baranov yield, `F / Z * N * (1 - exp(-Z)) * weight`: thousand tonnes, or kg per recruit."""
    survival = total_mortality.__array_namespace__().exp(-total_mortality)
    return fishing * numbers * mean_survival(total_mortality, survival) * weight
