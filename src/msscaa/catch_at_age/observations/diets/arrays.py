"""The arrays of diet records."""

import numpy as np

from msscaa.catch_at_age.design import Design, Stock
from msscaa.catch_at_age.observations.compositions import choice_data
from msscaa.catch_at_age.observations.diets.equations import DietData, PoolData
from msscaa.catch_at_age.observations.diets.parameters import diet_theta_key
from msscaa.catch_at_age.population.arrays import positions, year_mask
from msscaa.catch_at_age.processes.predation.arrays import prey_stocks
from msscaa.catch_at_age.processes.predation.equations import PredationData
from msscaa.catch_at_age.processes.predation.settings import OTHER_FOOD


def diet_data(design: Design, predation: PredationData | None) -> DietData | None:
    if predation is None or not design.diets:
        return None
    periods: dict[range, int] = {}
    columns: dict[tuple[Stock, range, str], int] = {}
    record, period, column = positions(
        [
            (
                number,
                periods.setdefault(one.years, len(periods)),
                columns.setdefault((one.predator, one.ages, food), len(columns)),
            )
            for number, one in enumerate(design.diets)
            for food in one.proportions
        ]
    ).T
    pools, width = _pools(design, predation, list(columns)), len(columns)
    if not (has_pools := pools.is_pooled.any()):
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
    design: Design, predation: PredationData, columns: list[tuple[Stock, range, str]]
) -> PoolData:
    slots, prey = predation.link.size, prey_stocks(design)
    zero_share = slots + len(predation.is_subtracted)
    cells = np.broadcast_to(predation.eater_cell, predation.link.shape)
    share_at = {
        (prey[slot // cells.shape[1]].name, int(cells.flat[slot])): slot
        for slot in np.flatnonzero(predation.is_eater).tolist()
    }
    members = [
        (
            slots + cell if food == OTHER_FOOD else share_at.get((food, cell), zero_share),
            cell,
            column,
        )
        for column, (predator, ages, food) in enumerate(columns)
        for cell in map(predator.cell, ages)
    ]
    source, cell_of, column_of = positions(members).T
    return PoolData(source, cell_of, column_of, np.array([len(ages) > 1 for _, ages, _ in columns]))
