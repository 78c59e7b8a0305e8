"""Data weighting: the Francis and McAllister-Ianelli methods, and limits on tuned weights."""

from typing import Any, NamedTuple

import numpy as np

from msscaa.engine.arrays import Floats

LARGEST_SAMPLE_SIZE = 10_000.0
SMALLEST_LOG_SD = 0.02
"""With these limits, a series that the model can follow exactly does not take all the weight."""
FEWEST_SAMPLES = 3


class TuningRequest(NamedTuple):
    """Which weights to tune, and by which method. The fields are the arguments of `reweight`."""

    method: str
    index_cvs: bool
    diets: bool


class Tuning(NamedTuple):
    """One data multiplier: its present value, and the value that this fit's residuals suggest."""

    position: int
    setting: tuple[str, ...]
    """The multiplier's path in the settings."""
    species: str
    series: str | None
    data: str
    multiplier: float
    suggested: float
    sample_size: float = np.nan
    """The mean sample size in use, after the multiplier."""
    cv: float = np.nan
    is_capped: bool = False


def capped(multiplier: float, factor: float, largest: float) -> dict[str, Any]:
    """The fields of a `Tuning`, for a factor on the weight that may rise only to `largest`."""
    largest = max(largest, 1.0)
    suggested = multiplier * float(np.minimum(factor, largest))
    return {"multiplier": multiplier, "suggested": suggested, "is_capped": factor > largest}


def mcallister_ianelli(spread: Floats, squares: Floats, sizes: Floats, *, harmonic: bool) -> float:
    """The McAllister-Ianelli factor on `sizes`, by the harmonic or the arithmetic mean.

    A sample's effective size is `spread / squares`, or `sum(p (1 - p)) / sum((obs - p)^2)`.
    """
    effective = spread / np.maximum(squares, 1e-300)
    return float(1 / np.mean(sizes / effective) if harmonic else effective.mean() / sizes.mean())


def francis(
    observed: Floats, predicted: Floats, sizes: Floats, classes: Floats | None = None
) -> float:
    """The factor on `sizes` that gives the standardized residuals of the mean a variance of 1.

    This is method TA1.8 of Francis (2011). Proportions are (year, class). `classes` are the ages or
    lengths, by default evenly spaced.
    """
    values = np.arange(observed.shape[1]) if classes is None else classes
    variance = predicted @ values**2 - (predicted @ values) ** 2
    residuals = (observed - predicted) @ values / np.sqrt(variance / sizes)
    return float(1 / max(residuals.var(ddof=1), 1e-300))
