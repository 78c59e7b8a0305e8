"""The Design: an assessment's checked stocks, fleets, surveys and links, with data as arrays.

Yearly arrays run over all the model's years, with NaN where there is no observation.
"""

from msscaa.catch_at_age.design.feeding import Band, DietRecord, Food, Link
from msscaa.catch_at_age.design.series import (
    CLASS_NAMES,
    Curve,
    Measure,
    Samples,
    Series,
    sample_groups,
)
from msscaa.catch_at_age.design.stock import SEXES, Sex, Stock, inclusive, within
from msscaa.catch_at_age.design.whole import LONGEST_LAG, Assumption, Design, MortalityEstimate

__all__ = [
    "CLASS_NAMES",
    "LONGEST_LAG",
    "SEXES",
    "Assumption",
    "Band",
    "Curve",
    "Design",
    "DietRecord",
    "Food",
    "Link",
    "Measure",
    "MortalityEstimate",
    "Samples",
    "Series",
    "Sex",
    "Stock",
    "inclusive",
    "sample_groups",
    "within",
]
