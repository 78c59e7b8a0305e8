"""The checked form of an assessment: who is modelled, and their data on regular grids.

Yearly arrays run over all the model's years, with NaN where there is no observation.
"""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from msscaa.inputs.registry import Key, Registry
from msscaa.inputs.settings import (
    FleetSettings,
    LinkSettings,
    SelectivityBlock,
    Settings,
    SpeciesSettings,
    StockRecruit,
    SurveySettings,
)

Floats = NDArray[np.float64]


def inclusive(first: int, last: int) -> range:
    return range(first, last + 1)


def within(inner: range, outer: range) -> slice:
    """The positions of `inner` in an array that runs over `outer`."""
    return slice(inner.start - outer.start, inner.stop - outer.start)


@dataclass(frozen=True, eq=False)
class Stock:
    """One species. `biology` holds a (year, age) array for each column of its table."""

    name: str
    settings: SpeciesSettings
    years: range
    ages: range
    position: int
    first_cell: int
    biology: dict[str, Floats]

    @property
    def cells(self) -> slice:
        return slice(self.first_cell, self.first_cell + len(self.ages))

    def cell(self, age: int) -> int:
        return self.first_cell + age - self.ages.start

    @property
    def is_outside(self) -> bool:
        """A predator whose biomass is given: it has no population model, and no parameters."""
        return self.settings.outside

    @property
    def stock_recruit(self) -> StockRecruit | None:
        """Random recruitment needs a mean to vary about, as a parameter."""
        needs_mean = "recruitment" in self.settings.random_effects
        return self.settings.stock_recruit or (
            StockRecruit(form="constant") if needs_mean else None
        )

    @property
    def recruit_lag(self) -> int:
        """The years from spawning to recruitment."""
        lag = getattr(self.settings.stock_recruit, "lag", None)
        return self.ages.start if lag is None else lag

    def has(self, column: str) -> bool:
        return not np.isnan(self.biology[column]).all()


@dataclass(eq=False)
class Curve:
    """One selectivity curve. `ages` covers every series that uses it."""

    species: str
    series: str
    first_year: int | None
    """None for a series' only block."""
    block: SelectivityBlock
    ages: set[int] = field(default_factory=set)
    parameters: list[int] = field(default_factory=list)
    """Positions in the registry: one for each age, or the form's own."""


@dataclass(eq=False)
class Series:
    """A fleet or a survey, with its observations."""

    stock: Stock
    name: str
    kind: Literal["fleet", "survey"]
    settings: FleetSettings | SurveySettings
    years: range
    ages: range
    sampled_ages: range
    """The ages of its compositions. The last one pools all older ages of `ages`."""
    totals: Floats
    cv: Floats
    proportions: Floats
    """(year, sampled age)"""
    sample_size: Floats
    sums: Floats
    """Of each year's values at age, before they became proportions."""
    gear: dict[str, Floats] = field(default_factory=dict)
    """Its own `weight` and `share` by (year, age), where the gear table gives them."""
    curves: dict[int, Curve] = field(default_factory=dict)
    """The selectivity curve of each of its years."""

    @property
    def title(self) -> str:
        return f"{self.stock.name}, {self.kind} {self.name}"

    @property
    def setting(self) -> str:
        return f"species.{self.stock.name}.{self.kind}s.{self.name}"

    @property
    def leader(self) -> str:
        """The fleet whose F it has."""
        return getattr(self.settings, "shares_f_with", None) or self.name

    def catchability_key(self, block: range) -> Key:
        year = block.start if block != self.years else None
        return Key("log_catchability", self.stock.name, self.name, year=year)

    def catchability_blocks(self) -> list[range]:
        assert isinstance(self.settings, SurveySettings)
        yearly = self.years[1:] if self.settings.catchability_step_sd else []
        starts = [self.years.start, *(self.settings.catchability_breaks or yearly), self.years.stop]
        return [range(*starts[at : at + 2]) for at in range(len(starts) - 1)]


@dataclass(frozen=True)
class Link:
    predator: Stock
    prey: Stock
    settings: LinkSettings


@dataclass(frozen=True)
class DietRecord:
    """One predator's diet over a range of ages and years. The proportions sum to 1."""

    predator: Stock
    ages: range
    years: range
    proportions: dict[str, float]
    sample_size: float


@dataclass(frozen=True)
class Band:
    """Ages of a predator whose M1 follows how much of one prey it eats. `link` is a position."""

    link: int
    ratio_ages: range
    ages: range
    scale: float
    shape: float


@dataclass(frozen=True)
class Design:
    settings: Settings
    years: range
    stocks: list[Stock]
    fleets: list[Series]
    surveys: list[Series]
    links: list[Link]
    """Empty when predation is off."""
    predation_years: range
    diets: list[DietRecord]
    bands: list[Band]
    registry: Registry

    @property
    def modelled(self) -> list[Stock]:
        return [stock for stock in self.stocks if not stock.is_outside]

    @property
    def series(self) -> list[Series]:
        return self.fleets + self.surveys

    @property
    def curves(self) -> list[Curve]:
        return list(dict.fromkeys(c for series in self.series for c in series.curves.values()))

    def fished_years(self, fleet: Series) -> list[int]:
        """The years with an F: the catch is above zero, or unknown."""
        years = (year for year in fleet.years if year in fleet.stock.years)
        group = [
            one for one in self.fleets if one.stock is fleet.stock and one.leader == fleet.leader
        ]
        catches = [
            one.totals if one.name == one.leader else np.nan_to_num(one.totals) for one in group
        ]
        is_fished = np.any(np.array(catches) != 0, axis=0)
        return [year for year in years if is_fished[year - self.years.start]]
