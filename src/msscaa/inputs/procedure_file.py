"""Reads the management procedures of a closed loop. specs/closed_loop.md describes the file."""

import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import BeforeValidator, Field

from msscaa.errors import refusal
from msscaa.formats.text import read_text
from msscaa.formats.toml.reading import parse_toml, validated
from msscaa.formats.toml.sections import Name, NotNegative, Number, Positive, Section, Year
from msscaa.inputs.projection_file import (
    RECENT_YEARS,
    SPAWNING_RULE,
    YIELD_REFERENCES,
    Scenario,
    Window,
)

ProcedureSource = Mapping[str, Any] | str | os.PathLike[str] | None
RuleFunction = Callable[[Any], Mapping[str, Mapping[str, float]]]
MODELS = ("multispecies", "single-species")
"""The assessments that fit a model."""
MOST_TUNED = 12
_HIGHEST_F = 20.0


def _is_reference(given: Any) -> bool:
    match = isinstance(given, str) and SPAWNING_RULE.fullmatch(given)
    return given in YIELD_REFERENCES or bool(match and not match[2])


def _reference(given: Any) -> Any:
    if _is_reference(given):
        return given
    raise ValueError("should be 'F0.1', 'Fmax', 'Fmsy', or such as 'F40'")


def _rate(given: Any) -> Any:
    is_number = isinstance(given, int | float) and not isinstance(given, bool)
    if (is_number and 0 <= given <= _HIGHEST_F) or given == "last" or _is_reference(given):
        return given
    raise ValueError(
        f"should be a number from 0 to {_HIGHEST_F:g}, 'last', 'F0.1', 'Fmax', 'Fmsy', or such "
        "as 'F40'"
    )


Sd = Annotated[Number, Field(ge=0, le=3)]
Probability = Annotated[Number, Field(gt=0, lt=1)]


class Rule(Section):
    """What a procedure sets for all species, and a species may set for itself."""

    rule: Literal[
        "constant_f", "constant_catch", "ramp", "40-10", "p_star", "index", "predator", "function"
    ] = "constant_f"
    f: Annotated[str | NotNegative, BeforeValidator(_rate)] = "F40"
    multiplier: NotNegative = 1.0
    catch: NotNegative | None = None
    trigger: Positive = 1.0
    limit: NotNegative = 0.0
    reference_ssb: Positive | None = None
    predator: str | None = None
    p_star: Annotated[Number, Field(gt=0, le=0.5)] = 0.4
    ofl_sd: Sd = 0.5
    survey: str | None = None
    index_power: Annotated[Number, Field(ge=0, le=10)] = 1.0
    largest_rise: NotNegative | None = None
    largest_fall: Annotated[Number, Field(ge=0, le=1)] | None = None
    error_sd: Sd = 0.2
    error_correlation: Annotated[Number, Field(ge=0, lt=1)] = 0.7
    error_bias: Annotated[Number, Field(ge=-3, le=3)] = 0.0


class Sampling(Section):
    """A change to how one fleet or survey is sampled in the future."""

    cv: Annotated[Number, Field(gt=0, le=10)] | None = None
    sample_size: NotNegative | None = None
    every: Annotated[int, Field(ge=0)] | None = None
    lag: Annotated[int, Field(ge=0, le=10)] | None = None


class SpeciesProcedure(Rule):
    series: dict[str, Sampling] = Field(default_factory=dict)
    diet_sample_size: NotNegative | None = None


class Procedure(Rule):
    assessment: Literal["multispecies", "single-species", "shortcut", "perfect"] = "multispecies"
    updates_references: bool = True
    biology_years: Window = RECENT_YEARS
    selectivity_years: Window = RECENT_YEARS
    recruitment_years: Window = "all"
    total_catch_cap: Positive | None = None
    species: dict[str, SpeciesProcedure] = Field(default_factory=dict)

    def own(self, species: str) -> SpeciesProcedure:
        return self.species.get(species) or SpeciesProcedure()

    def of(self, species: str) -> Rule:
        """The species' rule: its own settings, laid over the procedure's."""
        own = self.own(species)
        given = own.model_fields_set & Rule.model_fields.keys()
        return self.model_copy(update={name: getattr(own, name) for name in given})


