"""Cautions on implausible estimates of F, M, biomass, catch and q, each with its likely cause."""

from collections.abc import Iterator
from itertools import chain

import numpy as np

from msscaa.catch_at_age.design import Design, Stock, within
from msscaa.catch_at_age.explanations import IMPLAUSIBLE_RATE, likely_causes
from msscaa.catch_at_age.keys import Key
from msscaa.catch_at_age.observations.fitted_series import FittedSeries, fitted_series
from msscaa.catch_at_age.wording import figure, flagged
from msscaa.engine.arrays import Floats
from msscaa.engine.inference.estimate import Estimate

USUAL_F = (0.002, 3.0)
"""The range for median F over fished years. A 1,000-fold unit error puts any F up to 2 below it."""
USUAL_M1 = (0.01, 3.0)
"""The plausible range of an estimated M1, per year, as a mean over ages."""
LARGEST_M1_FACTOR = 10.0
USUAL_BIOMASS = (1e-3, 1e5)
"""In thousand tonnes: from one tonne to a hundred million."""
LARGEST_CATCH_PER_BIOMASS = 10.0
LARGEST_UNKNOWN_CATCH = 10.0
"""The limit for an estimated catch, as a multiple of the fleet's largest known catch."""
LARGEST_NUMBERS_FACTOR = 10.0
LARGEST_CATCHABILITY_FACTOR = 30.0
"""The largest plausible ratio of q to its prior's median, or between two years of one survey."""


def slips_of_scale(estimate: Estimate[Design]) -> Iterator[str]:
    series = list(fitted_series(estimate))
    for stock in estimate.design.modelled:
        own = [fitted for fitted in series if fitted.series.stock is stock]
        # An odd F, an odd biomass and an extreme F share a cause, so only the first is reported.
        if size := _odd_f(estimate, stock) or _odd_biomass(estimate, stock, own):
            yield size
        yield from _extreme_rates(estimate, stock, ("M2",) if size else ("F", "M2"))
        yield from _odd_m1(estimate, stock)
        yield from _odd_m1_deviations(estimate, stock)
        for fitted in own:
            if fitted.series.kind == "fleet":
                yield from chain(_odd_catches(fitted), _odd_numbers_caught(fitted))
            else:
                yield from _odd_catchability(estimate, fitted)


def _yearly(estimate: Estimate[Design], stock: Stock, name: str) -> Floats:
    rows = within(stock.years, estimate.design.years)
    return estimate.report.quantities[name][rows, stock.position]


def _odd_f(estimate: Estimate[Design], stock: Stock) -> str | None:
    rates = _yearly(estimate, stock, "F_full")
    if (
        not (rates > 0).any()
        or USUAL_F[0] <= (typical := np.median(rates[rates > 0])) <= USUAL_F[1]
    ):
        return None
    if (is_low := typical < USUAL_F[0]) and rates.max() > 10 * USUAL_F[0]:
        return None  # a fishery that was closed for most of the years
    biomass = np.median(_yearly(estimate, stock, "biomass"))
    return (
        f"{stock.name}: F is {figure(typical)} in a typical year, on a biomass of "
        f"{figure(biomass)} thousand tonnes. That is far too {'low' if is_low else 'high'} for a "
        f"fished stock. {_what_sets_the_scale(estimate.design, stock)}"
    )


def _what_sets_the_scale(design: Design, stock: Stock) -> str:
    """The likeliest cause of a stock that is out of proportion to its catch."""

    def given(name: str) -> list[Key]:
        own = (design.registry[at] for at in design.registry.matching(Key(name, stock.name)))
        return [one.key for one in own if one.fixed or np.isfinite(one.prior_sd)]

    if surveys := dict.fromkeys(str(key.series) for key in given("log_catchability")):
        return (
            f"The catchability of {' and '.join(surveys)} is fixed or has a prior, so its index "
            "sets the stock's size. That index is read as thousand tonnes or millions of fish, "
            "unless its index_unit says otherwise. Check that, and the units of the catch."
        )
    names = ("log_f", "log_recruitment", "log_first_year_numbers", "log_r0")
    if held := [name for name in names if given(name)]:
        return (
            f"Check the values or priors given for {' and '.join(held)}, which are logs of rates "
            "per year or of millions of fish, and the units of the catch."
        )
    if any(stock in (link.predator, link.prey) for link in design.links):
        return (
            "Predation ties its size to the other species', so check that its catch and weights "
            "are in the same units as theirs, and check its m1."
        )
    causes = likely_causes(design, [Key("log_f", stock.name)])
    return " ".join(
        [*causes, "The data may not determine its size. Check its m1 against its catch at age."]
    )


def _odd_biomass(estimate: Estimate[Design], stock: Stock, own: list[FittedSeries]) -> str | None:
    yearly = _yearly(estimate, stock, "biomass")
    if not USUAL_BIOMASS[0] <= (biomass := np.median(yearly)) <= USUAL_BIOMASS[1]:
        return (
            f"{stock.name}: the biomass is {figure(1000 * biomass)} tonnes in a typical year, "
            f"which is far too {'large' if biomass > 1 else 'small'} for a fish stock. Unless "
            "[units] says otherwise, catches are thousand tonnes or millions of fish, and "
            "weights are kg."
        )
    fleets = [one for one in own if one.series.kind == "fleet"]
    catch = sum(one.totals.sum() for one in fleets if one.series.settings.units == "weight")
    if catch > LARGEST_CATCH_PER_BIOMASS * yearly.sum():
        return (
            f"{stock.name}: the catch is {figure(catch / yearly.sum())} times the biomass. Check "
            "that the weights of the catch and of the stock are in the same unit."
        )
    return None


