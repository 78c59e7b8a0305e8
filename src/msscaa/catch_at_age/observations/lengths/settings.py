"""The settings of length compositions, and of how true ages become lengths and read ages."""

from typing import Annotated, Literal

from pydantic import Field

from msscaa.catch_at_age.observations.ages.settings import AgesLikelihood
from msscaa.formats.toml.sections import NotNegative, Number, Positive, Section


class Growth(Section):
    """A von Bertalanffy curve. The CV of length runs from `cv` to `cv_oldest`, linearly in age."""

    l_infinity: Positive
    k: Positive
    t0: Number = 0.0
    cv: Positive
    cv_oldest: Positive | None = None


class MeasurementSettings(Section):
    """A species' settings for its lengths, and for the errors in reading its ages."""

    length_bins: Annotated[list[NotNegative], Field(max_length=1000)] = []
    growth: Growth | None = None
    male_growth: Growth | None = None
    ageing_error: Literal["none", "in_ages", "in_ages_and_lengths"] = "none"


class LengthsSettings(Section):
    """A fleet's or a survey's settings for its length compositions."""

    lengths_multiplier: NotNegative = 1.0
    lengths_likelihood: AgesLikelihood = "multinomial"
