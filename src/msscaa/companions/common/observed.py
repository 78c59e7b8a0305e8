"""One fleet's or survey's observations, as numbers at age and as a total weight."""

import numpy as np

from msscaa.catch_at_age.design import Series
from msscaa.engine.arrays import Floats


def _is_in_weight(series: Series) -> bool:
    return getattr(series.settings, "ages_units", "numbers") == "weight"


def _weights(series: Series) -> Floats:
    """(year, sampled age) kg, over both sexes. A plus group has its youngest age's."""
    stock = series.stock
    weight = stock.biology[
        "catch_weight" if series.kind == "fleet" and stock.has("catch_weight") else "weight"
    ]
    weight = series.gear.get("weight", weight[:, stock.columns_of(series.ages)])
    weight = stock.by_sex(weight)[..., : len(series.sampled_ages)]
    return np.asarray((weight * _sex_ratio(series, weight)).sum(axis=1))


def _sex_ratio(series: Series, weight: Floats) -> Floats:
    """(year, sex, sampled age) each sex's share of the numbers at age, by the joint samples.

    Where those have no such fish it is as in all their years together, and failing that even.
    """
    fish = np.zeros(weight.shape)
    for samples in (one for one in series.samples_of("ages") if len(one.sexes) > 1):
        fish = np.nan_to_num(samples.proportions).reshape(weight.shape)
        fish = fish / np.where(_is_in_weight(series) & (weight > 0), weight, 1.0)
    for otherwise in (fish.sum(axis=0), 1.0):
        fish = np.where(fish.any(axis=1, keepdims=True), fish, otherwise)
    return np.asarray(fish / fish.sum(axis=1, keepdims=True))


def numbers_of(series: Series) -> Floats:
    """(year, sampled age) as observed, or the total spread by that year's ages. NaN without any.

    In a year with a catch at some ages, any other age has none.
    """
    shares, weight = np.full(series.numbers.shape, np.nan), _weights(series)
    is_fleet = series.kind == "fleet"
    for samples in series.samples_of("ages") if is_fleet or series.multiplier("ages") else []:
        if len(samples.sexes) > 1 or samples.sexes == (None,):
            shares = np.where(np.isnan(shares), samples.folded(samples.proportions), shares)
    with np.errstate(divide="ignore", invalid="ignore"):
        if _is_in_weight(series):
            shares = np.where(shares == 0, 0.0, shares / weight)
        unit = weight if series.settings.units == "weight" else 1.0
        spread = series.totals[:, None] * shares / (shares * unit).sum(axis=1, keepdims=True)
    spread[series.totals == 0] = 0.0
    counted = np.nan_to_num(series.numbers) if is_fleet else series.numbers
    return np.where(series.has_numbers[:, None], counted, spread)


def lacks_some_age(series: Series) -> np.ndarray:
    """(year) whether its numbers at age, or else its ages, have a gap."""
    in_samples = np.any([one.is_missing.any(axis=1) for one in series.samples_of("ages")], axis=0)
    return np.where(series.has_numbers, np.isnan(series.numbers).any(axis=1), in_samples)


def weight_of(series: Series) -> Floats:
    """(year) a catch in thousand tonnes, or an index in its own unit of weight."""
    from_ages = (numbers_of(series) * _weights(series)).sum(axis=1)
    if series.settings.units != "weight":
        return from_ages
    return np.where(np.isnan(series.totals), from_ages, series.totals)


def months_of(survey: Series) -> Floats:
    """(year) how many months have passed at the survey. A mean over the year counts as 6."""
    if survey.months is not None:
        return survey.months[:, 0]
    month = getattr(survey.settings, "month", 6)
    return np.full(len(survey.totals), 6.0 if isinstance(month, str) else max(month, 0))
