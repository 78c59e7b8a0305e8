"""The Design: an assessment's checked stocks, fleets, surveys and links, with data as arrays.

Yearly arrays run over all the model's years, with NaN where there is no observation.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple

import numpy as np

from msscaa.catch_at_age.age_groups import AgeLabels, tied_labels
from msscaa.catch_at_age.keys import Key
from msscaa.catch_at_age.processes.predation.settings import LinkSettings
from msscaa.catch_at_age.processes.recruitment.settings import StockRecruit
from msscaa.catch_at_age.processes.selectivity.settings import SelectivityBlock
from msscaa.catch_at_age.settings import (
    FleetSettings,
    RandomEffect,
    Settings,
    SpeciesSettings,
    SurveySettings,
)
from msscaa.engine.arrays import Floats
from msscaa.engine.parameters import Registry

LONGEST_LAG = 3
"""In years. A series that stops more than this before the others has ended, and is not late."""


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
        """Whether this is a predator of given biomass, with no population model."""
        return self.settings.outside

    @property
    def stock_recruit(self) -> StockRecruit | None:
        """The stock-recruit curve, if any. Random recruitment defaults to a constant mean."""
        is_walk = self.settings.recruitment_process == "random_walk"
        needs_mean = self.is_random("recruitment") and not is_walk
        return self.settings.stock_recruit or (
            StockRecruit(form="constant") if needs_mean else None
        )

    @property
    def recruit_lag(self) -> int:
        """The years from spawning to recruitment."""
        lag = getattr(self.settings.stock_recruit, "lag", None)
        return self.ages.start if lag is None else lag

    def is_random(self, effect: RandomEffect) -> bool:
        return effect in self.settings.random_effects

    @property
    def is_state_space(self) -> bool:
        """Whether more is random than independent recruits, and walks in M1 and catchability."""
        own = self.settings
        return (
            not {"survival", "f", "selectivity", "first_year"}.isdisjoint(own.random_effects)
            or own.recruitment_process != "independent"
            or own.m1_sd is not None
        )

    @property
    def has_m1_factor(self) -> bool:
        """Whether parameters multiply the biology table's M1."""
        return self.settings.m1 != "given" or self.settings.m1_sd is not None

    def has(self, column: str) -> bool:
        return not np.isnan(self.biology[column]).all()


@dataclass(eq=False)
class Curve:
    """One selectivity curve. `ages` holds the ages of every series that uses the curve."""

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
    is_age_missing: np.ndarray
    """(year, sampled age) not recorded, in a year that has other ages. Its proportion is 0."""
    sample_size: Floats
    sums: Floats
    """(year) the sum of the values at age, before they were scaled to proportions."""
    numbers: Floats
    """(year, sampled age) the observed numbers at age, in model units."""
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

    def path_of(self, setting: str) -> tuple[str, ...]:
        """The path in model.toml to one of this series' settings, as a tuple of keys."""
        return "species", self.stock.name, f"{self.kind}s", self.name, setting

    @property
    def leader(self) -> str:
        """The name of the fleet whose F this one uses: its own, unless `shares_f_with` is set."""
        return getattr(self.settings, "shares_f_with", None) or self.name

    @property
    def has_numbers(self) -> np.ndarray:
        """(year) whether some number at age is observed."""
        return np.isfinite(self.numbers).sum(axis=1) > 0

    @property
    def has_amount(self) -> np.ndarray:
        """(year) whether a catch or an index is observed, as a total or as numbers at age."""
        return np.isfinite(self.totals) | self.has_numbers

    @property
    def f_states(self) -> AgeLabels:
        """For each age, the age that labels its F. It is None where one F serves all ages."""
        assert isinstance(self.settings, FleetSettings)
        if not self.settings.f_by_age:
            return dict.fromkeys(self.ages)
        return tied_labels(self.ages, self.settings.f_tied_ages)

    def log_f_key(self, year: int, age: int | None = None) -> Key:
        return Key("log_f", self.stock.name, self.leader, year=year, age=age)

    def log_f_keys(self, year: int) -> list[Key]:
        """The year's log F: one in all, or one for each group of ages."""
        return [self.log_f_key(year, age) for age in dict.fromkeys(self.f_states.values())]

    @property
    def total_sd_key(self) -> Key:
        return Key("log_total_sd", self.stock.name, self.name)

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
    """Predator ages whose M1 depends on how much of one prey is eaten. `link` indexes the links."""

    link: int
    ratio_ages: range
    ages: range
    scale: float
    shape: float


