"""The settings of diet data."""

from typing import TYPE_CHECKING, Literal

from msscaa.distributions.choices import COMPOSITIONS, names_for
from msscaa.distributions.composition import CompositionDistribution
from msscaa.formats.toml.sections import NotNegative, Section

if TYPE_CHECKING:
    DietLikelihood = str
else:
    DietLikelihood = Literal[names_for("diet")]


class DietSettings(Section):
    """A predator's settings for its diet data."""

    diet_multiplier: NotNegative = 1.0
    diet_likelihood: DietLikelihood = "multinomial"

    @property
    def diet_distribution(self) -> CompositionDistribution:
        return COMPOSITIONS[self.diet_likelihood]
