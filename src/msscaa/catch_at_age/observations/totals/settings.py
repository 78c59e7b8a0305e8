"""The settings of catches and indices."""

from typing import Annotated, Literal

from pydantic import Field

from msscaa.catch_at_age.units import Count, Mass
from msscaa.formats.toml.sections import Age, NotNegative, Section, Year


class CatchMultiplier(Section):
    """One estimated ratio of the true catch to the reported one. Without `ages`, it is for all."""

    years: Annotated[list[Year], Field(min_length=1)]
    ages: list[Age] = []


class CatchSettings(Section):
    """A fleet's settings for its total catch."""

    total_multiplier: NotNegative = 1.0
    units: Literal["weight", "numbers"] = "weight"
    estimates_sd: bool = False
    total_is_mean: bool = False
    catch_multipliers: list[CatchMultiplier] = []


class IndexSettings(Section):
    """A survey's settings for its index."""

    total_multiplier: NotNegative = 1.0
    units: Literal["weight", "numbers"] = "numbers"
    estimates_sd: bool = False
    total_is_mean: bool = False
    is_ssb: bool = False
    index_unit: Literal[Mass, Count] | None = None
