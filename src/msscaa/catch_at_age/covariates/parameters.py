"""The parameters of covariates: the change in a log quantity for one sd of the covariate."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from msscaa.catch_at_age.design import Design, Stock
from msscaa.catch_at_age.keys import Key
from msscaa.engine.arrays import Floats
from msscaa.engine.parameters import Block
from msscaa.formats.toml.sections import Section


def _block(process: str) -> Block:
    return Block(
        f"{process}_effect", ("species", "series", "covariate"), scale="natural", guess=0.0
    )


RECRUITMENT_EFFECT, M1_EFFECT = _block("recruitment"), _block("m1")
CATCHABILITY_EFFECT = _block("catchability")
EFFECT_BLOCKS = (RECRUITMENT_EFFECT, M1_EFFECT, CATCHABILITY_EFFECT)


class Effect(NamedTuple):
    """One covariate's effect on one stock's or survey's process."""

    key: Key
    stock: Stock
    owner: int
    """The position of the stock, or of the survey."""
    setting: str
    by_year: dict[int, float]
    scaled_until: int | None

    @property
    def mean_and_sd(self) -> tuple[float, float]:
        """Of the covariate, over the stock's years."""
        years = (year for year in self.stock.years if year <= (self.scaled_until or year))
        fitted = np.array([self.by_year[year] for year in years])
        return float(fitted.mean()), float(fitted.std()) or 1.0

    def scores(self, years: Iterable[int]) -> Floats:
        """The standardized covariate. A year without a value takes the last before it, or 0."""
        (mean, sd), known = self.mean_and_sd, sorted(self.by_year)
        values = np.array([mean, *map(self.by_year.__getitem__, known)])
        return (values[np.searchsorted(known, list(years), "right")] - mean) / sd

    @property
    def has_future(self) -> bool:
        return max(self.by_year) > self.stock.years[-1]


def effects_of(design: Design, block: Block) -> Iterator[Effect]:
    setting = f"{block.name.removesuffix('_effect')}_covariates"
    owners: list[tuple[Stock, str | None, Section, str]]
    if block is CATCHABILITY_EFFECT:
        owners = [(one.stock, one.name, one.settings, one.setting) for one in design.surveys]
    else:
        owners = [(one, None, one.settings, f"species.{one.name}") for one in design.stocks]
    for at, (stock, series, section, place) in enumerate(owners):
        for name in dict.fromkeys(getattr(section, setting)):
            key = Key(block.name, stock.name, series, covariate=name)
            given, until = design.covariates.get(name, {}), design.covariates_scaled_until
            yield Effect(key, stock, at, f"{place}.{setting}", given, until)


def all_effects(design: Design) -> list[Effect]:
    return [one for block in EFFECT_BLOCKS for one in effects_of(design, block)]


def add_effects(design: Design) -> None:
    for block in EFFECT_BLOCKS:
        for key in (one.key for one in effects_of(design, block)):
            design.registry.add(
                block, species=key.species, series=key.series, covariate=key.covariate
            )
