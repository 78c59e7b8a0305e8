"""What counts as gross misfit. Lesser misfit is for `residuals` to show."""

from msscaa.catch_at_age.design import Design, Series
from msscaa.catch_at_age.observations.base import Misfit

TYPICAL_ERRORS = 3.0
GROSS_SHARE_OF_A_PART = ((10.0, 0.25),)
"""A factor and a difference that together make a gross miss: of one age's mean share in a series,
or of a prey's in the diet of one of a predator's age groups."""
FEWEST_SAMPLED = 20.0


def is_gross(observed: float, predicted: float, limits: tuple[tuple[float, float], ...]) -> bool:
    low, high = sorted((observed, predicted))
    return any(high > factor * low and high - low > gap for factor, gap in limits)


def series_misfit(design: Design, series: Series, text: str) -> Misfit:
    return Misfit(
        design.series.index(series),
        f"{series.stock.name}: gross misfit.",
        f"For {series.kind} {series.name}",
        text,
        "Check those data for slips of unit, year or age, then their weights and the selectivity. "
        "`msscaa residuals` shows more.",
    )
