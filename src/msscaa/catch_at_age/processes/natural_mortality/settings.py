"""The settings of M1."""

from typing import Annotated, Literal

from pydantic import Field

from msscaa.catch_at_age.processes.deviations.settings import CorrelatedOver
from msscaa.formats.toml.sections import Age, Number, Positive, Section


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


class MortalitySettings(Section):
    """A species' settings for M1."""

    m1: Literal["given", "estimated", "random_walk"] = "given"
    m1_step_sd: Positive | None = None
    m1_sd: Positive | None = None
    m1_correlated_over: CorrelatedOver = []
    m1_covariates: list[str] = []
    prey_dependent_m1: PreyDependence | None = None
