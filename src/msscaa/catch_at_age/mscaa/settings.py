"""The settings of MSCAA's penalties."""

from typing import Annotated, Literal

from msscaa.formats.toml.sections import NotNegative, Section, words_or


class FirstYearPenalty(Section):
    weight: NotNegative
    target: Annotated[
        Literal["decay"] | list[NotNegative], words_or(("decay",), list, "a list of numbers")
    ] = "decay"


class RecruitmentPenalty(Section):
    weight: NotNegative
    cv_limit: NotNegative


class FloorPenalty(Section):
    weight: NotNegative
    floor: NotNegative = 0.0


class PenaltySettings(Section):
    """A species' settings for MSCAA's penalties."""

    first_year_penalty: FirstYearPenalty | None = None
    recruitment_penalty: RecruitmentPenalty | None = None
    biomass_penalty: FloorPenalty | None = None