class Assumption(NamedTuple):
    """What stands in for a fleet's unknown catch in one year. One field is set."""

    like_year: int | None = None
    """Status quo: F is that of this year."""
    f: float | None = None
    catch: float | None = None
    """In the units of the catch table."""
    gap_sd: float | None = None
    """F is estimated, by steps of this sd in log F from the years around."""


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
    registry_as_given: Registry
    """The registry after the user's rules, and before `assumptions` tied or fixed any F."""
    assumptions: dict[Key, Assumption] = field(default_factory=dict)
    """By the key of each log F whose catch is unknown, unless a rule or a walk decides that F."""

    @property
    def modelled(self) -> list[Stock]:
        return [stock for stock in self.stocks if not stock.is_outside]

    @property
    def is_state_space(self) -> bool:
        return any(stock.is_state_space for stock in self.stocks)

    @property
    def series(self) -> list[Series]:
        return self.fleets + self.surveys

    @property
    def leading_fleets(self) -> list[Series]:
        """The fleets that have F parameters of their own, and do not share another's."""
        return [fleet for fleet in self.fleets if fleet.leader == fleet.name]

    @property
    def curves(self) -> list[Curve]:
        return list(dict.fromkeys(c for series in self.series for c in series.curves.values()))

    def with_series(self, change: Callable[[Series], Series]) -> "Design":
        """A copy in which each fleet and survey is replaced by `change` of it."""
        return replace(
            self, fleets=[*map(change, self.fleets)], surveys=[*map(change, self.surveys)]
        )

    def with_one_series(self, position: int, **fields: Any) -> "Design":
        """A copy with these fields replaced in `series[position]`."""
        chosen = self.series[position]
        return self.with_series(lambda one: replace(one, **fields) if one is chosen else one)

    def fished_years(self, fleet: Series) -> list[int]:
        """The years with an F: the catch is above zero, or unknown."""
        return self._years_with_any(
            fleet,
            [
                ((one.totals if one.name == one.leader else np.nan_to_num(one.totals)) != 0)
                | one.has_numbers
                for one in self._sharing_f(fleet)
            ],
        )

    def catch_years(self, fleet: Series) -> list[int]:
        """The years in which F is informed by a known catch, even 0, or by the fleet's discards."""
        return self._years_with_any(
            fleet,
            [
                one.has_amount
                if one.name == one.leader
                else (one.totals * one.settings.total_multiplier > 0) | one.has_numbers
                for one in self._sharing_f(fleet)
            ],
        )

    def last_catch_year(self, stock: Stock) -> int:
        """The stock's last year whose F is estimated from known catches, and not assumed.

        The fleet whose catches end first decides. One that had closed by then does not, nor one
        whose catches ended more than `LONGEST_LAG` years before the latest fleet's.
        """
        ends = [
            (known[-1], known[-1] in self.fished_years(fleet))
            for fleet in self.leading_fleets
            if fleet.stock.name == stock.name and fleet.stock.years[-1] in fleet.years
            if (known := self.catch_years(fleet))
        ]
        latest = max((end for end, _ in ends), default=self.stocks[stock.position].years[-1])
        lagging = (end for end, is_open in ends if is_open and end >= latest - LONGEST_LAG)
        return min(lagging, default=latest)

    def _sharing_f(self, fleet: Series) -> list[Series]:
        own = (one for one in self.fleets if one.stock is fleet.stock)
        return [one for one in own if one.leader == fleet.leader]

    def _years_with_any(self, fleet: Series, flags: list[np.ndarray]) -> list[int]:
        is_flagged = np.any(flags, axis=0)
        years = (year for year in fleet.years if year in fleet.stock.years)
        return [year for year in years if is_flagged[year - self.years.start]]
