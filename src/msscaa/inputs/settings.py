"""The contents of model.toml. specs/inputs.md describes each setting."""

from contextlib import suppress
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, ValidationError

from msscaa.formats.toml.sections import (
    Age,
    Name,
    NotNegative,
    Number,
    Positive,
    Section,
    Year,
    words_or,
)

INPUT_FORMAT_VERSION = 1
OTHER_FOOD = "other"
HIGHEST_F = 20.0


def _as_blocks(given: Any) -> Any:
    """One form's name, one table or a list of tables, as a list of tables."""
    blocks = given if isinstance(given, list | tuple) else [given]
    return [{"form": block} if isinstance(block, str) else block for block in blocks]


def _as_groups(given: Any) -> Any:
    """One list of ages, or several, as a list of lists."""
    is_one_group = isinstance(given, list) and given and not isinstance(given[0], list)
    return [given] if is_one_group else given


KILOGRAMS = {
    "grams": 1e-3,
    "kg": 1.0,
    "pounds": 0.45359237,
    "tonnes": 1e3,
    "thousand pounds": 453.59237,
    "million pounds": 453592.37,
    "thousand tonnes": 1e6,
}
FISH = {"fish": 1.0, "thousands": 1e3, "millions": 1e6}
Mass = Literal[
    "grams", "kg", "pounds", "tonnes", "thousand pounds", "million pounds", "thousand tonnes"
]
Count = Literal["fish", "thousands", "millions"]


class SelectivityBlock(Section):
    form: Literal["logistic", "double_logistic", "at_age", "fixed", "shared"]
    first_year: Year | None = None
    full_ages: list[Age] | None = None
    values: list[NotNegative] | None = None
    series: str | None = None
    year: Year | None = None
    may_exceed_one: bool | None = None
    tied_ages: Annotated[list[list[Age]], BeforeValidator(_as_groups)] | None = None


class SeriesSettings(Section):
    selectivity: Annotated[
        list[SelectivityBlock], BeforeValidator(_as_blocks), Field(min_length=1)
    ] = []
    first_age: Age | None = None
    last_age: Age | None = None
    plus_age: Age | None = None
    total_multiplier: NotNegative = 1.0
    ages_multiplier: NotNegative = 1.0
    ages_likelihood: Literal["multinomial", "dirichlet_multinomial"] = "multinomial"


class AssumedFishing(Section):
    f: Annotated[Positive, Field(le=HIGHEST_F)] | None = None
    catch: Positive | None = None


def _fishing_after_last_catch(given: Any) -> Any:
    """One message for whatever is wrong with it, not one for each form that it may take."""
    if given in ("status_quo", "estimated", None):
        return given
    if isinstance(given, dict) and len(given) == 1 and None not in given.values():
        with suppress(ValidationError):
            return AssumedFishing.model_validate(given)
    raise ValueError(
        "should be 'status_quo', 'estimated', { catch = a number above 0 } or "
        f"{{ f = a number above 0, up to {HIGHEST_F:g} }}"
    )


class FleetSettings(SeriesSettings):
    units: Literal["weight", "numbers"] = "weight"
    first_year: Year | None = None
    last_year: Year | None = None
    f_step_sd: Positive | None = None
    shares_f_with: str | None = None
    after_last_catch: Annotated[
        Literal["status_quo", "estimated"] | AssumedFishing | None,
        BeforeValidator(_fishing_after_last_catch),
    ] = None
    f_gap_sd: Annotated[float, Field(gt=0)] = 0.3


class SurveySettings(SeriesSettings):
    units: Literal["weight", "numbers"] = "numbers"
    ages_units: Literal["weight", "numbers"] = "numbers"
    month: Annotated[
        Annotated[Number, Field(ge=-1, le=12)] | Literal["mean"],
        words_or(("mean",), int | float, "a number"),
    ] = 6.0
    catchability: Annotated[
        Literal["analytic", "estimated"] | Positive,
        words_or(("analytic", "estimated"), int | float, "a number"),
    ] = "analytic"
    catchability_breaks: list[Year] = []
    catchability_step_sd: Positive | None = None
    index_unit: Literal[Mass, Count] | None = None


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


class MortalityBand(Section):
    first_age: Age
    last_age: Age | None = None
    scale: Positive
    shape: Number


class PreyDependence(Section):
    prey: str
    first_age: Age | None = None
    last_age: Age | None = None
    bands: Annotated[list[MortalityBand], Field(min_length=1)]


class StockRecruit(Section):
    form: Literal["beverton-holt", "ricker", "constant"]
    lag: Age | None = None
    unfished_at: Literal["first_year", "last_year"] = "first_year"
    includes_first_year: bool = False
    is_centred: bool = False
    log_prediction_weight: NotNegative = 0.0


