"""The reference points that a rule aims at, or that performance is judged by."""

from collections.abc import Sequence

import numpy as np

from msscaa.advice.basis.productivity import needs_maturity
from msscaa.advice.basis.sample import Sample
from msscaa.catch_at_age.design import Stock
from msscaa.closed_loop.rules import References
from msscaa.errors import refusal

USUAL_REFERENCE = "F40"
UNFISHED_SHARE = 0.4
"""A stock that was never fished has no reference F. Its reference SSB is this share of its own."""


def references_of(
    sample: Sample, rates: Sequence[str | float], last_years: Sequence[int], place: str
) -> References:
    """The references at one set of estimates, for each stock's rate: a number, "last" or a name.

    "last" is the F of that stock's year in `last_years`. The SSB is that at the named rate, or else
    at F40. It is 0 for a stock without maturity, and F is NaN if the rate needs maturity.
    """
    model = sample.basis.model
    found = np.zeros((3, len(model.design.stocks)))
    for stock in model.design.modelled:
        rate, at = rates[stock.position], stock.position
        named = rate if isinstance(rate, str) and rate != "last" else USUAL_REFERENCE
        found[:, at] = _named(sample, stock, named, place)
        if rate == "last":
            found[0, at] = sample.f_like(stock, last_years[at]).item()
        elif not isinstance(rate, str):
            found[0, at] = rate
    return References(*found)


def _named(sample: Sample, stock: Stock, name: str, place: str) -> tuple[float, float, float]:
    model = sample.basis.model
    has_spawners = model.has_spawners(stock)
    if not has_spawners and (needs_maturity(name) or not model.is_fished(stock)):
        return np.nan if model.is_fished(stock) else 0.0, 0.0, 0.0
    productivity = sample.productivity(stock, name)
    unfished = productivity.ssb(np.zeros(())).item() if has_spawners else 0.0
    if not model.is_fished(stock):
        return 0.0, UNFISHED_SHARE * unfished, unfished
    if (f := sample.reference_f(stock, name)) is None:
        raise refusal(place, f"{stock.name} reaches no {name}.")
    return f.item(), productivity.ssb(f).item() if has_spawners else 0.0, unfished
