"""Slips of scale in weights, natural mortality and maturity."""

import numpy as np

from msscaa.catch_at_age.design import Design, Series, Stock
from msscaa.engine.arrays import Floats
from msscaa.errors import spans
from msscaa.inputs.slips.common import UNIT_JUMP, Slips, yearly_values

FASTEST_GROWTH, HEAVIEST_FISH, HEAVIEST_PREDATOR = 30.0, 700.0, 2e5
"""In kg a year, and kg. A predator from outside the model may be a whale."""
LIGHTEST_ADULT = 0.001
HIGHEST_ADULT_M, HIGHEST_M, LOWEST_M = 3.0, 10.0, 0.02


def weight_slips(stock: Stock, design: Design) -> Slips:
    weight = yearly_values(stock, "weight", design)
    if not weight.any():
        return
    usual, ages = np.median(weight, axis=0), np.array(stock.cell_ages)
    limit = np.minimum(FASTEST_GROWTH * np.maximum(ages, 1), HEAVIEST_FISH)
    excess = usual / (HEAVIEST_PREDATOR if stock.is_outside else limit)
    m1 = yearly_values(stock, "m1", design)
    is_long_lived = m1.size and m1.max() <= 0.3 and not _is_prey(stock, design)
    if excess.max() > 1:
        yield (
            "weight",
            f"at age {ages[excess.argmax()]} one weighs {usual[excess.argmax()]:,.4g} kg, which no "
            'fish does. Are the weights in grams? Declare units.weight = "grams".',
        )
    elif usual.max() < LIGHTEST_ADULT * (10 if is_long_lived else 1):
        yield (
            "weight",
            f"the heaviest age weighs {1000 * usual.max():.3g} grams. Are the weights in tonnes, "
            "or in kg though units.weight says grams?",
        )
    for column in ("weight", "catch_weight", "spawning_weight"):
        if not (grid := yearly_values(stock, column, design)).any():
            continue
        yield from _other_unit(grid, weight, column)
        # Weights under a milligram stand for none, as in ASAP files.
        real = np.ma.masked_less(grid, 1e-6)
        is_odd = np.ma.filled(abs(np.ma.log(real / np.ma.median(real, axis=0))), 0) > np.log(
            UNIT_JUMP
        )
        if is_odd.any():
            years, odd_ages = np.nonzero(is_odd)
            yield (
                column,
                f"in {spans((years + stock.years.start).tolist())}, age "
                f"{spans(ages[odd_ages].tolist())} is hundreds of times heavier or lighter than in "
                "most years. Are some in grams and others in kg?",
            )


def _other_unit(weights: Floats, stock_weights: Floats, column: str) -> Slips:
    is_both = (weights > 0) & (stock_weights > 0)
    ratio = np.median(weights[is_both] / stock_weights[is_both]) if is_both.any() else 1.0
    if not 1 / 30 < ratio < 30:
        yield (
            column,
            f"these are {ratio:.3g} times the stock's weights. Is one in grams and the other in "
            "kg? All weights share units.weight.",
        )


def gear_weight_slips(series: Series) -> Slips:
    if "weight" in series.gear:
        stock_weights = series.stock.biology["weight"][:, series.stock.columns_of(series.ages)]
        yield from _other_unit(series.gear["weight"], stock_weights, "weight")


def _is_prey(stock: Stock, design: Design) -> bool:
    """Whether the stock is a prey or has a given M2, so that M1 is only part of its M."""
    is_linked = any(link.prey == stock.name for link in design.settings.links)
    return is_linked or bool((stock.biology["m2"] > 0).any())


def mortality_slips(stock: Stock, design: Design) -> Slips:
    m1, total = yearly_values(stock, "m1", design), yearly_values(stock, "total_m", design)
    for column in ("m1", "m2", "total_m"):
        if not (grid := yearly_values(stock, column, design)).size:
            continue
        if column == "m1" and np.array_equal(m1, total):
            continue  # said once, of total_m, which stands in for M1 when predation is off
        by_age = stock.by_sex(np.median(grid, axis=0))[0]
        adult = float(np.median(by_age[len(by_age) // 2 :]))
        is_whole = column == "total_m" or (column == "m1" and not _is_prey(stock, design))
        if adult > HIGHEST_ADULT_M or grid.max() > HIGHEST_M or adult * (len(by_age) - 1) > 12:
            yield (
                column,
                f"M reaches {grid.max():.3g} a year, which hardly a fish would survive to age "
                f"{stock.ages[-1]}. Is it in percent, or has its decimal point slipped?",
            )
        elif column != "m2" and _is_survival(by_age, adult, stock, design):
            yield (
                column,
                f"M is {adult:.3g} a year at the older ages, which is too high for how old these "
                f"fish get. Is it the share that survives? Then M is -ln({adult:.3g}) = "
                f"{-np.log(adult):.2g}.",
            )
        elif column != "m2" and 0 < grid.max() < LOWEST_M * (1 if is_whole else 0.1):
            yield (
                column,
                f"M is at most {grid.max():.3g} a year, less than that of the longest-lived fish. "
                "Is it a rate per day or per month?",
            )
    if m1.size and total.size and total.sum() < 0.95 * m1.sum():
        yield "total_m", "it is below m1, which is a part of it. Are the two columns swapped?"


def _is_survival(by_age: Floats, adult: float, stock: Stock, design: Design) -> bool:
    """Whether M looks like survival: just below 1, and rising with age or too high for the ages."""
    if not (0.6 <= adult < 1 and by_age.max() < 1) or len(by_age) < 4:
        return False
    rises = by_age[-1] > 1.15 * by_age[0] and bool((np.diff(by_age) >= 0).all())
    declines = [z for one in design.series if one.stock is stock for z in _catch_curve(one)]
    if declines:
        return rises or max(declines) < 0.9 * adult
    return rises or adult * (len(by_age) - 1) > 5.3  # under 0.5% would reach the last age


def _catch_curve(series: Series) -> list[float]:
    """Catch-curve Z from the older half of the mean age composition. Empty with too few data.

    With a plus group, the share of the fish of some age or older that are older is exp(-Z).
    """
    sampled = series.samples[0].proportions[series.samples[0].sample_size > 0]
    if len(sampled) < 3 or len(series.sampled_ages) < 4 or series.ages[-1] < series.stock.ages[-1]:
        return []
    mean = sampled.mean(axis=0)
    older = np.cumsum(mean[::-1])[::-1][max(len(mean) // 2, int(mean[:-1].argmax())) :]
    return [float(-np.log(older[1:].sum() / older[:-1].sum()))] if older[1:].any() else []


def maturity_slips(stock: Stock, design: Design) -> Slips:
    if not (grid := yearly_values(stock, "maturity", design)).size or len(stock.ages) < 2:
        return
    by_age = stock.by_sex(grid.mean(axis=0))[0]
    if grid.max() < 0.05:
        yield (
            "maturity",
            f"at most {grid.max():.3g} of any age is mature. Was it divided by 100 twice? Fully "
            "mature is 1.",
        )
    elif by_age[0] > by_age[-1] + 0.4:
        yield (
            "maturity",
            f"it falls with age, from {by_age[0]:.2g} to {by_age[-1]:.2g}. Is it the share that is "
            "immature, or in reverse order?",
        )
