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
    form: Literal["logistic", "double_logistic", "at_age", "fixed", "shared"]
    first_year: Year | None = None
    full_ages: list[Age] | None = None
    values: list[NotNegative] | None = None
    series: str | None = None
    year: Year | None = None
    may_exceed_one: bool | None = None
    tied_ages: AgeGroups | None = None


class SelectivitySettings(Section):
    """A fleet's or a survey's selectivity blocks and range of ages."""

    selectivity: Annotated[
        list[SelectivityBlock], BeforeValidator(_as_blocks), Field(min_length=1)
    ] = []
    first_age: Age | None = None
    last_age: Age | None = None
    selectivity_sd: Positive | None = None
    selectivity_correlated_over: CorrelatedOver = []
