"""The parameters of selectivity curves.

Where a series has several blocks of years, a parameter's `year` is its block's first.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from msscaa.catch_at_age.design import Curve, Design, Series
from msscaa.engine.parameters import Block
from msscaa.engine.starts import StartingValues

HIGHEST_SELECTIVITY = 100.0
"""The upper limit under `may_exceed_one`, as a multiple of the fully selected ages' value."""
LARGEST_DRAWN_SELECTIVITY = 4.0
"""The largest selectivity that a wide jitter draws. Draws up to 100 would nearly all be absurd."""
NARROWEST_DRAWN_WIDTH = 0.2
"""The least logistic width that a jitter draws, in years. A step's gradient is no guide."""
PARTIAL_SELECTIVITY = 0.25
"""The start for an age whose selectivity is free."""

_CURVE = ("species", "series", "year")
SELECTIVITY = Block("selectivity", (*_CURVE, "age"), along="age", scale="proportion", lower=0.0)


class CurveParameter(NamedTuple):
    """A parameter of a selectivity form: an age, or the log of a width."""

    block: Block
    share: float | None = None
    """For an age: where in the range of ages its prior is centred."""


def _inflection(name: str, share: float) -> CurveParameter:
    return CurveParameter(Block(name, _CURVE, along="year", scale="natural"), share)


def _width(name: str) -> CurveParameter:
    return CurveParameter(Block(name, _CURVE, along="year", lower=-5.0, upper=5.0))


_ASCENDING = (_inflection("inflection_point", 0.25), _width("log_width"))
_DESCENDING = (_inflection("descending_inflection_point", 1.0), _width("descending_log_width"))
CURVE_PARAMETERS = {"logistic": _ASCENDING, "double_logistic": _ASCENDING + _DESCENDING}


def add_selectivity(design: Design) -> None:
    """Register every curve's parameters, and store their positions in `Curve.parameters`."""
    for curve in design.curves:
        labels = {"species": curve.species, "series": curve.series, "year": curve.first_year}
        own = _of_form if curve.block.form in CURVE_PARAMETERS else _at_age
        curve.parameters = [
            design.registry.add(block, **labels, **fields) for block, fields in own(design, curve)
        ]


def _of_form(design: Design, curve: Curve) -> Iterator[tuple[Block, dict[str, Any]]]:
    """A logistic form's parameters. Weak priors keep it from a step, or from leaving the ages."""
    youngest, oldest = min(curve.ages), max(curve.ages)
    count = oldest - youngest + 1
    for block, share in CURVE_PARAMETERS[curve.block.form]:
        fields: dict[str, Any]
        if share is None:
            widths = NARROWEST_DRAWN_WIDTH, max(oldest - youngest, 1) / 2
            fields = {"start_range": tuple(map(math.log, widths))}
            prior = {"prior_mean": 0.0, "prior_sd": 1.5}
        else:
            fields = {"lower": youngest - 3.0 * count, "upper": oldest + 3.0 * count}
            fields["start_range"] = youngest, oldest
            prior = {"prior_mean": youngest + share * (count - 1), "prior_sd": float(count)}
        yield block, fields | (prior if design.settings.default_priors else {})


def _at_age(design: Design, curve: Curve) -> Iterator[tuple[Block, dict[str, Any]]]:
    """A selectivity parameter for each age: free, or fixed at a given value, or at 1 if full."""
    stock = next(stock for stock in design.stocks if stock.name == curve.species)
    given = dict(zip(stock.ages, curve.block.values or [], strict=False))
    given |= dict.fromkeys(curve.block.full_ages or [], 1.0)
    may_exceed_one = bool(curve.block.may_exceed_one)
    for age in sorted(curve.ages):
        value = given.get(age)
        fields = {
            "age": age,
            "upper": HIGHEST_SELECTIVITY if may_exceed_one else max(1.0, value or 0.0),
            "limits_are_guards": (False, may_exceed_one),
            "value": value,
            "fixed": value is not None,
            "widest": (0.0, HIGHEST_SELECTIVITY),
            "start_range": (0.0, LARGEST_DRAWN_SELECTIVITY),
        }
        yield SELECTIVITY, fields


def start_selectivity(start: StartingValues, design: Design) -> None:
    """Suggest starting selectivities. A logistic inflects half a year below the modal age."""
    for curve in design.curves:
        if curve.block.form not in CURVE_PARAMETERS:
            start.suggest(curve.parameters, PARTIAL_SELECTIVITY)
            continue
        mode = modal_age([one for one in design.series if curve in one.curves.values()])
        guess = np.array([mode - 0.5, -0.3, max(curve.ages) + 1.0, 0.5])
        start.suggest(curve.parameters, guess[: len(curve.parameters)])


def modal_age(series: list[Series]) -> float:
    """The commonest age in the samples: about the first that the gear takes fully."""
    for one in series:
        if (is_sampled := one.sample_size > 0).any():
            return one.sampled_ages[int(one.proportions[is_sampled].mean(axis=0).argmax())]
        if one.has_numbers.any():
            return one.sampled_ages[int(np.nansum(one.numbers, axis=0).argmax())]
    return series[0].ages[0] + (len(series[0].ages) - 1) / 4
