"""The setting that groups surveys whose errors correlate."""

from typing import Annotated

from pydantic import Field

from msscaa.formats.toml.sections import Name, Section

MOST_SURVEYS = 12


class SharedErrorSettings(Section):
    correlated_surveys: list[
        Annotated[list[Name], Field(min_length=2, max_length=MOST_SURVEYS)]
    ] = []
