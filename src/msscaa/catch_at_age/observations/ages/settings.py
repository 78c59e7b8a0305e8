"""The settings of age compositions."""

from typing import Literal

from msscaa.formats.toml.sections import Age, NotNegative, Section


class AgesSettings(Section):
    """Of a fleet or a survey."""

    plus_age: Age | None = None
    ages_multiplier: NotNegative = 1.0
    ages_likelihood: Literal["multinomial", "dirichlet_multinomial"] = "multinomial"
