"""Predicted age and length compositions, and their likelihood."""

from typing import NamedTuple

import jax.numpy as jnp

from msscaa.catch_at_age.observations.compositions import ChoiceData, composition_term
from msscaa.engine.arrays import Array
from msscaa.engine.operations import divide, rows, sum_rows_by


class Conversion(NamedTuple):
    """How one group's true ages become its bins."""

    entry: Array
    """The entries of its series."""
    matrix: Array
    """(bin, entry)"""


class SamplesData(NamedTuple):
    """The ages, or the lengths, of all fleets or all surveys. A group is one `Samples`."""

    unit: Array | None
    """(entry, year) what one fish counts for: its weight, or 1. None where all are 1."""
    age_bin: Array | None
    """(entry) its bin. None where each entry is a bin, or there are conversions."""
    bin_group: Array
    """(bin)"""
    proportions: Array
    """(bin, year)"""
    sample_size: Array
    """(group, year) 0 without a sample"""
    is_recorded: Array | None
    """(bin, year) false for an age that a composition leaves out. None where none does."""
    offset: Array
    choice: ChoiceData | None
    conversions: tuple[Conversion, ...] = ()
    """One for each group. There are none if each series has one group, of its true ages."""


def predict_samples(at_age: Array, data: SamplesData) -> Array:
    """Proportions over each group's recorded bins, `matrix @ numbers` scaled to sum to 1.

    From (entry, year) to (bin, year).
    """
    if data.unit is not None:
        at_age *= data.unit
    if data.conversions:
        at_age = jnp.concatenate([one.matrix @ rows(at_age, one.entry) for one in data.conversions])
    elif data.age_bin is not None:
        at_age = sum_rows_by(at_age, data.age_bin, len(data.bin_group))
    if data.is_recorded is not None:
        at_age *= data.is_recorded
    per_fish = divide(1.0, sum_rows_by(at_age, data.bin_group, len(data.sample_size)))
    return at_age * rows(per_fish, data.bin_group)


def samples_term(parameters: Array, predicted: Array, data: SamplesData) -> Array:
    """The negative log-likelihood, (bin, year)."""
    offset = data.offset if data.is_recorded is None else data.offset * data.is_recorded
    return composition_term(
        parameters,
        data.proportions,
        predicted,
        data.bin_group,
        data.sample_size,
        offset,
        data.choice,
    )