def _extreme_rates(
    estimate: Estimate[Design], stock: Stock, names: tuple[str, ...]
) -> Iterator[str]:
    design = estimate.design
    remedies = {
        "F": "Check its catches and their units, or set f_step_sd.",
        "M2": "Check its vulnerabilities and diet shares, and the ecosystem biomass.",
    }
    for name in names:
        rates: Floats = estimate.report.quantities[name][:, stock.cells]
        if rates.max() > IMPLAUSIBLE_RATE:
            age = stock.cell_ages[int(rates.max(axis=0).argmax())]
            years = flagged(design.years, rates.max(axis=1) > IMPLAUSIBLE_RATE)
            yield " ".join(
                [
                    f"{stock.name}: {name} reaches {rates.max():.3g} at age {age}, and is "
                    f"above {IMPLAUSIBLE_RATE:g} in {years}, which is hardly credible.",
                    *likely_causes(design, [Key(name, stock.name)]),
                    remedies[name],
                ]
            )


def _odd_m1(estimate: Estimate[Design], stock: Stock) -> Iterator[str]:
    positions = estimate.design.registry.matching(Key("log_m1_factor", stock.name))
    if not positions:
        return
    logs = estimate.parameters[positions]
    extreme = int(np.abs(logs).argmax())
    factor, m1 = np.exp(logs[extreme]), _yearly(estimate, stock, "mean_M1")[extreme]
    if abs(logs[extreme]) > np.log(LARGEST_M1_FACTOR) or not USUAL_M1[0] <= m1 <= USUAL_M1[1]:
        when = f" in {stock.years[extreme]}" if len(logs) > 1 else ""
        yield (
            f"{stock.name}: M1 is estimated as {figure(m1)}{when}, {figure(factor)} times the "
            "biology table's. Check that table's m1, which is a rate per year. If it is right, M1 "
            "is making up for a selectivity or a catchability: give log_m1_factor a prior."
        )


def _odd_m1_deviations(estimate: Estimate[Design], stock: Stock) -> Iterator[str]:
    registry = estimate.design.registry
    if not (positions := registry.matching(Key("log_m1_deviation", stock.name))):
        return
    at = positions[int(np.abs(estimate.parameters[positions]).argmax())]
    if abs(deviation := estimate.parameters[at]) > np.log(LARGEST_M1_FACTOR):
        key = registry[at].key
        yield (
            f"{stock.name}: M1 at age {key.age} in {key.year} deviates to "
            f"{figure(np.exp(deviation))} times its usual level. Check the biology table's m1. If "
            "it is right, M1 is making up for something else: fix log_m1_deviation_sd, or give it "
            "a prior."
        )


def _odd_catches(fitted: FittedSeries) -> Iterator[str]:
    series, observed = fitted.series, fitted.series.totals[fitted.rows]
    is_known = series.has_amount[fitted.rows]
    known = np.where(series.has_numbers[fitted.rows], fitted.totals, observed)[is_known]
    if not (known > 0).any():
        return
    ratios = np.where(is_known, 0.0, fitted.totals / known.max())
    if ratios.max() > LARGEST_UNKNOWN_CATCH:
        years = flagged(series.years, ratios > LARGEST_UNKNOWN_CATCH)
        yield (
            f"{series.title}: the unknown catch of {years} comes out at up to "
            f"{figure(ratios.max())} times the largest known one. Give a rough catch with a wide "
            "CV, or check what is assumed of its F."
        )


def _odd_numbers_caught(fitted: FittedSeries) -> Iterator[str]:
    """A total beside numbers at age is a check on their unit, even where it is not fitted."""
    series, observed = fitted.series, fitted.series.totals[fitted.rows]
    if (has_both := series.has_numbers[fitted.rows] & (observed > 0)).any():
        ratio = np.median(fitted.totals[has_both] / observed[has_both])
        if not 1 / LARGEST_NUMBERS_FACTOR < ratio < LARGEST_NUMBERS_FACTOR:
            yield (
                f"{series.title}: its numbers at age come to {figure(ratio)} times its catch. They "
                "set the stock's size, so check units.catch_numbers, units.catch and the weights."
            )


def _odd_catchability(estimate: Estimate[Design], fitted: FittedSeries) -> Iterator[str]:
    """A caution if q is far from its prior or from other years'. Its size alone says nothing."""
    series, registry = fitted.series, estimate.design.registry
    if (
        logs := estimate.report.predictions.log_catchability
    ) is None or series.settings.total_multiplier == 0:
        return
    largest = np.log(LARGEST_CATCHABILITY_FACTOR)
    for at in registry.matching(Key("log_catchability", series.stock.name, series.name)):
        one = registry[at]
        if one.fixed or one.prior_mean is None or one.prior_on_log:
            continue
        if abs(gap := estimate.parameters[at] - one.prior_mean) > max(largest, 3 * one.prior_sd):
            yield (
                f"{series.title}: catchability is {figure(np.exp(gap))} times its prior's median. "
                "Check the index's unit, and that prior_mean is on the log scale."
            )
            return
    is_observed = series.totals[fitted.rows] > 0
    yearly = logs[fitted.position, fitted.rows][is_observed]
    if len(yearly) and np.ptp(yearly) > largest:
        low, high = np.array(series.years)[is_observed][[yearly.argmin(), yearly.argmax()]]
        yield (
            f"{series.title}: catchability is {figure(np.exp(np.ptp(yearly)))} times as high in "
            f"{high} as in {low}. No change of gear does that, so check for a change in the "
            "index's unit."
        )
