"""The settings of selectivity."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from msscaa.catch_at_age.processes.deviations.settings import CorrelatedOver
from msscaa.formats.toml.sections import Age, AgeGroups, NotNegative, Positive, Section, Year


def _as_blocks(given: Any) -> Any:
    """One form's name, one table or a list of tables, as a list of tables."""
    blocks = given if isinstance(given, list | tuple) else [given]
    return [{"form": block} if isinstance(block, str) else block for block in blocks]


class SelectivityBlock(Section):
    form: Literal[
        "logistic",
        "double_logistic",
        "descending",
        "smooth",
        "at_age",
        "fixed",
        "by_year",
        "shared",
    ]
    first_year: Year | None = None
    full_ages: list[Age] | None = None
    values: list[NotNegative] | None = None
    series: str | None = None
    year: Year | None = None
    may_exceed_one: bool | None = None
    tied_ages: AgeGroups | None = None
    by_sex: bool | None = None
    first_selected_age: Age | None = None
    scale: Literal["peak", "mean", "none"] | None = None
    scale_ages: Annotated[list[Age], Field(min_length=1)] | None = None
    level_from_age: Age | None = None
    curvature_weight: NotNegative | None = None
    descent_weight: NotNegative | None = None
    varies: Literal["random_walk", "independent"] | None = None
    sds: Annotated[dict[str, Positive], Field(min_length=1)] | None = None


class SelectivitySettings(Section):
    """A fleet's or a survey's selectivity blocks and range of ages."""

    selectivity: Annotated[
        list[SelectivityBlock], BeforeValidator(_as_blocks), Field(min_length=1)
    ] = []
    first_age: Age | None = None
    last_age: Age | None = None
    selectivity_sd: Positive | None = None
    selectivity_correlated_over: CorrelatedOver = []
