"""The base class of every table of settings, and the kinds of value that they hold."""

from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field


def _plain_name(name: str) -> str:
    if not name or name != name.strip() or not name.isprintable():
        raise ValueError("a name must be printable text with no space at either end")
    if name[0] in "=+-@" or name == "NA":
        raise ValueError(f"'{name}' would be a formula or a missing value in Excel or R")
    return name


def words_or(words: tuple[str, ...], kind: Any, description: str) -> BeforeValidator:
    """A validator for a keyword or a value of `kind`, which gives one message and not two."""

    def validate(given: Any) -> Any:
        if given in words if isinstance(given, str) else isinstance(given, kind):
            return given
        raise ValueError(f"should be {', '.join(map(repr, words))} or {description}")

    return BeforeValidator(validate)


def _as_groups(given: Any) -> Any:
    """One list of ages, or several, as a list of lists."""
    is_one_group = isinstance(given, list) and given and not isinstance(given[0], list)
    return [given] if is_one_group else given


Name = Annotated[str, AfterValidator(_plain_name)]
Number = Annotated[float, Field(allow_inf_nan=False)]
Positive = Annotated[Number, Field(gt=0)]
NotNegative = Annotated[Number, Field(ge=0)]
Year = Annotated[int, Field(ge=0, le=9999)]
Age = Annotated[int, Field(ge=0, le=200)]
AgeGroups = Annotated[list[list[Age]], BeforeValidator(_as_groups)]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, defer_build=True)
