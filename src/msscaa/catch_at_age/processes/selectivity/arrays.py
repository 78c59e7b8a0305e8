"""The arrays of selectivity."""

from collections.abc import Iterator

import numpy as np

from msscaa.catch_at_age.design import Curve, Design, Series
from msscaa.catch_at_age.population.arrays import positions
from msscaa.catch_at_age.processes.catchability.parameters import catchability_at_age
from msscaa.catch_at_age.processes.selectivity.deviations import deviation_key
from msscaa.catch_at_age.processes.selectivity.equations import CurveData, GearData
from msscaa.catch_at_age.processes.selectivity.parameters import CURVE_PARAMETERS

TablePositions = dict[Curve, dict[int, int]]
"""For each curve and age, its position in the model's table of selectivities."""


def curve_data(design: Design) -> tuple[dict[str, CurveData], TablePositions]:
    curves = design.curves
    table = {
        curve: dict(zip(sorted(curve.ages), curve.parameters, strict=True))
        for curve in curves
        if curve.block.form not in CURVE_PARAMETERS
    }
    data, start = {}, len(design.registry)
    for form in sorted({curve.block.form for curve in curves} & CURVE_PARAMETERS.keys()):
        members = [curve for curve in curves if curve.block.form == form]
        width = max(len(curve.ages) for curve in members)
        ages = []
        for curve in members:
            own = sorted(curve.ages)
            table[curve] = {age: start + at for at, age in enumerate(own)}
            ages.append(own + own[-1:] * (width - len(own)))
            start += width
        data[str(form)] = CurveData(
            parameters_at=positions([curve.parameters for curve in members]).T[:, :, None],
            ages=np.array(ages, dtype=float),
            is_covered=np.arange(width) < np.array([[len(curve.ages)] for curve in members]),
        )
    return data, table


def gear_data(design: Design, series: list[Series], table: TablePositions) -> GearData:
    """The selectivity layout of these series. Outside its years each keeps its nearest curve."""
    selectivity_at = positions(
        [
            [places[age] for places in yearly]
            for one in series
            for yearly in [[table[one.curves[year]] for year in _nearest(design.years, one.years)]]
            for age in one.ages
        ]
    )
    is_new_period = np.r_[True, np.diff(selectivity_at).any(axis=0)]
    share = np.vstack(
        [one.gear.get("share", np.ones((len(design.years), len(one.ages)))).T for one in series]
    )
    return GearData(
        cell=positions([one.stock.cell(age) for one in series for age in one.ages]),
        series=positions([at for at, one in enumerate(series) for _ in one.ages]),
        selectivity_at=selectivity_at[:, is_new_period],
        period=positions(np.cumsum(is_new_period) - 1),
        share=share if (share != 1).any() else None,
        log_factors_at=tuple(_log_factors(design, series)),
    )


def _log_factors(design: Design, series: list[Series]) -> Iterator[np.ndarray]:
    known, entries = design.registry.positions, [(one, age) for one in series for age in one.ages]
    if any(one.settings.selectivity_sd for one in series):
        yield positions(
            [
                [known.get(deviation_key(one, year, age), -1) for year in design.years]
                for one, age in entries
            ]
        )
    if any(keys := [catchability_at_age(one).get(age) for one, age in entries]):
        yield positions([[known.get(key, -1)] for key in keys])


def _nearest(years: range, own: range) -> list[int]:
    return [min(max(year, own[0]), own[-1]) for year in years]
