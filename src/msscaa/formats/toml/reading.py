"""Settings from TOML or a dictionary, with faults put in the user's terms."""

import re
import tomllib
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from pydantic import BaseModel, ValidationError

from msscaa.errors import InputError, Problem, suggestion
from msscaa.formats.toml.faults import toml_problem
from msscaa.formats.toml.spelling import respelt, sections_in


def parse_toml(text: str, origin: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        if "\xa0" in text:  # no-break spaces come with text copied from a web page
            return parse_toml(text.replace("\xa0", " "), origin)
        raise InputError([toml_problem(text, origin, error)]) from None


def validated(section: Any, given: Mapping[str, Any], origin: str) -> Any:
    """An instance of the pydantic class `section`, or an InputError with every fault."""
    try:
        return section.model_validate(respelt(plain_values(given), section))
    except ValidationError as error:
        raise InputError(
            setting_problem(section, fault, origin) for fault in error.errors()
        ) from None


def as_dictionary(settings: BaseModel) -> dict[str, Any]:
    """The settings that the user gave, without the defaults.

    `model_dump` gives the same, but must first build the classes, which a fit has no other need of.
    """
    given = settings.model_fields_set
    return {name: _plain(value) for name, value in settings if name in given and value is not None}


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_plain(item) for item in value]
    return as_dictionary(value) if isinstance(value, BaseModel) else value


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


def plain_values(given: Any) -> Any:
    """NumPy's numbers and arrays, and tuples, as the types that TOML gives."""
    if isinstance(given, Mapping):
        return {key: plain_values(value) for key, value in given.items()}
    if isinstance(given, np.generic | np.ndarray):
        return given.tolist()
    if isinstance(given, list | tuple | range):
        return [plain_values(item) for item in given]
    return given


def path_of(fault: Mapping[str, Any]) -> list[Any]:
    """The keys that lead to a pydantic fault, without union members such as "list[float]"."""
    return [step for step in fault["loc"] if not re.search(r"\[|^constrained-|^float$", str(step))]


def setting_problem(section: Any, fault: Mapping[str, Any], origin: str) -> Problem:
    steps = path_of(fault)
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
