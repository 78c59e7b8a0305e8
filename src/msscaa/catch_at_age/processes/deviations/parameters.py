"""`Process`: the description of a random process, and the parameters that set its spread."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Literal

from msscaa.catch_at_age.design import Sex, Stock
from msscaa.catch_at_age.keys import Key
from msscaa.catch_at_age.processes.random_walks.parameters import log_sd_fields
from msscaa.engine.arrays import Floats
from msscaa.engine.parameters import Block, Registry

SMALLEST_ESTIMATED_SD = 5e-4
"""So low that a fit on this floor has the likelihood of one without that process or error."""
FIRST_GUESS_AT_SD = 0.3
LARGEST_ATANH = 4.0
"""A correlation of 0.9993."""


@dataclass(frozen=True)
class Process:
    """States by year and age, each normal about its expected value on the log scale."""

    name: str
    stock: Stock
    series: str | None
    ages: Sequence[int | None]
    states: dict[int, list[Key]]
    """For each year, the parameter at each of the ages."""
    expected: Literal["zero", "previous", "survivors", "curve"]
    """What the states vary about. Unless it is zero, the first year's have no density."""
    log_sds: list[Key]
    """One for each of the ages."""
    age_correlation: Key | None = None
    year_correlation: Key | None = None
    is_uniform: bool = False
    """Whether all pairs of ages have the same correlation, in place of AR(1)."""
    sd_ratio: Floats | None = None
    """(year) multiplies the sd."""
    sex: Sex = None

    @property
    def keys(self) -> list[Key]:
        """All of its parameters."""
        return [*chain(*self.states.values()), *self.spread]

    @property
    def spread(self) -> list[Key]:
        """Its sds and correlations."""
        return list(filter(None, (*self.log_sds, self.age_correlation, self.year_correlation)))


def correlation_block(process: str, over: str) -> Block:
    """The inverse hyperbolic tangent of a process's correlation over "age" or over "year"."""
    return Block(
        f"atanh_{process}_{over}_correlation",
        ("species", "series"),
        scale="natural",
        lower=-LARGEST_ATANH,
        upper=LARGEST_ATANH,
        guess=0.5,
        start_range=(-0.5, 2.0),
        is_correlation=True,
    )


def add_estimated_sd(
    registry: Registry, block: Block, start: float | None, **labels: str | int | None
) -> None:
    sd = start or FIRST_GUESS_AT_SD
    registry.add(block, **labels, **log_sd_fields(sd, SMALLEST_ESTIMATED_SD))


def add_correlations(
    registry: Registry, process: str, over: Iterable[str], ages: int, **labels: str
) -> None:
    """Register a correlation for each direction in `over`. One age has none over ages."""
    for direction in sorted(set(over) - ({"age"} if ages < 2 else set())):
        registry.add(correlation_block(process, direction), **labels)


def correlations_of(
    registry: Registry, process: str, species: str, series: str | None = None
) -> tuple[Key | None, Key | None]:
    """The keys of a process's correlations over age and over year, or None where it has none."""
    age, year = (
        key if key in registry.positions else None
        for over in ("age", "year")
        for key in [Key(correlation_block(process, over).name, species, series)]
    )
    return age, year


def lowest_uniform_atanh(count: int) -> float:
    """The lower bound that keeps a uniform correlation among `count` ages valid."""
    return math.atanh(-0.999 / max(count - 1, 1))
