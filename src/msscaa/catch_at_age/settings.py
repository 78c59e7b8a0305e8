"""The contents of model.toml. specs/inputs.md describes each setting.

A species, a fleet and a survey inherit the settings of their processes and observations.
"""

from typing import Annotated, Literal

from pydantic import Field

from msscaa.catch_at_age.mscaa.settings import PenaltySettings
from msscaa.catch_at_age.observations.ages.settings import AgesSettings
from msscaa.catch_at_age.observations.diets.settings import DietSettings
from msscaa.catch_at_age.observations.lengths.settings import LengthsSettings, MeasurementSettings
from msscaa.catch_at_age.observations.numbers.settings import NumbersSettings
from msscaa.catch_at_age.observations.shared_errors.settings import SharedErrorSettings
from msscaa.catch_at_age.observations.totals.settings import CatchSettings, IndexSettings
from msscaa.catch_at_age.processes.catchability.settings import CatchabilitySettings
from msscaa.catch_at_age.processes.fishing.settings import AverageF, FishingSettings
from msscaa.catch_at_age.processes.natural_mortality.settings import MortalitySettings
from msscaa.catch_at_age.processes.predation.settings import (
    LinkSettings,
    PredationSettings,
    PredatorSettings,
)
from msscaa.catch_at_age.processes.recruitment.settings import RecruitmentSettings
from msscaa.catch_at_age.processes.selectivity.settings import SelectivitySettings
from msscaa.catch_at_age.processes.survival.settings import SurvivalSettings
from msscaa.catch_at_age.units import FISH, KILOGRAMS, Count, Mass
from msscaa.formats.toml.sections import (
    Age,
    Name,
    NotNegative,
    Number,
    Section,
    Year,
    words_or,
)

INPUT_FORMAT_VERSION = 1
RandomEffect = Literal[
    "recruitment", "survival", "f", "m1", "catchability", "selectivity", "first_year"
]


class FleetSettings(
    NumbersSettings,
    LengthsSettings,
    AgesSettings,
    CatchSettings,
    FishingSettings,
    SelectivitySettings,
):
    first_year: Year | None = None
    last_year: Year | None = None


class SurveySettings(
    NumbersSettings,
    LengthsSettings,
    AgesSettings,
    IndexSettings,
    CatchabilitySettings,
    SelectivitySettings,
):
    ages_units: Literal["weight", "numbers"] = "numbers"
    month: Annotated[
        Annotated[Number, Field(ge=-1, le=12)] | Literal["mean", "by_year"],
        words_or(("mean", "by_year"), int | float, "a number"),
    ] = 6.0


class SpeciesSettings(
    PenaltySettings,
    SharedErrorSettings,
    DietSettings,
    PredatorSettings,
    MeasurementSettings,
    MortalitySettings,
    SurvivalSettings,
    RecruitmentSettings,
):
    outside: bool = False
    sexes: Literal[1, 2] = 1
    female_recruits: Annotated[Number, Field(gt=0, lt=1)] = 0.5
    first_year: Year | None = None
    last_year: Year | None = None
    spawning_time: Annotated[Number, Field(ge=0, le=1)] = 0.5
    random_effects: list[RandomEffect] = []
    average_f: AverageF | None = None
    fleets: dict[Name, FleetSettings] = {}
    surveys: dict[Name, SurveySettings] = {}


class Offsets(Section):
    catch: NotNegative = 0.0
    index: NotNegative = 0.0
    ages: NotNegative = 0.0
    lengths: NotNegative = 0.0
    diet: NotNegative = 0.0
    index_added_to: Literal["prediction", "abundance"] = "prediction"


class OtherParameter(Section):
    """One parameter, by its labels. Its name is that of the rule, unless it is given."""

    name: str | None = None
    species: str | None = None
    series: str | None = None
    predator: str | None = None
    prey: str | None = None
    year: Year | None = None
    age: Age | None = None
    sex: Literal["female", "male"] | None = None
    covariate: str | None = None


class ParameterRule(OtherParameter):
    """Changes every parameter that has this name and these labels."""

    name: str
    value: Number | None = None
    fixed: bool | None = None
    lower: Number | None = None
    upper: Number | None = None
    prior_mean: Number | None = None
    prior_sd: Annotated[float, Field(gt=0)] | None = None
    prior_on_log: bool | None = None
    constraint: Literal["fixed_mean", "fixed_differences"] | None = None
    same_as: OtherParameter | None = None


class Units(Section):
    weight: Mass = "kg"
    catch: Mass = "thousand tonnes"
    catch_numbers: Count = "millions"
    biomass: Mass = "thousand tonnes"

    def factor(self, name: str) -> float:
        """The factor that converts the unit declared for `name` to the model's unit."""
        sizes = FISH if name == "catch_numbers" else KILOGRAMS
        return sizes[getattr(self, name)] / sizes[Units.model_fields[name].default]

    def total_factor(self, series: FleetSettings | SurveySettings) -> float:
        """The factor that converts a fleet's catch, or a survey's index, to the model's unit."""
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
