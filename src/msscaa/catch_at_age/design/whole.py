"""The whole design, with what it assumes of unknown catches."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from msscaa.catch_at_age.design.feeding import Band, DietRecord, Link
from msscaa.catch_at_age.design.series import (
    Curve,
    Series,
)
from msscaa.catch_at_age.design.stock import Stock
from msscaa.catch_at_age.keys import Key
from msscaa.catch_at_age.settings import (
    Settings,
)
from msscaa.engine.parameters import Registry

LONGEST_LAG = 3
"""In years. A series that stops more than this before the others has ended, and is not late."""


@dataclass(frozen=True)
class MortalityEstimate:
    """An outside study's M or Z, per year, as a mean over these years and ages."""

    species: str
    study: str | None
    rate: str
    years: range
    ages: range
    value: float
    cv: float
    is_used: bool = True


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
    """The records that are fitted."""
    bands: list[Band]
    registry: Registry
    registry_as_given: Registry
    """The registry after the user's rules, and before `assumptions` tied or fixed any F."""
    assumptions: dict[Key, Assumption] = field(default_factory=dict)
    """By the key of each log F whose catch is unknown, unless a rule or a walk decides that F."""
    given_diets: list[DietRecord] = field(default_factory=list)
    """The records that empirical suitabilities are computed from."""
    covariates: dict[str, dict[int, float]] = field(default_factory=dict)
    """Each covariate's value by year, which may run on past the model's years."""
    mortality_estimates: list[MortalityEstimate] = field(default_factory=list)
    covariates_scaled_until: int | None = None
    """Later years do not count in a covariate's mean and sd. With None, all of a stock's do."""

    @property
    def has_sexes(self) -> bool:
        return any(stock.settings.sexes == 2 for stock in self.stocks)

    def age_labels(self, stock: Stock, ages: Sequence[int] | None = None) -> dict[str, np.ndarray]:
        """The columns that label cells in a table: age, and sex if any species has two."""
        own = stock.ages if ages is None else ages
        sexes = {"sex": np.repeat([sex or "both" for sex in stock.sexes], len(own))}
        return (sexes if self.has_sexes else {}) | {"age": np.tile(own, len(stock.sexes))}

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
        used = dict.fromkeys(curve for series in self.series for curve in series.curves.values())
        return [one for curve in used for one in curve.each_sex]

    def has_noisy_peak(self, stock: Stock) -> bool:
        """Whether deviations in a fleet's selectivity lift each year's peak F above its level."""
        return any(one.stock is stock and one.settings.selectivity_sd for one in self.fleets)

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
