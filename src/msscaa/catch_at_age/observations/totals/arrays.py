"""The arrays of catches and indices."""

import numpy as np

from msscaa.catch_at_age.design import Design, Series
from msscaa.catch_at_age.observations.arrays import by_row, unit_of_one_fish
from msscaa.catch_at_age.observations.totals.equations import IndexData, TotalsData
from msscaa.catch_at_age.observations.totals.parameters import log_mean_over_median, multiplier_keys
from msscaa.catch_at_age.population.arrays import positions
from msscaa.catch_at_age.processes.catchability.arrays import catchability_data
from msscaa.catch_at_age.processes.fishing.arrays import with_assumed_catches
from msscaa.distributions import lognormal
from msscaa.engine.arrays import Floats


def _precision(series: list[Series], offset: float) -> Floats:
    """`1 / (2 ln(1 + cv^2))` where there is a total. A series that is switched off needs no CV."""
    cv = np.nan_to_num(by_row(series, "cv"), nan=1.0)
    is_estimated = np.array([[one.settings.estimates_sd] for one in series])
    variance = np.where(is_estimated, 1.0, lognormal.log_variance(cv))
    return (by_row(series, "totals") + offset > 0) / (2 * variance)


def _totals_data(design: Design, series: list[Series], offset: float) -> TotalsData:
    totals = by_row(series, "totals") + offset
    known = design.registry.positions
    log_sd_at = positions([[known.get(one.total_sd_key, -1)] for one in series])
    half_variances = np.array([np.nan_to_num(log_mean_over_median(one, one.cv)) for one in series])
    mean_shares = np.array(
        [
            [one.settings.total_is_mean / (2 * (one.settings.total_multiplier or 1.0))]
            for one in series
        ]
    ) * (log_sd_at >= 0)
    return TotalsData(
        unit=unit_of_one_fish(design, series, [one.settings.units == "weight" for one in series]),
        log_observed=np.log(np.where(totals > 0, totals, 1.0)) + half_variances * (log_sd_at < 0),
        weight=_precision(series, offset) * [[one.settings.total_multiplier] for one in series],
        offset=np.float64(offset),
        log_sd_at=log_sd_at if (log_sd_at >= 0).any() else None,
        log_multiplier_at=_multiplier_positions(design, series),
        mean_share=mean_shares if mean_shares.any() else None,
    )


def _multiplier_positions(design: Design, series: list[Series]) -> np.ndarray | None:
    if not any(keys := [multiplier_keys(one) for one in series]):
        return None
    return positions(
        [
            [design.registry.positions.get(own.get((year, age)), -1) for year in design.years]
            for one, own in zip(series, keys, strict=True)
            for age in one.entry_ages
        ]
    )


def catch_data(design: Design) -> TotalsData:
    fleets = [with_assumed_catches(design, fleet) for fleet in design.fleets]
    return _totals_data(design, fleets, design.settings.offsets.catch)


def index_data(design: Design) -> IndexData:
    offset = design.settings.offsets.index
    totals = _totals_data(design, design.surveys, offset)
    catchability = catchability_data(design, _precision(design.surveys, offset))
    if design.settings.offsets.index_added_to == "prediction":
        return IndexData(totals, catchability, np.float64(0.0))
    # ln(q * (abundance + c)) carries its offset already.
    return IndexData(totals._replace(offset=np.float64(0.0)), catchability, np.float64(offset))
