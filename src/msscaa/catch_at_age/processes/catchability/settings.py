"""The settings of catchability."""

from typing import Annotated, Literal

from msscaa.formats.toml.sections import AgeGroups, Positive, Section, Year, words_or


class CatchabilitySettings(Section):
    """A survey's settings for its catchability."""

    catchability: Annotated[
        Literal["analytic", "estimated", "by_age"] | Positive,
        words_or(("analytic", "estimated", "by_age"), int | float, "a number"),
    ] = "analytic"
    catchability_tied_ages: AgeGroups = []
    catchability_breaks: list[Year] = []
    catchability_step_sd: Positive | None = None
    catchability_covariates: list[str] = []
