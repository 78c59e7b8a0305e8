"""The arrays of the population, and helpers that lay values out by cell and year."""

from collections.abc import Callable, Sequence

import numpy as np

from msscaa.catch_at_age.covariates.arrays import effects_data
from msscaa.catch_at_age.covariates.parameters import M1_EFFECT
from msscaa.catch_at_age.design import Design, Sex, Stock
from msscaa.catch_at_age.keys import Key
from msscaa.catch_at_age.population.equations import (
    PopulationData,
    SexData,
    SpawningTime,
    StateData,
)
from msscaa.catch_at_age.population.per_recruit import LOWEST_MORTALITY, survivors_per_recruit
from msscaa.engine.arrays import Floats


def positions(values: Sequence[object] | np.ndarray) -> np.ndarray:
    return np.asarray(values, dtype=np.int32)


def by_cell(design: Design, value: Callable[[Stock], object], dtype: type = float) -> np.ndarray:
    """One value for each stock, or one for each of its ages or cells, as a vector over cells."""
    parts: list[np.ndarray] = [
        np.resize(np.asarray(value(s), dtype), len(s.cell_ages)) for s in design.stocks
    ]
    return np.concatenate(parts)


def biology(design: Design, column: str, otherwise: float | Floats = 0.0) -> Floats:
    """A column of the biology table by (year, cell), with `otherwise` where it is not given."""
    values = np.concatenate([stock.biology[column] for stock in design.stocks], axis=1)
    return np.where(np.isnan(values), otherwise, values)


def year_mask(design: Design, years: range) -> np.ndarray:
    return np.array([year in years for year in design.years])


def population_data(design: Design) -> PopulationData:
    stocks, registry = design.stocks, design.registry
    species = by_cell(design, lambda stock: stock.position, np.int32)
    is_present = np.stack([year_mask(design, stock.years) for stock in stocks], axis=1)
    has_recruits = np.stack(
        [year_mask(design, stock.years[1:]) & (not stock.is_outside) for stock in stocks], axis=1
    )
    weight = biology(design, "weight", otherwise=1.0)
    given_m2 = biology(design, "m2") * ~year_mask(design, design.predation_years)[:, None]
    is_modelled = by_cell(design, lambda stock: not stock.is_outside, bool)
    has_factor = by_cell(design, lambda stock: stock.has_m1_factor, bool)
    given_biomass = biology(design, "biomass") * biology(design, "overlap", 1.0)
    given_numbers = np.divide(given_biomass, weight, out=np.zeros(weight.shape), where=weight > 0)
    by_biomass = by_cell(design, lambda stock: _weighted_by(stock) == "biomass", bool)
    return PopulationData(
        species=species,
        is_youngest=by_cell(design, lambda stock: np.array(stock.ages) == stock.ages[0], bool),
        is_oldest=by_cell(design, lambda stock: np.array(stock.ages) == stock.ages[-1], bool),
        youngest_cell=by_cell(
            design,
            lambda stock: np.repeat(stock.cells_of(stock.ages[:1]), len(stock.ages)),
            np.int32,
        ),
        is_present=is_present[:, species],
        is_first_year=(is_present & ~has_recruits)[:, species] & is_modelled,
        has_recruits=has_recruits,
        first_year_at=positions(
            [
                registry.positions.get(Key("log_first_year_numbers", stock.name, age=age), 0)
                for stock in stocks
                for age in stock.cell_ages
            ]
        ),
        recruitment_at=positions(
            [
                [
                    registry.positions.get(Key("log_recruitment", s.name, year=year), 0)
                    for s in stocks
                ]
                for year in design.years
            ]
        ),
        weight=weight,
        given_mortality=biology(design, "m1") + given_m2,
        given_m2=given_m2,
        spawning_weight=biology(design, "spawning_weight", weight) * biology(design, "maturity"),
        spawning_time=_spawning_time(design),
        biomass_floor=by_cell(
            design, lambda stock: penalty_setting(stock, "biomass_penalty", "floor")
        ),
        is_modelled=is_modelled,
        given_numbers=None
        if is_modelled.all()
        else given_numbers * ~is_modelled * is_present[:, species],
        estimated_m1=biology(design, "m1") * has_factor if has_factor.any() else None,
        m1_factor_at=_m1_factor_positions(design) if has_factor.any() else None,
        averaging_weight=by_cell(design, _is_averaged) * np.where(by_biomass, weight, 1.0),
        averages_by_number=by_cell(design, lambda stock: _weighted_by(stock) != "nothing", bool),
        m1_deviation_at=_m1_deviation_positions(design),
        states=_state_data(design, is_present[:, species]),
        sexes=_sex_data(design) if design.has_sexes else None,
        m1_effects=effects_data(design, M1_EFFECT),
    )