class OperatingSettings(Scenario):
    """The truth: a projection's assumptions, and how well it is observed and fished."""

    observation_error: bool = True
    implementation_sd: Sd = 0.1
    implementation_bias: Annotated[Number, Field(gt=0, le=10)] = 1.0


class Performance(Section):
    reference: Annotated[str, BeforeValidator(_reference)] = "F40"
    limit: Positive = 0.5
    ssb_limits: dict[str, Positive] = Field(default_factory=dict)
    from_year: Year | None = None


class TunedParameter(Section):
    name: Literal[
        "f",
        "multiplier",
        "catch",
        "trigger",
        "limit",
        "p_star",
        "largest_rise",
        "largest_fall",
        "total_catch_cap",
    ]
    species: str | None = None
    lower: Number
    upper: Number


class Tuning(Section):
    procedure: str
    highest_risk: Probability = 0.05
    parameters: Annotated[list[TunedParameter], Field(min_length=1, max_length=MOST_TUNED)]
    values: dict[str, NotNegative] = Field(default_factory=dict)


class ProcedureFile(Section):
    format_version: Literal[1] = 1
    operating_model: OperatingSettings = Field(default_factory=OperatingSettings)
    performance: Performance = Field(default_factory=Performance)
    procedures: dict[Name, Procedure] = Field(default_factory=dict)
    tuning: Tuning | None = None


class Procedures(NamedTuple):
    file: ProcedureFile
    origin: str
    functions: dict[str, RuleFunction]
    """The rules that are Python functions, by the name of their procedure."""


def read_procedures(source: ProcedureSource) -> Procedures:
    origin, given = "procedures", source or {}
    if source is not None and not isinstance(source, Mapping):
        origin = str(source)
        given = parse_toml(read_text(Path(source)), origin)
    assert isinstance(given, Mapping)
    functions: dict[str, RuleFunction] = {}
    if isinstance(listed := given.get("procedures"), Mapping):
        for name, own in listed.items():
            if isinstance(own, Mapping) and callable(own.get("rule")):
                functions[name] = own["rule"]
        named = {name: {**listed[name], "rule": "function"} for name in functions}
        given = {**given, "procedures": {**listed, **named}}
    file = validated(ProcedureFile, given, origin)
    _check_operating_model(file.operating_model, f"{origin}, operating_model")
    for name, own in file.procedures.items():
        by_species = [one.rule for one in own.species.values() if "rule" in one.model_fields_set]
        place = f"{origin}, procedures.{name}"
        if "function" in by_species or (own.rule == "function" and name not in functions):
            raise refusal(
                f"{place}.rule", "give the function itself, from Python, for all species."
            )
        if name in functions and by_species:
            raise refusal(f"{place}.species", "the function is the rule of every species.")
    return Procedures(file, origin, functions)


def _check_operating_model(settings: OperatingSettings, place: str) -> None:
    """Refuse the settings of a projection that have no meaning in a closed loop."""
    by_procedure = "is set by each procedure."
    causes = {
        "years": "is an argument of mse.",
        "runs": "is an argument of mse.",
        "start_year": "a closed loop starts after the fit's last year.",
        "fishing": by_procedure,
        "fleets": by_procedure,
        "thresholds": "give the limits under performance.",
    }
    sections: dict[str, Any] = {place: settings}
    sections |= {f"{place}.species.{name}": own for name, own in settings.species.items()}
    for here, own in sections.items():
        for name in sorted(own.model_fields_set & causes.keys()):
            raise refusal(f"{here}.{name}", causes[name])
    if settings.weights in ("drawn", "fitted"):
        raise refusal(f"{place}.weights", "should be 'recent', 'mean' or 'last' in a closed loop.")