class FirstYearState(Section):
    state: Literal["unfished", "equilibrium", "depleted", "decay"]
    sd: Positive = 0.001
    log_prediction_weight: NotNegative = 0.0


class AverageF(Section):
    first_age: Age
    last_age: Age
    weighted_by: Literal["nothing", "numbers", "biomass"] = "nothing"


class SpeciesSettings(Section):
    outside: bool = False
    first_year: Year | None = None
    last_year: Year | None = None
    spawning_time: Annotated[Number, Field(ge=0, le=1)] = 0.5
    recruitment_sd: Positive | None = None
    recruitment_sd_from: dict[Annotated[str, Field(pattern=r"^[0-9]{1,4}$")], Positive] = {}
    stock_recruit: StockRecruit | None = None
    first_year_state: FirstYearState | None = None
    m1: Literal["given", "estimated", "random_walk"] = "given"
    m1_step_sd: Positive | None = None
    random_effects: list[Literal["recruitment", "m1", "catchability"]] = []
    average_f: AverageF | None = None
    diet_multiplier: NotNegative = 1.0
    diet_likelihood: Literal["multinomial", "dirichlet"] = "multinomial"
    first_year_penalty: FirstYearPenalty | None = None
    recruitment_penalty: RecruitmentPenalty | None = None
    biomass_penalty: FloorPenalty | None = None
    prey_dependent_m1: PreyDependence | None = None
    fleets: dict[Name, FleetSettings] = {}
    surveys: dict[Name, SurveySettings] = {}


class LinkSettings(Section):
    predator: str
    prey: str
    eta: Number
    sigma: Positive
    sigma_above: Positive | None = None


class PredationSettings(Section):
    enabled: bool = True
    ecosystem_biomass: Positive | None = None
    other_food_subtracts: Literal["prey", "all"] = "prey"
    first_year: Year | None = None
    last_year: Year | None = None
    other_food_penalty: FloorPenalty | None = None
    unlinked_diet: Literal["refuse", "keep"] = "refuse"


class Offsets(Section):
    catch: NotNegative = 0.0
    index: NotNegative = 0.0
    ages: NotNegative = 0.0
    diet: NotNegative = 0.0
    index_added_to: Literal["prediction", "abundance"] = "prediction"


class ParameterRule(Section):
    """Changes every parameter that has this name and these labels."""

    name: str
    species: str | None = None
    series: str | None = None
    predator: str | None = None
    prey: str | None = None
    year: Year | None = None
    age: Age | None = None
    value: Number | None = None
    fixed: bool | None = None
    lower: Number | None = None
    upper: Number | None = None
    prior_mean: Number | None = None
    prior_sd: Annotated[float, Field(gt=0)] | None = None
    prior_on_log: bool | None = None
    constraint: Literal["fixed_mean", "fixed_differences"] | None = None


class Units(Section):
    weight: Mass = "kg"
    catch: Mass = "thousand tonnes"
    catch_numbers: Count = "millions"
    biomass: Mass = "thousand tonnes"

    def factor(self, name: str) -> float:
        """What turns the declared unit into the model's."""
        sizes = FISH if name == "catch_numbers" else KILOGRAMS
        return sizes[getattr(self, name)] / sizes[Units.model_fields[name].default]

    def total_factor(self, series: FleetSettings | SurveySettings) -> float:
        """The same for a fleet's catch, or a survey's index."""
        if isinstance(series, FleetSettings):
            return self.factor("catch" if series.units == "weight" else "catch_numbers")
        if series.index_unit is None:
            return 1.0
        sizes, own = (
            (FISH, "millions") if series.index_unit in FISH else (KILOGRAMS, "thousand tonnes")
        )
        return sizes[series.index_unit] / sizes[own]


class Provenance(Section):
    note: str | None = None
    observed: list[str] = []
    reconstructed: list[str] = []
    calibrated: list[str] = []
    assumed: list[str] = []
    simulated: list[str] = []


class Settings(Section):
    format_version: int = INPUT_FORMAT_VERSION
    name: str = "assessment"
    first_year: Year | None = None
    last_year: Year | None = None
    default_priors: bool = True
    provenance: Provenance = Field(default_factory=Provenance)
    units: Units = Field(default_factory=Units)
    offsets: Offsets = Field(default_factory=Offsets)
    predation: PredationSettings = Field(default_factory=PredationSettings)
    species: Annotated[dict[Name, SpeciesSettings], Field(min_length=1, max_length=200)]
    links: list[LinkSettings] = []
    parameters: list[ParameterRule] = []
