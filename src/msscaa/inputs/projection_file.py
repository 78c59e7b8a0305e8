"""Reads scenarios for projections and reference points. specs/advice.md describes the TOML file."""

import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, Literal, TypedDict, TypeVar

from pydantic import BeforeValidator, Field, WrapSerializer

from msscaa.catch_at_age.settings import Units
from msscaa.errors import refusal, suggestion
from msscaa.formats.text import read_text
from msscaa.formats.toml.reading import parse_toml, validated
from msscaa.formats.toml.sections import Name, NotNegative, Positive, Section, Year, words_or
from msscaa.inputs.bundled import bundled_examples

BUNDLED_FILE = "projections.toml"
MOST_YEARS, MOST_RUNS = 2000, 100_000
RECENT_YEARS = 5
ScenarioSource = Mapping[str, Any] | str | os.PathLike[str] | None
SPAWNING_RULE = re.compile(r"F([1-9][0-9]?(?:\.[0-9]+)?)%?(-yearly)?")
YIELD_REFERENCES = ("F0.1", "Fmax", "Fmsy")
SomeSection = TypeVar("SomeSection", bound=Section)


class Windows(TypedDict, total=False):
    """The years that advice averages over: a number of last years, "all", or (first, last).

    These arguments override the scenario's settings of the same names.
    """

    biology_years: int | str | Sequence[int] | None
    """For weights, maturity, M and rations. By default the last five."""
    selectivity_years: int | str | Sequence[int] | None
    """For selectivity and the fleets' shares of F. By default the last five that were fished."""
    recruitment_years: int | str | Sequence[int] | None
    """For recruitment. By default all years."""


def _is_whole(given: Any) -> bool:
    return isinstance(given, int) and not isinstance(given, bool)


def _window(given: Any) -> Any:
    is_span = isinstance(given, list) and len(given) == 2 and all(map(_is_whole, given))
    if given == "all" or (_is_whole(given) and given >= 1) or (is_span and given[0] <= given[1]):
        return given
    raise ValueError("should be a number of last years, 'all', or [first year, last year]")


def _rate(given: Any) -> Any:
    is_word = isinstance(given, str) and (
        given in ("last", "fitted", *YIELD_REFERENCES) or SPAWNING_RULE.fullmatch(given)
    )
    if is_word or (isinstance(given, int | float) and not isinstance(given, bool)):
        return given
    raise ValueError(
        "should be a number, 'last', 'fitted', 'F0.1', 'Fmax', 'Fmsy', or such as 'F40' or "
        "'F40-yearly'"
    )


def _as_list(given: Any) -> list[Any]:
    return given if isinstance(given, list) else [given]


def _as_rules(given: Any) -> list[Any]:
    return [rule if isinstance(rule, dict) else {"f": rule} for rule in _as_list(given)]


def _unwrapped(rules: Any, as_list: Any) -> Any:
    return as_list(rules)[0] if len(rules) == 1 else as_list(rules)


Window = Annotated[int | Literal["all"] | list[int], BeforeValidator(_window)]
ByYear = Annotated[Annotated[list[NotNegative], Field(min_length=1)], BeforeValidator(_as_list)]
"""One value for each projected year. The last one continues."""


class Fishing(Section):
    f: Annotated[str | NotNegative, BeforeValidator(_rate)] | None = None
    multiplier: NotNegative = 1.0
    scale: Literal["peak", "average"] = "peak"
    trigger: Positive | None = None
    limit: NotNegative = 0.0
    quota: ByYear | None = None
    of: Literal["catch", "landings"] = "catch"
    units: Literal["weight", "numbers"] = "weight"


class FleetFishing(Section):
    f: ByYear | None = None
    quota: ByYear | None = None
    units: Literal["weight", "numbers"] | None = None


class Threshold(Section):
    quantity: Literal[
        "ssb",
        "biomass",
        "recruitment",
        "F_full",
        "F_average",
        "catch",
        "landings",
        "discards",
        "M",
    ] = "ssb"
    below: NotNegative | None = None
    above: NotNegative | None = None


FishingRules = Annotated[
    Annotated[list[Fishing], Field(min_length=1)],
    BeforeValidator(_as_rules),
    WrapSerializer(_unwrapped),
]
"""One rule for each projected year. The last one continues."""
RecruitmentChoice = Literal[
    "resample", "mean", "median", "beverton-holt", "ricker", "fitted", "random_walk"
]
_MORTALITY_WORDS = ("dynamic", "recent", "mean")


class SpeciesScenario(Section):
    biology_years: Window | None = None
    maturity_years: Window | None = None
    mortality_years: Window | None = None
    selectivity_years: Window | None = None
    recruitment_years: Window | None = None
    recruitment: RecruitmentChoice | None = None
    natural_mortality: (
        Annotated[
            Literal["dynamic", "recent", "mean"] | list[NotNegative],
            words_or(_MORTALITY_WORDS, list, "a list by age"),
        ]
        | None
    ) = None
    discard_fleets: list[str] | None = None
    fishing: FishingRules | None = None
    fleets: dict[str, FleetFishing] = Field(default_factory=dict)
    thresholds: list[Threshold] = Field(default_factory=list)


