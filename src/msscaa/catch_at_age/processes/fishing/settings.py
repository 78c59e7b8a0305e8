"""The settings of fishing mortality."""

from contextlib import suppress
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, ValidationError

from msscaa.formats.toml.sections import Age, AgeGroups, Positive, Section

HIGHEST_F = 20.0


class AssumedFishing(Section):
    f: Annotated[Positive, Field(le=HIGHEST_F)] | None = None
    catch: Positive | None = None


def _fishing_after_last_catch(given: Any) -> Any:
    """Validate `after_last_catch`, with one error message for all its forms."""
    if given in ("status_quo", "estimated", None):
        return given
    if isinstance(given, dict) and len(given) == 1 and None not in given.values():
        with suppress(ValidationError):
            return AssumedFishing.model_validate(given)
    raise ValueError(
        "should be 'status_quo', 'estimated', { catch = a number above 0 } or "
        f"{{ f = a number above 0, up to {HIGHEST_F:g} }}"
    )


class AverageF(Section):
    first_age: Age
    last_age: Age
    weighted_by: Literal["nothing", "numbers", "biomass"] = "nothing"


class FishingSettings(Section):
    """A fleet's settings for its fishing mortality."""

    f_step_sd: Positive | None = None
    f_by_age: bool = False
    f_tied_ages: AgeGroups = []
    f_step_sd_ages: AgeGroups = []
    f_step_correlation: Literal["ar1", "uniform", "none"] = "ar1"
    shares_f_with: str | None = None
    after_last_catch: Annotated[
        Literal["status_quo", "estimated"] | AssumedFishing | None,
        BeforeValidator(_fishing_after_last_catch),
    ] = None
    f_gap_sd: Annotated[float, Field(gt=0)] = 0.3
