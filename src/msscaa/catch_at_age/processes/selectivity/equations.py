"""Selectivity at age. Free and fixed forms are read straight from the parameter vector."""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp

from msscaa.engine.arrays import Array
from msscaa.engine.operations import pick, pick_or_zero

PEAK_SHARPNESS = 20.0


class CurveData(NamedTuple):
    """The selectivity curves of one form and one scaling."""

    parameters_at: Array
    """(the form's parameter, curve, 1), or (1, curve, age) for a smooth curve"""
    ages: Array
    """(curve, age) padded by repeating the last age"""
    is_counted: Array
    """(curve, age) whether the age counts in the curve's peak or mean"""
    is_selected: Array | None = None
    """(curve, age) false below the first selected age. None where there is none such."""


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
    """(entry, year) multiplies the selectivity: the gear table's share and selectivity"""
    log_factors_at: tuple[Array, ...] = ()
    """Each is (entry, year) or (entry, 1), with -1 for none: random deviations, and q by age"""


def _log_logistic(distance: Array) -> Array:
    return -jnp.logaddexp(0.0, -distance)


def logistic(ages: Array, inflection_point: Array, log_width: Array) -> Array:
    """The log of `1 / (1 + exp(-(age - inflection_point) / width))`. Shape: (curve, age).

    Ages, the inflection point and the width are in years.
    """
    return _log_logistic((ages - inflection_point) * jnp.exp(-log_width))


def descending(ages: Array, inflection_point: Array, log_width: Array) -> Array:
    """The log of 1 less the logistic."""
    return _log_logistic((inflection_point - ages) * jnp.exp(-log_width))


def double_logistic(ages: Array, *limbs: Array) -> Array:
    """The log of a rising logistic times a descending one."""
    return logistic(ages, *limbs[:2]) + descending(ages, *limbs[2:])


def smooth(ages: Array, log_selectivity: Array) -> Array:
    """Logs that are free at each age. `penalties.py` keeps them smooth."""
    return log_selectivity


FORMS: dict[str, Callable[..., Array]] = {
    form.__name__: form for form in (logistic, descending, double_logistic, smooth)
}


def scaled(log_curve: Array, scaling: str, data: CurveData) -> Array:
    """A curve over its value at the "last" age, its "peak" or its "mean", or else as it is.

    The peak is a smooth stand-in, `sum(s^21) / sum(s^20)`. The true maximum would put a kink in the
    objective wherever two ages tie. Shape: (curve, age).
    """
    if scaling == "last":
        return jnp.exp(log_curve - log_curve[:, -1:])
    if scaling == "none":
        return jnp.exp(log_curve)
    log_curve -= log_curve.max(axis=1, keepdims=True)
    curve, emphasis = jnp.exp(log_curve), data.is_counted
    if scaling == "peak":
        emphasis *= jnp.exp(PEAK_SHARPNESS * log_curve)
    return curve * (emphasis.sum(axis=1) / (emphasis * curve).sum(axis=1))[:, None]


def all_selectivities(parameters: Array, curves: dict[str, CurveData]) -> Array:
    """The table of selectivities: the parameter vector, then the curves by "form scaling"."""
    values = []
    for kind, data in sorted(curves.items()):
        form, scaling = kind.split()
        own = scaled(FORMS[form](data.ages, *pick(parameters, data.parameters_at)), scaling, data)
        values.append((own if data.is_selected is None else own * data.is_selected).ravel())
    return jnp.concatenate([parameters, *values])


def yearly_selectivity(table: Array, data: GearData) -> Array:
    """Selectivity by (entry, year). With a single period the year axis has length 1."""
    by_period = pick(table, data.selectivity_at)
    yearly = by_period if by_period.shape[1] == 1 else pick(by_period, data.period)
    for at in data.log_factors_at:
        yearly *= jnp.exp(pick_or_zero(table, at))
    return yearly if data.share is None else yearly * data.share
