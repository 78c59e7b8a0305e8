"""The settings of selectivity."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from msscaa.formats.toml.sections import Age, NotNegative, Section, Year


def _as_blocks(given: Any) -> Any:
    """One form's name, one table or a list of tables, as a list of tables."""
    blocks = given if isinstance(given, list | tuple) else [given]
    return [{"form": block} if isinstance(block, str) else block for block in blocks]


def _as_groups(given: Any) -> Any:
    """One list of ages, or several, as a list of lists."""
    is_one_group = isinstance(given, list) and given and not isinstance(given[0], list)
    return [given] if is_one_group else given


class SelectivityBlock(Section):
    form: Literal["logistic", "double_logistic", "at_age", "fixed", "shared"]
    first_year: Year | None = None
    full_ages: list[Age] | None = None
    values: list[NotNegative] | None = None
    series: str | None = None
    year: Year | None = None
    may_exceed_one: bool | None = None
    tied_ages: Annotated[list[list[Age]], BeforeValidator(_as_groups)] | None = None


class SelectivitySettings(Section):
    """A fleet's or a survey's selectivity blocks and range of ages."""

    selectivity: Annotated[
        list[SelectivityBlock], BeforeValidator(_as_blocks), Field(min_length=1)
    ] = []
    first_age: Age | None = None
    last_age: Age | None = None
