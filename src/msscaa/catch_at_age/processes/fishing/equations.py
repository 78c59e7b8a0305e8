"""Fishing mortality at age, and the prior on its yearly steps."""

from typing import NamedTuple

import jax.numpy as jnp

from msscaa.catch_at_age.processes.selectivity.equations import GearData
from msscaa.engine.arrays import Array
from msscaa.engine.operations import pick, rows
from msscaa.engine.priors import normal_prior


class GapData(NamedTuple):
    """Years of unknown catch that lie between known ones. Each is (fleet, year)."""

    next_log_f_at: Array
    """the position of log F in the first year after the gap"""
    next_share: Array
    """the weight of that year in the expected log F, and 0 outside the gaps"""


class FleetData(NamedTuple):
    gear: GearData
    log_f_at: Array
    """(fleet, year) a year at status quo points to the last year with a catch"""
    is_fished: Array
    """(fleet, year)"""
    previous_log_f_at: Array
    """(fleet, year) log F of the previous fished year; before the first catch, of the next"""
    step_precision: Array
    """(fleet, year) 1 / variance of that step, and 0 without a prior"""
    gaps: GapData | None = None
    log_f_by_age_at: Array | None = None
    """(entry, year) in place of `log_f_at`, where some fleet has an F for each age"""


def fleet_mortality(parameters: Array, selectivity: Array, fleets: FleetData) -> Array:
    """`F = selectivity * F_full`, per year, and 0 in a year without catch. Shape: (entry, year)."""
    if fleets.log_f_by_age_at is not None:
        by_age = jnp.exp(pick(parameters, fleets.log_f_by_age_at))
        return selectivity * by_age * rows(fleets.is_fished, fleets.gear.series)
    full = jnp.exp(pick(parameters, fleets.log_f_at)) * fleets.is_fished
    return selectivity * rows(full, fleets.gear.series)


def f_step_prior(parameters: Array, fleets: FleetData) -> Array:
    """A normal prior on the step in log F since the last fished year. Shape: (fleet, year).

    Within a gap in the catches, the expected step is a share of the way to the far side's log F.
    """
    expected = pick(parameters, fleets.previous_log_f_at)
    if (gaps := fleets.gaps) is not None:
        expected += gaps.next_share * (pick(parameters, gaps.next_log_f_at) - expected)
    return normal_prior(pick(parameters, fleets.log_f_at) - expected, fleets.step_precision)
