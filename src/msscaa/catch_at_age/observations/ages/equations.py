"""Predicted age compositions, and their likelihood."""

from typing import NamedTuple

from msscaa.catch_at_age.observations.compositions import ChoiceData, composition_term
from msscaa.catch_at_age.processes.selectivity.equations import GearData
from msscaa.engine.arrays import Array
from msscaa.engine.operations import divide, rows, sum_rows_by


class AgesData(NamedTuple):
    """The age compositions of all fleets, or all surveys. A bin is a sampled age of one series."""

    unit: Array | None
    """(entry, year) what one fish counts for: its weight, or 1. None where all are 1."""
    age_bin: Array | None
    """(entry) its bin. None where each entry is a bin."""
    bin_series: Array
    """(bin)"""
    proportions: Array
    """(bin, year)"""
    sample_size: Array
    """(series, year) 0 without a sample"""
    is_recorded: Array | None
    """(bin, year) false for an age that a composition leaves out. None where none does."""
    offset: Array
    choice: ChoiceData | None


def predict_ages(at_age: Array, gear: GearData, data: AgesData) -> Array:
    """Predicted proportions over each series' recorded ages. From (entry, year) to (bin, year)."""
    count = len(data.sample_size)
    if data.unit is not None:
        at_age *= data.unit
    per_fish = divide(1.0, sum_rows_by(at_age, gear.series, count))
    if data.age_bin is not None:
        at_age = sum_rows_by(at_age, data.age_bin, len(data.bin_series))
    if data.is_recorded is not None:
        at_age *= data.is_recorded
        per_fish = divide(1.0, sum_rows_by(at_age, data.bin_series, count))
    return at_age * rows(per_fish, data.bin_series)


def ages_term(parameters: Array, predicted: Array, data: AgesData) -> Array:
    """The negative log-likelihood, (bin, year)."""
    offset = data.offset if data.is_recorded is None else data.offset * data.is_recorded
    return composition_term(
        parameters,
        data.proportions,
        predicted,
        data.bin_series,
        data.sample_size,
        offset,
        data.choice,
    )
