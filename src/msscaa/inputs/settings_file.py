"""An assessment's model.toml: reading it as far as its faults allow, and writing it."""

import contextlib
import re
from collections.abc import Mapping
from functools import reduce
from operator import getitem
from typing import Any

import tomli_w
from pydantic import ValidationError

from msscaa.catch_at_age.settings import INPUT_FORMAT_VERSION, Settings
from msscaa.errors import Findings, InputError, refusal
from msscaa.formats.toml.reading import as_dictionary, path_of, plain_values, setting_problem
from msscaa.formats.toml.spelling import respelt, with_species_as_declared

SETTINGS_FILE = "model.toml"
_SHORT_ITEMS = re.compile(r'\[\n((?: +(?:[-+0-9.e]+|"[a-z0-9_]+"|\[[0-9, ]*\]),\n)+) *\]')
"""A list with one item to a line, each a number, a keyword or a list of whole numbers."""


def read_settings(given: Mapping[str, Any], origin: str, findings: Findings) -> Settings:
    """Validate the settings. A faulty one is reported, then left at its default if it has one."""
    given = with_species_as_declared(respelt(plain_values(given), Settings))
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
        findings.problems += [setting_problem(Settings, fault, origin) for fault in error.errors()]
        for fault in error.errors():
            table, (*steps, last) = given, path_of(fault)
            with contextlib.suppress(LookupError, TypeError, AttributeError):
                reduce(getitem, steps, table).pop(last)
    try:
        return Settings.model_validate(given)
    except ValidationError:
        raise findings.error() from None


def settings_if_any(given: Mapping[str, Any], origin: str) -> Settings | None:
    """A first look at the settings, which say how to read the tables. It reports nothing."""
    try:
        return read_settings(given, origin, Findings())
    except InputError:
        return None


def as_toml(settings: Settings) -> str:
    """The settings as TOML text, with each list of numbers, words or groups on one line."""
    text = tomli_w.dumps({"format_version": INPUT_FORMAT_VERSION} | as_dictionary(settings))
    count = 1
    while count:
        text, count = _SHORT_ITEMS.subn(
            lambda found: f"[{' '.join(found[1].split()).rstrip(',')}]", text
        )
    return text
