"""The parameters of selectivity curves.

Where a series has several blocks of years, a parameter's `year` is its block's first. In a block
that varies, each year has its own, and a parameter without a year is a constant or a mean.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from msscaa.catch_at_age.design import Curve, Design, Series
from msscaa.catch_at_age.keys import Key
from msscaa.engine.arrays import Floats
from msscaa.engine.parameters import Block, Registry
from msscaa.engine.starts import StartingValues

HIGHEST_SELECTIVITY = 100.0
"""The upper limit under `may_exceed_one`, as a multiple of the fully selected ages' value."""
LARGEST_DRAWN_SELECTIVITY = 4.0
"""The largest selectivity that a wide jitter draws. Draws up to 100 would nearly all be absurd."""
NARROWEST_DRAWN_WIDTH = 0.2
"""The least logistic width that a jitter draws, in years. A step's gradient is no guide."""
PARTIAL_SELECTIVITY = 0.25
"""The start for an age whose selectivity is free."""

_CURVE = ("species", "series", "sex", "year")
SELECTIVITY = Block("selectivity", (*_CURVE, "age"), along="age", scale="proportion", lower=0.0)
LOG_SELECTIVITY = Block("log_selectivity", (*_CURVE, "age"), along="age", guess=0.0)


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
CURVE_PARAMETERS = {
    "logistic": _ASCENDING,
    "double_logistic": _ASCENDING + _DESCENDING,
    "descending": _DESCENDING,
}
SHAPED_FORMS = (*CURVE_PARAMETERS, "smooth")
"""The forms whose selectivities are computed from their parameters, and then scaled."""


def parameter_names(form: str) -> list[str]:
    blocks = [one.block for one in CURVE_PARAMETERS.get(form, ())] or [LOG_SELECTIVITY]
    return [block.name for block in blocks]


def add_selectivity(design: Design) -> None:
    """Register every curve's parameters, and store their positions in `Curve.parameters`."""
    for curve in sorted(
        design.curves, key=lambda one: (one.first_year or 0) * bool(one.block.varies)
    ):
        form = curve.block.form
        own = _of_form if form in CURVE_PARAMETERS else _smooth if form == "smooth" else _at_age
        curve.parameters = [
            _position(design.registry, curve, block, fields) for block, fields in own(design, curve)
        ]


def _position(registry: Registry, curve: Curve, block: Block, fields: dict[str, Any]) -> int:
    """Register one of a curve's parameters, unless it shares an earlier year's.

    Of a parameter that varies, only the mean or the first year's has the default prior.
    """
    labels = {"species": curve.species, "series": curve.series, "sex": curve.sex}
    if not curve.block.varies:
        return registry.add(block, **labels, year=curve.first_year, **fields)
    key = Key(block.name, curve.species, curve.series, age=fields.get("age"), sex=curve.sex)
    is_yearly = block.name in (curve.block.sds or {})
    if key not in registry.positions and (not is_yearly or curve.block.varies == "independent"):
        registry.add(block, **labels, **fields)
    if not is_yearly:
        return registry.positions[key]
    if (
        key in registry.positions
        or key._replace(year=(curve.first_year or 0) - 1) in registry.positions
    ):
        fields = {name: value for name, value in fields.items() if not name.startswith("prior")}
    return registry.add(block, **labels, year=curve.first_year, **fields)


def yearly_expectations(registry: Registry, curve: Curve) -> dict[int, int]:
    """For each parameter of a year's curve that varies, the one that it is expected to equal."""
    found = {}
    for at in curve.parameters if curve.block.varies else []:
        if (key := registry[at].key).year is not None:
            before = key.year - 1 if curve.block.varies == "random_walk" else None
            if (expected := registry.positions.get(key._replace(year=before))) is not None:
                found[at] = expected
    return found


def _smooth(design: Design, curve: Curve) -> Iterator[tuple[Block, dict[str, Any]]]:
    """A log selectivity for each age, up to the one from which the curve is level."""
    last = curve.block.level_from_age
    for age in sorted(curve.ages):
        if last is None or age <= last:
            yield LOG_SELECTIVITY, {"age": age, "start_range": (-3.0, 1.0)}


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
    ones = [1.0] * len(stock.ages) * (curve.block.form == "by_year")
    given = dict(zip(stock.ages, curve.block.values or ones, strict=False))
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
    users = defaultdict(list)
    for one in design.series:
        for curve in dict.fromkeys(one.curves.values()):
            for own in curve.each_sex:
                users[own].append(one)
    mode_of = cache(lambda *series: modal_age(list(series)))
    for curve, series in users.items():
        form, ages = curve.block.form, sorted(curve.ages)
        if form not in SHAPED_FORMS:
            start.suggest(curve.parameters, PARTIAL_SELECTIVITY)
            continue
        mode = mode_of(*series)
        limbs = np.array([mode - 0.5, -0.3, ages[-1] + 1.0, 0.5])
        guess = limbs[2:] if form == "descending" else limbs[: len(curve.parameters)]
        if form == "smooth":
            guess = np.log(rising_selectivity(ages[: len(curve.parameters)], mode))
        start.suggest(curve.parameters, guess)
        for at, expected_at in yearly_expectations(design.registry, curve).items():
            start.suggest([expected_at], start.values[at])


def rising_selectivity(ages: Sequence[int], modal_age: float) -> Floats:
    """A guess at a selectivity, which is level from the modal age on."""
    return np.clip(0.9 * np.exp(0.7 * np.minimum(np.array(ages) - modal_age, 0)), 0.02, None)


def modal_age(series: list[Series]) -> float:
    """The commonest age in the samples: about the first that the gear takes fully."""
    for one in series:
        for samples in (own for own in one.samples if own.sample_size.any()):
            mean = samples.proportions[samples.sample_size > 0].mean(axis=0)
            if samples.measure == "ages":
                return samples.classes[int(samples.folded(mean).argmax())]
            assert samples.matrix is not None
            by_entry = samples.matrix @ (mean / samples.matrix.sum(axis=0).clip(1e-300))
            return one.ages[int(one.stock.by_sex(by_entry).sum(axis=0).argmax())]
        if one.has_numbers.any():
            return one.sampled_ages[int(np.nansum(one.numbers, axis=0).argmax())]
    return series[0].ages[0] + (len(series[0].ages) - 1) / 4
