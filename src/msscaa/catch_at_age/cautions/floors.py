"""Cautions on results that rest on one of the model's numerical floors, and not on the data.

The verdict names parameters that end on the engine's guards.
"""

from collections.abc import Iterator

import numpy as np

from msscaa.catch_at_age.design import Design, Stock, within
from msscaa.catch_at_age.population.equations import spawning_biomass
from msscaa.catch_at_age.population.per_recruit import survivors_per_recruit
from msscaa.catch_at_age.processes.predation.equations import other_food_threshold
from msscaa.catch_at_age.processes.recruitment.curves import EQUILIBRIUM_SSB, from_steepness
from msscaa.catch_at_age.processes.recruitment.equations import (
    LOWEST_EQUILIBRIUM,
    LOWEST_MORTALITY,
)
from msscaa.catch_at_age.wording import flagged
from msscaa.engine.arrays import Floats
from msscaa.engine.inference.estimate import Estimate

M1_AT_CEILING = 0.99
"""The curve of a prey-dependent M1 cannot rise above 1."""


def floors(estimate: Estimate[Design]) -> Iterator[str]:
    yield from _biomass_floors(estimate)
    yield from _m1_ceilings(estimate)
    for stock in estimate.design.modelled:
        yield from _recruitment_floors(estimate, stock)
        yield from _offsets_above_data(estimate, stock)


def _biomass_floors(estimate: Estimate[Design]) -> Iterator[str]:
    design, report, population = estimate.design, estimate.report, estimate.arrays.population
    if (is_short := _other_food_is_low(estimate)).any():
        yield (
            f"Other food is at its floor in {flagged(design.years, is_short)}: the "
            "modelled biomass takes up the whole ecosystem's, and M2 is not to be trusted. Raise "
            "predation.ecosystem_biomass, or check the units."
        )
    biomass = report.quantities["numbers"] * population.weight
    is_low = (biomass < population.biomass_floor) & population.is_present
    for stock in design.stocks:
        if (years := is_low[:, stock.cells].any(axis=1)).any():
            yield (
                f"{stock.name}: the biomass at some age is below its floor in "
                f"{flagged(design.years, years)}, so the biomass penalty shapes the fit."
            )


def _other_food_is_low(estimate: Estimate[Design]) -> np.ndarray:
    """Whether other food is below its floor while predation acts. Shape: (year)."""
    if (predation := estimate.arrays.predation) is None:
        return np.zeros(len(estimate.design.years), bool)
    other_food = estimate.report.predictions.dynamics.state.feeding.other_food
    return np.asarray((other_food < other_food_threshold(predation)) & predation.is_active)


def _m1_ceilings(estimate: Estimate[Design]) -> Iterator[str]:
    design, bands = estimate.design, estimate.arrays.feedback
    if bands is None or (change := estimate.report.predictions.dynamics.state.m1_change) is None:
        return
    means = (bands.base_m1 + change) @ bands.is_in_band.T / bands.is_in_band.sum(axis=1)
    for link in dict.fromkeys(band.link for band in design.bands):
        is_own = [band.link == link for band in design.bands]
        if (years := (means[:, is_own] > M1_AT_CEILING).any(axis=1)).any():
            predator, prey = design.links[link].predator.name, design.links[link].prey.name
            yield (
                f"{predator}: its prey-dependent M1 is at the curve's ceiling of 1 in "
                f"{flagged(design.years, years)}, so it no longer responds to {prey}. Check the "
                "bands' scale and shape, and that link's vulnerability."
            )


def _recruitment_floors(estimate: Estimate[Design], stock: Stock) -> Iterator[str]:
    own, curve, state = (
        estimate.arrays.recruits,
        stock.stock_recruit,
        estimate.report.predictions.dynamics.state,
    )
    first_year = stock.settings.first_year_state
    form = curve.form if curve else None
    if own is None or not (first_year or form in EQUILIBRIUM_SSB):
        return
    at, total = stock.position, state.total_mortality[:, stock.cells]
    natural = total - estimate.report.predictions.dynamics.fishing_mortality[:, stock.cells]
    first, unfished = own.first_row[at], own.unfished_row[at]
    used = [natural[unfished]] * (form in EQUILIBRIUM_SSB)
    if first_year:
        used.append(natural[first] if first_year.state == "unfished" else total[first])
    if min(stock.by_sex(rates)[:, -1].min() for rates in used) < LOWEST_MORTALITY:
        yield (
            f"{stock.name}: the plus group has no mortality, so its steady state rests on the "
            f"engine's floor of {LOWEST_MORTALITY:g} a year. Check m1 at the oldest age."
        )
    if form not in EQUILIBRIUM_SSB:
        return
    parents = estimate.report.quantities["ssb"][own.parent_row[:, at], at]
    follows_curve = own.is_counted[:, at] | estimate.arrays.population.has_recruits[:, at]
    if (years := follows_curve & (parents <= 0)).any():
        yield (
            f"{stock.name}: the recruits of {flagged(estimate.design.years, years)} have no "
            "spawners, so the stock-recruit curve rests on the engine's floor. Check the maturity."
        )
    elif first_year and first_year.state == "equilibrium":
        fished = _ssb_per_recruit(estimate, stock, total, total - natural, first)
        steepness = np.exp(estimate.parameters[own.log_steepness_at[at]])
        per_recruit = _ssb_per_recruit(estimate, stock, natural, 0 * natural, unfished)
        alpha, beta = from_steepness(form, 1.0, steepness, per_recruit)
        if EQUILIBRIUM_SSB[form](fished, alpha, beta) < LOWEST_EQUILIBRIUM * fished:
            yield (
                f"{stock.name}: the stock cannot sustain its first year's F, so that year's "
                f"equilibrium rests on the engine's floor of {LOWEST_EQUILIBRIUM:g} of R0, and R0 "
                'is not to be trusted. Use the first_year_state "depleted", or check the steepness.'
            )


def _ssb_per_recruit(
    estimate: Estimate[Design], stock: Stock, mortality: Floats, fishing: Floats, row: int
) -> Floats:
    """SSB per recruit in kg, at the biology of the year in `row`. Z and F are (year, age)."""
    population, cells = estimate.arrays.population, stock.cells
    rates = np.maximum(mortality[row], LOWEST_MORTALITY)
    alive = survivors_per_recruit(rates, stock.recruit_shares)
    before = population.spawning_time.part((row, cells)).mortality(rates, fishing[row])
    return spawning_biomass(alive, population.spawning_weight[row, cells], before).sum()


def _offsets_above_data(estimate: Estimate[Design], stock: Stock) -> Iterator[str]:
    """Cautions on series that lie mostly below their offset, which hides them from the fit."""
    design, hidden = estimate.design, []
    for series in (one for one in design.series if one.stock is stock):
        name = "catch" if series.kind == "fleet" else "index"
        offset = getattr(design.settings.offsets, name)
        observed = series.totals[within(series.years, design.years)]
        is_mostly_below = 2 * ((observed > 0) & (observed < offset)).sum() > (observed > 0).sum()
        if is_mostly_below and series.settings.total_multiplier > 0:
            hidden.append(f"{series.kind} {series.name} (offsets.{name} is {offset:g})")
    if hidden:
        yield (
            f"{stock.name}: most values lie below their offset for {' and '.join(hidden)}. That "
            "floor hides them from the fit. Lower the offset, or check the units."
        )
