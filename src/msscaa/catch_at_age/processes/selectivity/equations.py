"""Selectivity at age. Free and fixed forms are read straight from the parameter vector."""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp

from msscaa.engine.arrays import Array
from msscaa.engine.operations import pick, pick_or_zero

PEAK_SHARPNESS = 20.0


class CurveData(NamedTuple):
    """The selectivity curves of one parametric form."""

    parameters_at: Array
    """(the form's parameter, curve, 1)"""
    ages: Array
    """(curve, age) padded by repeating the last age"""
    is_covered: Array
    """(curve, age) false in the padding"""


class GearData(NamedTuple):
    """The ages and selectivities of all fleets, or all surveys. An entry is a row of years."""

    cell: Array
    """(entry)"""
    series: Array
    """(entry)"""
    selectivity_at: Array
    """(entry, period) positions in the table of selectivities"""
    period: Array
    """(year) years with the same selectivities share a period"""
    share: Array | None
    """(entry, year) multiplies the selectivity"""
    log_factors_at: tuple[Array, ...] = ()
    """Each is (entry, year) or (entry, 1), with -1 for none: random deviations, and q by age"""


def _log_logistic(distance: Array) -> Array:
    return -jnp.logaddexp(0.0, -distance)


def logistic(ages: Array, is_covered: Array, inflection_point: Array, log_width: Array) -> Array:
    """`s = 1 / (1 + exp(-(age - inflection_point) / width))`, over its value at the last age.

    Ages, the inflection point and the width are in years. Shape: (curve, age).
    """
    log_curve = _log_logistic((ages - inflection_point) * jnp.exp(-log_width))
    return jnp.exp(log_curve - log_curve[:, -1:])


def double_logistic(
    ages: Array,
    is_covered: Array,
    inflection_point: Array,
    log_width: Array,
    descending_inflection_point: Array,
    descending_log_width: Array,
) -> Array:
    """A rising logistic times a falling one, divided by a smooth stand-in for their peak.

    The stand-in is `sum(s^21) / sum(s^20)`. The true maximum would put a kink in the objective
    wherever two ages tie. Shape: (curve, age).
    """
    log_curve = _log_logistic((ages - inflection_point) * jnp.exp(-log_width)) + _log_logistic(
        (descending_inflection_point - ages) * jnp.exp(-descending_log_width)
    )
    log_curve -= log_curve.max(axis=1, keepdims=True)
    curve, emphasis = jnp.exp(log_curve), is_covered * jnp.exp(PEAK_SHARPNESS * log_curve)
    return curve * (emphasis.sum(axis=1) / (emphasis * curve).sum(axis=1))[:, None]


FORMS: dict[str, Callable[..., Array]] = {"logistic": logistic, "double_logistic": double_logistic}


def all_selectivities(parameters: Array, curves: dict[str, CurveData]) -> Array:
    """The table of selectivities: the parameter vector, then each form's curves, sorted by form."""
    values = [
        FORMS[form](data.ages, data.is_covered, *pick(parameters, data.parameters_at)).ravel()
        for form, data in sorted(curves.items())
    ]
    return jnp.concatenate([parameters, *values])


def yearly_selectivity(table: Array, data: GearData) -> Array:
    """Selectivity by (entry, year). With a single period the year axis has length 1."""
    by_period = pick(table, data.selectivity_at)
    yearly = by_period if by_period.shape[1] == 1 else pick(by_period, data.period)
    for at in data.log_factors_at:
        yearly *= jnp.exp(pick_or_zero(table, at))
    return yearly if data.share is None else yearly * data.share
