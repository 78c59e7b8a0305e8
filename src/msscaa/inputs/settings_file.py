"""Settings from TOML or a dictionary, with faults put in the user's terms, and back again."""

import contextlib
import re
import tomllib
from collections.abc import Mapping, Sequence
from functools import reduce
from operator import getitem
from typing import Any

import numpy as np
import tomli_w
from pydantic import BaseModel, ValidationError

from msscaa.errors import Findings, InputError, Problem, refusal, suggestion
from msscaa.inputs.settings import INPUT_FORMAT_VERSION, Settings
from msscaa.inputs.settings_spelling import respelt, sections_in, with_species_as_declared
from msscaa.inputs.toml_faults import toml_problem

SETTINGS_FILE = "model.toml"


def parse_toml(text: str, origin: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        if "\xa0" in text:  # no-break spaces come with text copied from a web page
            return parse_toml(text.replace("\xa0", " "), origin)
        raise InputError([toml_problem(text, origin, error)]) from None


def read_settings(given: Mapping[str, Any], origin: str, findings: Findings) -> Settings:
    """A faulty setting that has a default is reported and left out, so that checking goes on."""
    given = with_species_as_declared(respelt(_plain(given), Settings))
    version = given.get("format_version", INPUT_FORMAT_VERSION)
    if version != INPUT_FORMAT_VERSION and not isinstance(version, str):
        raise refusal(
            f"{origin}, format_version",
            f"is {version!r}, but this msscaa reads version {INPUT_FORMAT_VERSION}. "
            "If a later release wrote the file, upgrade msscaa.",
        )
    try:
        return Settings.model_validate(given)
    except ValidationError as error:
        findings.problems += [_problem(Settings, fault, origin) for fault in error.errors()]
        for fault in error.errors():
            table, (*steps, last) = given, _steps(fault)
            with contextlib.suppress(LookupError, TypeError, AttributeError):
                reduce(getitem, steps, table).pop(last)
    try:
        return Settings.model_validate(given)
    except ValidationError:
        raise findings.error() from None


def validated(section: Any, given: Mapping[str, Any], origin: str) -> Any:
    """An instance of the pydantic class `section`, or an InputError with every fault."""
    try:
        return section.model_validate(respelt(_plain(given), section))
    except ValidationError as error:
        raise InputError(_problem(section, fault, origin) for fault in error.errors()) from None


def as_dictionary(settings: BaseModel) -> dict[str, Any]:
    """The settings that the user gave, without the defaults."""
    return settings.model_dump(exclude_unset=True, exclude_none=True)


def as_toml(settings: Settings) -> str:
    """The library writes one number to a line: a list of numbers reads better on one."""
    text = tomli_w.dumps({"format_version": INPUT_FORMAT_VERSION} | as_dictionary(settings))
    numbers = re.compile(r"= \[\n((?: +[-+0-9.e]+,\n)+)\]")
    return numbers.sub(lambda found: f"= [{' '.join(found[1].split()).rstrip(',')}]", text)


def merged(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """`base` with `changes` laid over it, table by table. None removes a setting."""
    result = dict(base)
    for key, value in changes.items():
        if value is None:
            result.pop(key, None)
        elif isinstance(value, Mapping):
            earlier = result.get(key)
            result[key] = merged(earlier if isinstance(earlier, Mapping) else {}, value)
        else:
            result[key] = value
    return result


def _plain(given: Any) -> Any:
    """NumPy's numbers and arrays, and tuples, as the types that TOML gives."""
    if isinstance(given, Mapping):
        return {key: _plain(value) for key, value in given.items()}
    if isinstance(given, np.generic | np.ndarray):
        return given.tolist()
    if isinstance(given, list | tuple | range):
        return [_plain(item) for item in given]
    return given


def _steps(fault: Mapping[str, Any]) -> list[Any]:
    """Pydantic also names the member of a union that it tried, as in "list[constrained-float]"."""
    return [step for step in fault["loc"] if not re.search(r"\[|^constrained-|^float$", str(step))]


def _problem(section: Any, fault: Mapping[str, Any], origin: str) -> Problem:
    steps = _steps(fault)
    path = "".join(f"[{step + 1}]" if isinstance(step, int) else f".{step}" for step in steps)
    if fault["type"] == "extra_forbidden":
        cause = f"is not a setting. {suggestion(str(steps[-1]), _known_keys(section, steps[:-1]))}"
    elif fault["type"] == "missing":
        cause = "is required."
    elif fault["type"] in ("model_type", "dict_type"):
        cause = f"should be a table of settings, not {fault['input']!r:.60}."
    else:
        message = fault["msg"].removeprefix("Value error, ").removeprefix("Input ")
        cause = f"{message} (found {fault['input']!r:.60})."
        if isinstance(fault["input"], str) and fault["type"] in (
            "int_type",
            "float_type",
            "bool_type",
        ):
            cause += " Quotation marks make it text."
    return Problem(f"{origin}, {path.lstrip('.')}", cause)


def _known_keys(section: Any, steps: Sequence[Any]) -> list[str]:
    remaining = iter(steps)
    for step in remaining:
        if step in section.model_fields:
            annotation = section.model_fields[step].annotation
            section = next(sections_in(annotation))
            if getattr(annotation, "__origin__", None) is dict:
                next(remaining, None)
    return list(section.model_fields)
