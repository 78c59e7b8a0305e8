"""The arrays of diet records."""

import numpy as np

from msscaa.catch_at_age.design import Design, Food
from msscaa.catch_at_age.observations.compositions import choice_data
from msscaa.catch_at_age.observations.diets.equations import DietData, PoolData
from msscaa.catch_at_age.observations.diets.parameters import diet_theta_key
from msscaa.catch_at_age.population.arrays import positions, year_mask
from msscaa.catch_at_age.processes.predation.arrays import slots_of
from msscaa.catch_at_age.processes.predation.equations import PredationData
from msscaa.catch_at_age.processes.predation.settings import OTHER_FOOD


def diet_data(design: Design, predation: PredationData | None) -> DietData | None:
    if predation is None or not design.diets:
        return None
    periods: dict[range, int] = {}
    columns: dict[tuple[tuple[int, ...], Food], int] = {}
    record, period, column = positions(
        [
            (number, period, columns.setdefault((cells, food), len(columns)))
            for number, one in enumerate(design.diets)
            for cells, period in [(tuple(one.cells), periods.setdefault(one.years, len(periods)))]
            for food in one.proportions
        ]
    ).T
    pools, width = _pools(design, predation, list(columns)), len(columns)
    if not (has_pools := pools.is_pooled.any() or predation.has("by_prey_age")):
        column, width = pools.source[column], predation.link.size + len(predation.is_subtracted) + 1
    layers = _in_layers(design, list(periods))
    is_counted = (layers >= 0) & predation.is_active
    return DietData(
        pools=pools if has_pools else None,
        period_length=np.bincount(layers[is_counted], minlength=len(periods)).clip(1) * 1.0,
        period=positions(layers.clip(0)),
        is_counted=is_counted,
        item_at=positions(period * width + column),
        record=record,
        proportions=np.array([share for one in design.diets for share in one.proportions.values()]),
        sample_size=np.array(
            [one.sample_size * one.predator.settings.diet_multiplier for one in design.diets]
        ),
        offset=np.float64(design.settings.offsets.diet),
        choice=choice_data(
            design.registry,
            [one.predator.settings.diet_likelihood for one in design.diets],
            [diet_theta_key(one.predator) for one in design.diets],
        ),
    )


def _in_layers(design: Design, periods: list[range]) -> np.ndarray:
    """Each year's period, or -1, in as few rows as their overlaps allow."""
    layers: list[np.ndarray] = []
    for number, years in sorted(enumerate(periods), key=lambda pair: pair[1].start):
        is_inside = year_mask(design, years)
        if (layer := next((one for one in layers if (one[is_inside] < 0).all()), None)) is None:
            layers.append(layer := np.full(len(design.years), -1))
        layer[is_inside] = number
    return np.array(layers)


def _pools(
    design: Design, predation: PredationData, columns: list[tuple[tuple[int, ...], Food]]
) -> PoolData:
    slots, named = slots_of(design, predation), {stock.name: stock for stock in design.stocks}
    width, most_ages = predation.link.shape[1], predation.prey_cell.shape[1]
    zero_share = predation.link.size + len(predation.is_subtracted)

    def sources(food: Food, cell: int) -> list[int]:
        if food.prey == OTHER_FOOD:
            return [predation.link.size + cell]
        if (food.prey, cell) not in slots:
            return [zero_share]
        row, at = slots[food.prey, cell]
        if not food.is_part:
            return [row * width + at]
        ages = food.columns_in(named[food.prey])
        return [zero_share + 1 + (row * most_ages + age) * width + at for age in ages]

    members = [
        (source, cell, column, len(own))
        for column, (cells, food) in enumerate(columns)
        for cell in cells
        for own in [sources(food, cell)]
        for source in own
    ]
    source, cell_of, column_of, count = positions(members).T
    is_pooled = np.array([len(cells) > 1 for cells, _ in columns])
    return PoolData(source, cell_of, column_of, is_pooled, 1 / count if count.max() > 1 else None)
