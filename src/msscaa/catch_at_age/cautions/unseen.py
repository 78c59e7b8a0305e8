"""Cryptic biomass: old fish that the model carries, and that no fleet or survey would catch."""

from collections.abc import Iterator

import numpy as np

from msscaa.catch_at_age.design import LONGEST_LAG, Design, Stock, within
from msscaa.catch_at_age.model.dynamics import mortality_before_spawning
from msscaa.catch_at_age.observations.fitted_series import FittedSeries, fitted_series
from msscaa.catch_at_age.population.equations import spawning_biomass
from msscaa.catch_at_age.wording import figure, flagged, percent
from msscaa.engine.arrays import Floats
from msscaa.engine.inference.estimate import Estimate

UNSEEN_SELECTIVITY = 0.2
LARGE_UNSEEN_SHARE = 1 / 3


def unseen_biomass(estimate: Estimate[Design]) -> Iterator[str]:
    """Cautions on cryptic biomass. Unselected young fish do not count: they are seen later."""
    series = list(fitted_series(estimate))
    for stock in estimate.design.modelled:
        best = _best_selectivity(stock, [one for one in series if one.series.stock is stock])
        is_seen = best > UNSEEN_SELECTIVITY
        was_seen = np.maximum.accumulate(stock.by_sex(is_seen), axis=2).reshape(is_seen.shape)
        is_unseen = ~is_seen & was_seen
        name, amounts = _amounts(estimate, stock)
        shares = (amounts * is_unseen).sum(axis=1) / np.maximum(amounts.sum(axis=1), 1e-300)
        last = int(np.flatnonzero(is_seen.any(axis=1)).max(initial=0))
        if max(shares.mean(), shares[last]) <= LARGE_UNSEEN_SHARE:
            continue
        row = last if shares[last] > LARGE_UNSEEN_SHARE else int(shares.argmax())
        ages = flagged(stock.cell_ages, is_unseen[row]) + "+" * bool(is_unseen[row, -1])
        yield (
            f"{stock.name}: {percent(shares[row])} of the {name} in {stock.years[row]}, and "
            f"{percent(shares.mean())} over all years, is at age {ages}, which no gear selects "
            f"above {figure(best[row, is_unseen[row]].max())}. That unseen biomass rests on M and "
            "the selectivity's shape, not on data. Fit again with one flat-topped selectivity, "
            "and compare."
        )


def _best_selectivity(stock: Stock, own: list[FittedSeries]) -> Floats:
    """The highest selectivity among gears with data, each scaled to a peak of 1. (year, cell)

    A gear counts for a few years more, since its latest data may not be in yet.
    """
    best = np.zeros((len(stock.years), len(stock.cell_ages)))
    for fitted in own:
        series, settings = fitted.series, fitted.series.settings
        is_counted = settings.total_multiplier > 0 or series.kind == "fleet"
        has_data = is_counted & (series.totals[fitted.rows] > 0)
        has_data |= series.has_numbers[fitted.rows]
        has_data |= series.has_fitted_samples[fitted.rows]
        # A survey still follows the cohorts through its years off.
        is_running = np.maximum.accumulate(has_data) & np.maximum.accumulate(has_data[::-1])[::-1]
        peaks = np.maximum(fitted.selectivity.max(axis=1, keepdims=True), 1e-300)
        part = within(series.years, stock.years), stock.columns_of(series.ages)
        best[part] = np.maximum(best[part], fitted.selectivity / peaks * is_running[:, None])
    recent = [best[max(row - LONGEST_LAG, 0) : row + 1].max(axis=0) for row in range(len(best))]
    return np.array(recent)


def _amounts(estimate: Estimate[Design], stock: Stock) -> tuple[str, Floats]:
    """The name and values of SSB, or of biomass without maturity. Thousand tonnes, (year, cell)."""
    population, state = estimate.arrays.population, estimate.report.predictions.dynamics.state
    part = within(stock.years, estimate.design.years), stock.cells
    if not stock.has("maturity"):
        return "biomass", state.numbers[part] * population.weight[part]
    return "SSB", spawning_biomass(
        state.numbers[part],
        population.spawning_weight[part],
        mortality_before_spawning(estimate.report.predictions.dynamics, estimate.arrays)[part],
    )
