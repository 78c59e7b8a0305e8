"""One species of a design, with its years, ages and sexes."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from msscaa.catch_at_age.processes.recruitment.settings import StockRecruit
from msscaa.catch_at_age.settings import (
    RandomEffect,
    SpeciesSettings,
)
from msscaa.engine.arrays import Floats

SEXES = ("female", "male")
Sex = str | None
"""One of `SEXES`, or None for both together."""


def inclusive(first: int, last: int) -> range:
    return range(first, last + 1)


def within(inner: range, outer: range) -> slice:
    """The positions of `inner` in an array that runs over `outer`."""
    return slice(inner.start - outer.start, inner.stop - outer.start)


@dataclass(frozen=True, eq=False)
class Stock:
    """One species. `biology` holds a (year, cell) array for each column of its table.

    A stock's cells are its ages: with two sexes, the females' and then the males'.
    """

    name: str
    settings: SpeciesSettings
    years: range
    ages: range
    position: int
    first_cell: int
    biology: dict[str, Floats]

    @property
    def sexes(self) -> tuple[Sex, ...]:
        return SEXES if self.settings.sexes == 2 else (None,)

    @property
    def recruit_shares(self) -> tuple[float, ...]:
        """Each sex's share of the recruits."""
        female = self.settings.female_recruits
        return (female, 1 - female) if self.settings.sexes == 2 else (1.0,)

    @property
    def cells(self) -> slice:
        """Its positions among the model's cells."""
        return slice(self.first_cell, self.first_cell + len(self.ages) * len(self.sexes))

    @property
    def cell_ages(self) -> list[int]:
        return [*self.ages] * len(self.sexes)

    def columns_of(self, ages: Sequence[int], sex: Sex = None) -> list[int]:
        """The positions among its own cells of these ages: of one sex, or of each in turn."""
        numbers = range(len(self.sexes)) if sex is None else [self.sexes.index(sex)]
        return [at * len(self.ages) + age - self.ages.start for at in numbers for age in ages]

    def cells_of(self, ages: Sequence[int], sex: Sex = None) -> list[int]:
        """The same positions among the model's cells."""
        return [self.first_cell + column for column in self.columns_of(ages, sex)]

    def by_sex(self, values: np.ndarray) -> np.ndarray:
        """Values of its cells, or of a series' entries, as (..., sex, age)."""
        return values.reshape(*values.shape[:-1], len(self.sexes), -1)

    @property
    def is_outside(self) -> bool:
        """Whether this is a predator of given biomass, with no population model."""
        return self.settings.outside

    @property
    def stock_recruit(self) -> StockRecruit | None:
        """The stock-recruit curve, if any. Random recruitment defaults to a constant mean."""
        is_walk = self.settings.recruitment_process == "random_walk"
        has_mean = self.is_random("recruitment") or self.settings.recruitment_covariates
        needs_mean = has_mean and not is_walk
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
        own = self.settings
        return own.m1 != "given" or own.m1_sd is not None or bool(own.m1_covariates)

    @property
    def is_empirical(self) -> bool:
        """Whether, as a predator, its suitabilities come straight from its diets."""
        return self.settings.suitability == "empirical"

    def has(self, column: str) -> bool:
        return not np.isnan(self.biology[column]).all()
