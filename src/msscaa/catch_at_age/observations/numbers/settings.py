"""The settings of numbers at age."""

from typing import Literal

from msscaa.formats.toml.sections import AgeGroups, Section


class NumbersSettings(Section):
    """A fleet's or a survey's settings for its numbers at age."""

    numbers_sd_ages: AgeGroups = []
    numbers_correlation: Literal["none", "ar1"] = "none"
    numbers_correlation_ages: AgeGroups = []
