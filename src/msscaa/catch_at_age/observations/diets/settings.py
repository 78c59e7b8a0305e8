"""The settings of diet data."""

from typing import Literal

from msscaa.formats.toml.sections import NotNegative, Section


class DietSettings(Section):
    """Of a predator."""

    diet_multiplier: NotNegative = 1.0
    diet_likelihood: Literal["multinomial", "dirichlet"] = "multinomial"
