"""The settings of catches and indices."""

from typing import Literal

from msscaa.catch_at_age.units import Count, Mass
from msscaa.formats.toml.sections import NotNegative, Section


class CatchSettings(Section):
    """A fleet's settings for its total catch."""

    total_multiplier: NotNegative = 1.0
    units: Literal["weight", "numbers"] = "weight"


class IndexSettings(Section):
    """A survey's settings for its index."""

    total_multiplier: NotNegative = 1.0
    units: Literal["weight", "numbers"] = "numbers"
    index_unit: Literal[Mass, Count] | None = None