def first_year_shares(design: Design, stock: Stock) -> Floats:
    """(cell) each sex's share of the first year's numbers at age, as M1 alone would make it."""
    m1 = np.nan_to_num(stock.biology["m1"][stock.years[0] - design.years.start])
    alive = stock.by_sex(survivors_per_recruit(m1.clip(LOWEST_MORTALITY), stock.recruit_shares))
    return (alive.clip(1e-300) / alive.clip(1e-300).sum(axis=0)).ravel()


def _sex_data(design: Design) -> SexData:
    return SexData(
        recruits=by_cell(design, lambda stock: np.repeat(stock.recruit_shares, len(stock.ages))),
        first_year=by_cell(design, lambda stock: first_year_shares(design, stock)),
        count=by_cell(design, lambda stock: len(stock.sexes)),
    )


def _spawning_time(design: Design) -> SpawningTime:
    usual = by_cell(design, lambda stock: stock.settings.spawning_time)
    of_m, of_f = (biology(design, f"{rate}_before_spawning", usual) for rate in "mf")
    return SpawningTime(of_m, None if (of_m == of_f).all() else of_f)


def _by_year_and_cell(design: Design, key: Callable[[Stock, int, Sex, int], Key]) -> np.ndarray:
    """The position of each year's and age's parameter, or -1 where it has none."""
    known = design.registry.positions
    cells = [(s, sex, age) for s in design.stocks for sex in s.sexes for age in s.ages]
    return positions(
        [
            [
                known.get(key(stock, year, sex, age), -1) if year in stock.years else -1
                for stock, sex, age in cells
            ]
            for year in design.years
        ]
    )


def _m1_deviation_positions(design: Design) -> np.ndarray | None:
    if not any(stock.settings.m1_sd for stock in design.stocks):
        return None
    return _by_year_and_cell(
        design, lambda stock, year, _, age: Key("log_m1_deviation", stock.name, year=year, age=age)
    )


def _state_data(design: Design, is_present: np.ndarray) -> StateData | None:
    def key(stock: Stock, year: int, sex: Sex, age: int) -> Key:
        if year == stock.years[0]:
            return Key("log_first_year_numbers", stock.name, age=age)
        if age == stock.ages[0]:
            return Key("log_recruitment", stock.name, year=year)
        return Key("log_numbers", stock.name, year=year, age=age, sex=sex)

    if not any(has_states := [stock.is_random("survival") for stock in design.modelled]):
        return None
    is_carried = is_present & by_cell(design, lambda stock: not stock.is_random("survival"), bool)
    return StateData(_by_year_and_cell(design, key), None if all(has_states) else is_carried)


def _m1_factor_positions(design: Design) -> np.ndarray:
    def position(stock: Stock, year: int) -> int:
        label = year if stock.settings.m1 == "random_walk" else None
        return design.registry.positions.get(Key("log_m1_factor", stock.name, year=label), 0)

    return positions([[position(stock, year) for stock in design.stocks] for year in design.years])


def _weighted_by(stock: Stock) -> str:
    return stock.settings.average_f.weighted_by if stock.settings.average_f else "nothing"


def _is_averaged(stock: Stock) -> list[bool]:
    given = stock.settings.average_f
    return [given is None or given.first_age <= age <= given.last_age for age in stock.ages]


def penalty_setting(stock: Stock, penalty: str, name: str) -> float:
    """A number from one of the stock's penalties, or 0 without that penalty."""
    return float(getattr(getattr(stock.settings, penalty), name, 0.0))
