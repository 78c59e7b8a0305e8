"""The arrays of predation and of diet records."""

import numpy as np

from msscaa.arrays.population import biology, by_cell, dispersion_data, positions, year_mask
from msscaa.inputs.design import Band, Design, Floats, Link, Stock
from msscaa.inputs.registry import Key
from msscaa.inputs.settings import OTHER_FOOD
from msscaa.model.predation import size_preference
from msscaa.model.structure import DietData, FeedbackData, PredationData, SizeData


def prey_stocks(design: Design) -> list[Stock]:
    eaten = {link.prey for link in design.links}
    return [stock for stock in design.stocks if stock in eaten]


def link_key(name: str, link: Link) -> Key:
    return Key(name, predator=link.predator.name, prey=link.prey.name)


def _padded(rows: list[list[int]]) -> tuple[np.ndarray, np.ndarray]:
    """Ragged rows as a rectangle, and the mask of what is real."""
    width = max(map(len, rows))
    rectangle = positions([row + row[:1] * (width - len(row)) for row in rows])
    return rectangle, np.arange(width) < np.array([[len(row)] for row in rows])


def predation_data(design: Design, values: Floats) -> PredationData | None:
    """`values` is a parameter vector, from which a size preference that is fixed is computed."""
    if not design.links:
        return None
    settings, at = design.settings.predation, design.registry.positions
    prey = prey_stocks(design)
    eaters = [
        [
            (number, link.predator.cell(age))
            for number, link in enumerate(design.links)
            if link.prey is stock
            for age in link.predator.ages
        ]
        for stock in prey
    ]
    prey_cell, is_prey_cell = _padded([[stock.cell(age) for age in stock.ages] for stock in prey])
    eater_cell, is_eater = _padded([[cell for _, cell in row] for row in eaters])
    link, _ = _padded([[number for number, _ in row] for row in eaters])
    is_active = year_mask(design, design.predation_years)
    subtracts_all = settings.other_food_subtracts == "all"
    penalty = settings.other_food_penalty

    def link_positions(name: str, otherwise: str | None = None) -> np.ndarray:
        keys = [link_key(name, one) for one in design.links]
        return positions(
            [at[key if key in at else key._replace(name=otherwise or name)] for key in keys]
        )

    size = SizeData(
        link_positions("eta")[link],
        link_positions("log_sigma")[link],
        link_positions("log_sigma_above", otherwise="log_sigma")[link],
    )
    data = PredationData(
        prey_cell=prey_cell,
        is_prey_cell=is_prey_cell,
        eater_cell=eater_cell,
        is_eater=is_eater,
        link=link,
        vulnerability_at=link_positions("log_vulnerability"),
        size_preference=None,
        size=size,
        consumption_ratio=biology(design, "consumption_ratio") * is_active[:, None],
        is_active=is_active,
        is_subtracted=by_cell(design, lambda stock: subtracts_all or stock in prey, bool),
        ecosystem_biomass=np.float64(settings.ecosystem_biomass)
        * design.settings.units.factor("biomass"),
        other_food_floor=np.float64(penalty.floor if penalty else 0.0),
        other_food_weight=np.float64(penalty.weight if penalty else 0.0),
    )
    if not all(design.registry[position].fixed for position in np.unique(np.array(size))):
        return data
    preference = host_preference(values, biology(design, "weight", otherwise=1.0), data)
    return data._replace(size_preference=preference, size=None)


def host_preference(values: Floats, weight: Floats, data: PredationData) -> Floats:
    """Size preference by (year, prey, prey age, eater), without compiling anything."""
    if data.size is None:
        return np.asarray(data.size_preference)
    eta, below, above = (values[at] for at in data.size)
    return np.ascontiguousarray(size_preference(weight, eta, np.exp(below), np.exp(above), data))


def feedback_data(design: Design, predation: PredationData | None) -> FeedbackData | None:
    if predation is None or not design.bands:
        return None
    cells = np.arange(design.stocks[-1].cells.stop)

    def of_ages(band: Band, ages: range) -> np.ndarray:
        return np.isin(cells, [*map(design.links[band.link].predator.cell, ages)])

    return FeedbackData(
        is_counted=np.array(
            [(predation.link == band.link) & predation.is_eater for band in design.bands]
        ),
        is_in_ratio=np.array([of_ages(band, band.ratio_ages) for band in design.bands]),
        is_in_band=np.array([of_ages(band, band.ages) for band in design.bands]),
        scale=np.array([band.scale for band in design.bands]),
        shape=np.array([band.shape for band in design.bands]),
        base_m1=biology(design, "m1") * predation.is_active[:, None],
    )


def diet_data(design: Design, predation: PredationData | None) -> DietData | None:
    if predation is None or not design.diets:
        return None
    slots = predation.eater_cell.size
    zero_share = slots + design.stocks[-1].cells.stop
    share_at = {
        (stock.name, int(cell)): row * predation.eater_cell.shape[1] + eater
        for row, stock in enumerate(prey_stocks(design))
        for eater, cell in enumerate(predation.eater_cell[row, predation.is_eater[row]])
    }
    periods: dict[range, int] = {}
    columns: dict[tuple[Stock, range, str], int] = {}
    items = [
        (
            number,
            periods.setdefault(record.years, len(periods)),
            columns.setdefault((record.predator, record.ages, food), len(columns)),
            proportion,
        )
        for number, record in enumerate(design.diets)
        for food, proportion in record.proportions.items()
    ]
    members = [
        (
            column,
            cell,
            slots + cell if food == OTHER_FOOD else share_at.get((food, cell), zero_share),
        )
        for (predator, ages, food), column in columns.items()
        for cell in map(predator.cell, ages)
    ]
    member_column, member_cell, source = positions(members).T
    is_averaged = np.array([year_mask(design, years) for years in periods]) & predation.is_active
    has_pools = len(members) > len(columns)
    return DietData(
        source=source,
        member_cell=member_cell if has_pools else None,
        member_column=member_column if has_pools else None,
        is_pooled=np.array([len(ages) > 1 for _, ages, _ in columns]),
        averaging=is_averaged / is_averaged.sum(axis=1, keepdims=True).clip(1),
        item_at=positions([period * len(columns) + column for _, period, column, _ in items]),
        record=positions([item[0] for item in items]),
        proportions=np.array([item[-1] for item in items]),
        sample_size=np.array(
            [one.sample_size * one.predator.settings.diet_multiplier for one in design.diets]
        ),
        offset=np.float64(design.settings.offsets.diet),
        dispersion=dispersion_data(
            design, [Key("log_diet_theta", one.predator.name) for one in design.diets]
        ),
    )
