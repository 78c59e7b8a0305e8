"""The arrays of selectivity."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np

from msscaa.catch_at_age.design import Curve, Design, Series
from msscaa.catch_at_age.population.arrays import positions
from msscaa.catch_at_age.processes.catchability.parameters import catchability_at_age
from msscaa.catch_at_age.processes.selectivity.deviations import deviation_key
from msscaa.catch_at_age.processes.selectivity.equations import CurveData, GearData
from msscaa.catch_at_age.processes.selectivity.parameters import (
    CURVE_PARAMETERS,
    SHAPED_FORMS,
    yearly_expectations,
)
from msscaa.catch_at_age.processes.selectivity.penalties import LEVEL_WEIGHT, ShapeData, StepData
from msscaa.catch_at_age.processes.selectivity.reading import given_selectivity

CURVATURE_WEIGHT = 12.5
"""The default, which is a normal prior with an sd of 0.2 on each second difference."""
TablePositions = dict[Curve, dict[int, int]]
"""For each curve and age, its position in the model's table of selectivities."""


def _scaling(curve: Curve) -> tuple[str, list[int]]:
    """How the curve is scaled, and the ages that count in that. Some peaks are at a known age."""
    block, ages = curve.block, curve.selected_ages
    scale = block.scale or ("mean" if block.scale_ages else "peak")
    if scale == "peak" and block.form == "descending":
        return "mean", ages[:1]
    is_last = scale == "peak" and block.form == "logistic"
    return "last" if is_last else scale, block.scale_ages or ages


def _padded(rows: Iterable[list[int]]) -> np.ndarray:
    """Ragged rows as a rectangle, in which each repeats its last element."""
    width = max(map(len, rows := list(rows)))
    return positions([row + row[-1:] * (width - len(row)) for row in rows])


def _is_among(ages: np.ndarray, chosen: Iterable[Iterable[int]]) -> np.ndarray:
    """(curve, age) whether each of these padded ages is a chosen one, and is no padding."""
    is_new = np.diff(ages, prepend=-1) > 0
    return is_new & [np.isin(own, list(wanted)) for own, wanted in zip(ages, chosen, strict=True)]


def _parameters_at(curves: list[Curve]) -> np.ndarray:
    if curves[0].block.form != "smooth":
        return positions([curve.parameters for curve in curves]).T[:, :, None]
    levelled = [
        curve.parameters + curve.parameters[-1:] * (len(curve.ages) - len(curve.parameters))
        for curve in curves
    ]
    return _padded(levelled)[None]


def curve_data(design: Design) -> tuple[dict[str, CurveData], TablePositions]:
    table, kinds = {}, defaultdict(list)
    for curve in design.curves:
        if curve.block.form in SHAPED_FORMS:
            kinds[f"{curve.block.form} {_scaling(curve)[0]}"].append(curve)
        else:
            table[curve] = dict(zip(sorted(curve.ages), curve.parameters, strict=True))
    data, start = {}, len(design.registry)
    for kind, members in sorted(kinds.items()):
        ages = _padded(sorted(curve.ages) for curve in members)
        for curve in members:
            table[curve] = {age: start + at for at, age in enumerate(sorted(curve.ages))}
            start += ages.shape[1]
        is_selected = ages >= [[curve.selected_ages[0]] for curve in members]
        data[kind] = CurveData(
            parameters_at=_parameters_at(members),
            ages=ages.astype(float),
            is_counted=_is_among(ages, (_scaling(curve)[1] for curve in members)),
            is_selected=None if is_selected.all() else is_selected,
        )
    return data, table


def smooth_curves(design: Design) -> list[Curve]:
    return [curve for curve in design.curves if curve.block.form == "smooth"]


def shape_data(design: Design) -> ShapeData | None:
    if not (curves := smooth_curves(design)):
        return None
    registry, ages = design.registry, _padded(sorted(curve.ages) for curve in curves)
    number_of = {registry[curve.parameters[0]].key: at for at, curve in enumerate(curves)}
    weights, previous = np.zeros((4, len(curves))), np.arange(len(curves))
    for (key, at), curve in zip(number_of.items(), curves, strict=True):
        if all(registry[position].is_constant for position in curve.parameters):
            continue
        block, precision = curve.block, 0.0
        if block.sds and (before := key._replace(year=key.year - 1)) in number_of:
            previous[at], precision = number_of[before], block.sds[key.name] ** -2
        curvature = CURVATURE_WEIGHT if block.curvature_weight is None else block.curvature_weight
        weights[:, at] = LEVEL_WEIGHT, block.descent_weight or 0.0, curvature, precision
    return ShapeData(
        _parameters_at(curves)[0],
        _is_among(ages, (curve.ages for curve in curves)),
        np.arange(ages.shape[1]) < [[len(curve.parameters)] for curve in curves],
        weights[0],
        weights[1],
        weights[2],
        positions(previous),
        weights[3],
    )


def step_data(design: Design) -> StepData | None:
    registry, steps = design.registry, []
    years = {stock.name: stock.years for stock in design.stocks}
    for curve in (one for one in design.curves if one.block.form in CURVE_PARAMETERS):
        for at, expected_at in yearly_expectations(registry, curve).items():
            sd = (curve.block.sds or {})[registry[at].key.name]
            is_counted = curve.first_year in years[curve.species] and not (
                registry[at].is_constant and registry[expected_at].is_constant
            )
            steps.append((at, expected_at, is_counted / sd**2))
    if not steps:
        return None
    table = np.array(steps).T
    return StepData(positions(table[0]), positions(table[1]), table[2])


def gear_data(design: Design, series: list[Series], table: TablePositions) -> GearData:
    """The selectivity layout of these series. Outside its years each keeps its nearest curve."""
    selectivity_at = positions(
        [
            [places[age] for places in yearly]
            for one in series
            for sex in (0, -1)[: len(one.stock.sexes)]
            for yearly in [
                [
                    table[one.curves[year].each_sex[sex]]
                    for year in _nearest(design.years, one.years)
                ]
            ]
            for age in one.ages
        ]
    )
    is_new_period = np.r_[True, np.diff(selectivity_at).any(axis=0)]
    share = np.vstack([(one.gear.get("share", 1.0) * given_selectivity(one)).T for one in series])
    return GearData(
        cell=positions([cell for one in series for cell in one.cells]),
        series=positions([at for at, one in enumerate(series) for _ in one.cells]),
        selectivity_at=selectivity_at[:, is_new_period],
        period=positions(np.cumsum(is_new_period) - 1),
        share=share if (share != 1).any() else None,
        log_factors_at=tuple(_log_factors(design, series)),
    )


def _log_factors(design: Design, series: list[Series]) -> Iterator[np.ndarray]:
    known = design.registry.positions
    entries = [(one, age) for one in series for age in one.entry_ages]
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
