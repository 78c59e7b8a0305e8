"""Projection scenarios, from a TOML file. specs/advice.md describes it."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from msscaa.errors import refusal, suggestion
from msscaa.inputs.loading import bundled_examples
from msscaa.inputs.settings import Name, NotNegative, Positive, Section, Year, words_or
from msscaa.inputs.settings_file import parse_toml, validated
from msscaa.inputs.text import read_text

BUNDLED_FILE = "projections.toml"
MOST_YEARS, MOST_RUNS = 2000, 100_000
ScenarioSource = Mapping[str, Any] | str | os.PathLike[str] | None
SPAWNING_RULE = re.compile(r"F([1-9][0-9]?(?:\.[0-9]+)?)%?(-yearly)?")


def _rate(given: Any) -> Any:
    is_word = isinstance(given, str) and (
        given in ("last", "fitted") or SPAWNING_RULE.fullmatch(given)
    )
    if is_word or (isinstance(given, int | float) and not isinstance(given, bool)):
        return given
    raise ValueError("should be a number, 'last', 'fitted', or such as 'F40' or 'F40-yearly'")


class Fishing(Section):
    f: Annotated[str | NotNegative, BeforeValidator(_rate)] | None = None
    trigger: Positive | None = None
    limit: NotNegative = 0.0
    quota: (
        Annotated[
            Annotated[list[NotNegative], Field(min_length=1)],
            BeforeValidator(lambda given: given if isinstance(given, list) else [given]),
        ]
        | None
    ) = None


class Threshold(Section):
    quantity: Literal["ssb", "biomass", "recruitment", "F_full", "landings", "M"] = "ssb"
    below: NotNegative | None = None
    above: NotNegative | None = None


FishingRule = Annotated[
    Fishing, BeforeValidator(lambda given: given if isinstance(given, dict) else {"f": given})
]
Recruitment = Literal["resample", "median", "beverton-holt", "ricker", "fitted"]


class SpeciesScenario(Section):
    fishing: FishingRule | None = None
    recruitment: Recruitment | None = None
    natural_mortality: (
        Annotated[
            Literal["dynamic", "mean"] | list[NotNegative],
            words_or(("dynamic", "mean"), list, "a list by age"),
        ]
        | None
    ) = None
    thresholds: list[Threshold] = Field(default_factory=list)


class Scenario(Section):
    years: Annotated[int, Field(ge=1, le=MOST_YEARS)] = 10
    runs: Annotated[int, Field(ge=1, le=MOST_RUNS)] = 500
    start_year: Year | None = None
    starting_numbers: Literal["published", "covariance", "estimates"] = "published"
    weights: Literal["mean", "last", "drawn", "fitted"] = "mean"
    feedback: bool = True
    noise: bool = True
    max_f: Annotated[Positive, Field(le=20)] = 5.0
    fishing: FishingRule = Field(default_factory=lambda: Fishing(f="F40"))
    recruitment: Recruitment = "resample"
    natural_mortality: Literal["dynamic", "mean"] = "dynamic"
    species: dict[str, SpeciesScenario] = Field(default_factory=dict)

    def of(self, species: str, setting: str) -> Any:
        """The species' own setting, or else the scenario's."""
        own = getattr(self.species.get(species), setting, None)
        return getattr(self, setting) if own is None else own


class ScenarioFile(Section):
    format_version: Literal[1] = 1
    scenarios: Annotated[dict[Name, Scenario], Field(min_length=1)]


def read_projection_scenarios(
    source: ScenarioSource, only: str | None = None
) -> dict[str, tuple[Scenario, str]]:
    """Each scenario with its place. `source` may be an example's name, or None for the default."""
    origin = "scenarios"
    if source is None:
        source = {"scenarios": {"default": {}}}
    elif not isinstance(source, Mapping):
        examples = bundled_examples()
        is_bundled = source in examples and not Path(source).is_file()
        path = examples[str(source)] / BUNDLED_FILE if is_bundled else Path(source)
        origin, source = str(path), parse_toml(read_text(path), str(path))
    scenarios = validated(ScenarioFile, source, origin).scenarios
    if only is not None and only not in scenarios:
        raise refusal(origin, f"has no scenario '{only}'. {suggestion(only, scenarios)}")
    return {
        name: (one, f"{origin}, scenarios.{name}")
        for name, one in scenarios.items()
        if only in (None, name)
    }


def read_one_scenario(source: ScenarioSource, only: str | None) -> tuple[Scenario, str]:
    scenarios = read_projection_scenarios(source, only)
    if len(scenarios) > 1:
        raise refusal("scenario", f"name one of {', '.join(scenarios)}.")
    return next(iter(scenarios.values()))