class Scenario(Section):
    biology_years: Window = RECENT_YEARS
    maturity_years: Window | None = None
    mortality_years: Window | None = None
    selectivity_years: Window = RECENT_YEARS
    recruitment_years: Window = "all"
    weights: Literal["recent", "mean", "last", "drawn", "fitted"] = "recent"
    fleet_weights: bool = True
    discard_fleets: list[str] | None = None
    natural_mortality: Literal["dynamic", "recent", "mean"] = "dynamic"
    reference_mortality: Literal["scenario", "fit"] = "scenario"
    feedback: bool = True
    recruitment: RecruitmentChoice | None = None
    recruitment_level: Literal["mean", "median"] | None = None
    curve_errors: Literal["lognormal", "published"] = "lognormal"

    years: Annotated[int, Field(ge=1, le=MOST_YEARS)] = 10
    runs: Annotated[int, Field(ge=1, le=MOST_RUNS)] = 500
    start_year: Year | None = None
    noise: bool = True
    starting_numbers: Literal["covariance", "published", "estimates"] | None = None
    parameters: Literal["covariance", "estimates"] | None = None
    m1_walks: bool = True
    survival_error: bool = True
    max_f: Annotated[Positive, Field(le=20)] = 5.0
    fishing: FishingRules = Field(default_factory=lambda: [Fishing(f="F40")])
    units: Units | None = None
    species: dict[str, SpeciesScenario] = Field(default_factory=dict)

    def of(self, species: str, setting: str) -> Any:
        """The species' own setting, or else the scenario's."""
        own = getattr(self.species.get(species), setting, None)
        return getattr(self, setting) if own is None else own

    def own(self, species: str) -> SpeciesScenario:
        return self.species.get(species, SpeciesScenario())

    def with_fishing(self, rules: Mapping[str, list[Fishing]]) -> "Scenario":
        """A copy with these species under these fishing rules, and their fleets' rules removed."""
        changed = {
            name: self.own(name).model_copy(update={"fishing": own, "fleets": {}})
            for name, own in rules.items()
        }
        return self.model_copy(update={"species": self.species | changed})


class ScenarioFile(Section):
    format_version: Literal[1] = 1
    units: Units | None = None
    defaults: Scenario = Field(default_factory=Scenario)
    scenarios: Annotated[dict[Name, Scenario], Field(min_length=1)]


def _laid_over(base: SomeSection, over: SomeSection) -> SomeSection:
    """`base`, with each setting that `over` gives."""
    return base.model_copy(update={name: getattr(over, name) for name in over.model_fields_set})


def _with_defaults(scenario: Scenario, file: ScenarioFile) -> Scenario:
    defaults = file.defaults
    if file.units is not None and defaults.units is None:
        defaults = defaults.model_copy(update={"units": file.units})
    species = defaults.species | {
        name: _laid_over(defaults.own(name), own) for name, own in scenario.species.items()
    }
    return _laid_over(defaults, scenario).model_copy(update={"species": species} if species else {})


def _overridden(scenario: Scenario, arguments: Mapping[str, Any]) -> Scenario:
    """The scenario with a function's arguments overriding its settings, for every species."""
    given = {name: value for name, value in arguments.items() if value is not None}
    species = {
        name: own.model_copy(update=dict.fromkeys(given.keys() & own.model_fields_set))
        for name, own in scenario.species.items()
    }
    changed = _laid_over(scenario, validated(Scenario, given, "arguments"))
    return changed.model_copy(update={"species": species} if species else {})


def read_projection_scenarios(
    source: ScenarioSource, only: str | None = None, **arguments: Any
) -> dict[str, tuple[Scenario, str]]:
    """Each scenario with its place. `source` may be an example's name, or None for the default.

    `arguments` override the settings of the same names, unless they are None.
    """
    origin, is_default = "scenarios", source is None
    if source is None:
        source = {"scenarios": {"default": {}}}
    elif not isinstance(source, Mapping):
        examples = bundled_examples()
        is_bundled = source in examples and not Path(source).is_file()
        path = examples[str(source)] / BUNDLED_FILE if is_bundled else Path(source)
        origin, source = str(path), parse_toml(read_text(path), str(path))
    file = validated(ScenarioFile, source, origin)
    if only is not None and only not in file.scenarios:
        raise refusal(origin, f"has no scenario '{only}'. {suggestion(only, file.scenarios)}")
    return {
        name: (
            _overridden(_with_defaults(one, file), arguments),
            "arguments" if is_default else f"{origin}, scenarios.{name}",
        )
        for name, one in file.scenarios.items()
        if only in (None, name)
    }


def read_one_scenario(
    source: ScenarioSource, only: str | None, **arguments: Any
) -> tuple[Scenario, str]:
    scenarios = read_projection_scenarios(source, only, **arguments)
    if len(scenarios) > 1:
        raise refusal("scenario", f"name one of {', '.join(scenarios)}.")
    return next(iter(scenarios.values()))


def check_windows(windows: Mapping[str, Any], verb: str) -> None:
    """Raise TypeError for a misspelt keyword in the `**windows` of the function named `verb`."""
    for name in windows.keys() - Windows.__annotations__.keys():
        raise TypeError(f"{verb}() got an unexpected keyword argument '{name}'")
