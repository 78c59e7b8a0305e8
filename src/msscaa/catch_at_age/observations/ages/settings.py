"""The settings of age compositions."""

from typing import TYPE_CHECKING, Literal

from msscaa.distributions.choices import names_for
from msscaa.formats.toml.sections import Age, NotNegative, Section

if TYPE_CHECKING:
    AgesLikelihood = str
else:
    AgesLikelihood = Literal[names_for("ages")]


class AgesSettings(Section):
    """A fleet's or a survey's settings for its age compositions."""

    plus_age: Age | None = None
    ages_multiplier: NotNegative = 1.0
    ages_likelihood: AgesLikelihood = "multinomial"
    sexes_sampled: Literal["jointly", "separately"] = "jointly"
