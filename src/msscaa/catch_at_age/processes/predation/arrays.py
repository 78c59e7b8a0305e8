"""The arrays of predation."""

from collections.abc import Collection

import numpy as np

from msscaa.catch_at_age.design import Design, Food, Link, Stock, within
from msscaa.catch_at_age.keys import Key
from msscaa.catch_at_age.population.arrays import (
    biology,
    by_cell,
    positions,
    year_mask,
)
from msscaa.catch_at_age.processes.predation.equations import (
    EmpiricalData,
    PredationData,
    SexPairs,
    SizeData,
    size_preference,
)
from msscaa.catch_at_age.processes.predation.settings import OTHER_FOOD
from msscaa.engine.arrays import Floats

_VECTOR_LENGTH = 8
_LEAST_OTHER_SHARE = 1e-12
"""Suitabilities are relative to other food's, so a diet without any is given a trace."""
_MOST_WIDENING = 1.5
"""All prey share one row of eaters if it is no more than this much wider than the widest."""


def prey_stocks(design: Design) -> list[Stock]:
    eaten = {link.prey for link in design.links}
    return [stock for stock in design.stocks if stock in eaten]


def link_key(name: str, link: Link) -> Key:
    return Key(name, predator=link.predator.name, prey=link.prey.name)


def _padded(rows: list[list[int]]) -> tuple[np.ndarray, np.ndarray]:
    """Ragged rows padded to a rectangle, and a mask that is false in the padding."""
    width = max(map(len, rows))
    rectangle = positions([row + row[:1] * (width - len(row)) for row in rows])
    return rectangle, np.arange(width) < np.array([[len(row)] for row in rows])


def _eaters(design: Design) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The cell and the link of each prey's eaters, and a mask of the cells that do eat it."""
    link_of = [
        {
            cell: number
            for number, link in enumerate(design.links)
            if link.prey is stock
            for cell in link.predator.cells_of(link.predator.ages)
        }
        for stock in prey_stocks(design)
    ]
    everyone = sorted(set().union(*link_of))
    if len(everyone) > _MOST_WIDENING * max(map(len, link_of)):
        cells, is_real = _padded([list(row) for row in link_of])
        return cells, _padded([list(row.values()) for row in link_of])[0], is_real
    links = [[row.get(cell, min(row.values())) for cell in everyone] for row in link_of]
    is_real = np.array([[cell in row for cell in everyone] for row in link_of])
    return positions([everyone]), positions(links), is_real


def _in_whole_vectors(rows: np.ndarray) -> np.ndarray:
    """The rows padded with zeros to a multiple of the CPU's vector length, for speed."""
    return np.pad(rows, ((0, 0), (0, -rows.shape[1] % _VECTOR_LENGTH)))


def _link_positions(design: Design, name: str, otherwise: str | None = None) -> np.ndarray:
    """Each link's parameter of this name, or else of the other name, or else -1."""
    at, keys = design.registry.positions, [link_key(name, one) for one in design.links]
    return positions(
        [at.get(key, at.get(key._replace(name=otherwise or name), -1)) for key in keys]
    )


def size_data(design: Design, link: np.ndarray) -> SizeData:
    """The positions of the size preference's parameters, for each link number in `link`."""
    by_size = [at for at, one in enumerate(design.links) if not one.predator.is_empirical]
    link = np.where(np.isin(link, by_size), link, by_size[0])  # the others are masked
    return SizeData(
        _link_positions(design, "eta")[link],
        _link_positions(design, "log_sigma")[link],
        _link_positions(design, "log_sigma_above", otherwise="log_sigma")[link],
    )


def predation_data(design: Design, values: Floats) -> PredationData | None:
    """The predation arrays, or None without links. A fixed size preference is from `values`."""
    if not design.links:
        return None
    settings = design.settings.predation
    prey = prey_stocks(design)
    prey_cell, is_prey_cell = _padded([stock.cells_of(stock.ages) for stock in prey])
    eater_cell, link, is_eater = map(_in_whole_vectors, _eaters(design))
    is_active = year_mask(design, design.predation_years)
    subtracts_all = settings.other_food_subtracts == "all"
    penalty = settings.other_food_penalty

    is_empirical = np.array([one.predator.is_empirical for one in design.links])
    size = None if is_empirical.all() else size_data(design, link)
    per_unit = design.settings.units.factor("biomass")
    own_food = by_cell(design, lambda stock: stock.settings.other_food or 0.0) * per_unit
    has_ecosystem = any(one.predator.settings.other_food is None for one in design.links)
    options = {
        "mean_numbers": settings.numbers == "mean",
        "by_prey_age": any(food.is_part for one in design.diets for food in one.proportions),
    }
    data = PredationData(
        prey_cell=prey_cell,
        is_prey_cell=is_prey_cell,
        eater_cell=eater_cell,
        is_eater=is_eater,
        link=link,
        vulnerability_at=_link_positions(design, "log_vulnerability"),
        size_preference=None,
        size=size,
        consumption_ratio=biology(design, "consumption_ratio") * is_active[:, None],
        is_active=is_active,
        is_subtracted=by_cell(
            design, lambda stock: has_ecosystem and (subtracts_all or stock in prey), bool
        ),
        ecosystem_biomass=np.float64(settings.ecosystem_biomass) * per_unit
        if has_ecosystem
        else own_food.max(),
        other_food_floor=np.float64(penalty.floor if penalty else 0.0),
        own_other_food=own_food if own_food.any() else None,
        density=sex_pairs(design, design.stocks) if settings.response == "type_3" else None,
        options=dict.fromkeys(name for name, is_on in options.items() if is_on) or None,
    )
    if is_empirical.any():
        data = data._replace(
            empirical=_empirical_data(design, data), is_by_size=is_eater & ~is_empirical[link]
        )
    if size is None or not all(
        design.registry[position].fixed for position in np.unique(np.array(size))
    ):
        return data
    preference = host_preference(values, biology(design, "weight", otherwise=1.0), data)
    return data._replace(size_preference=preference, size=None)


def host_preference(values: Floats, weight: Floats, data: PredationData) -> Floats:
    """Size preference by (year, prey, prey age, eater), without compiling anything."""
    if data.size is None:
        return np.asarray(data.size_preference)
    eta, below, above = (values[at] for at in data.size)
    return np.ascontiguousarray(size_preference(weight, eta, np.exp(below), np.exp(above), data))


def sex_pairs(design: Design, stocks: Collection[Stock]) -> SexPairs:
    """Each cell's counterpart in the other sex, among these stocks."""

    def other_cells(stock: Stock) -> np.ndarray:
        return np.roll(stock.cells_of(stock.ages), len(stock.ages))

    has_other = by_cell(design, lambda stock: stock in stocks and len(stock.sexes) == 2, bool)
    return SexPairs(by_cell(design, other_cells, np.int32), has_other)


def slots_of(design: Design, data: PredationData) -> dict[tuple[str, int], tuple[int, int]]:
    """For each prey and each cell that eats it: the prey's row, and the eater's place in it."""
    prey, cells = prey_stocks(design), np.broadcast_to(data.eater_cell, data.link.shape)
    return {
        (prey[row].name, int(cells[row, at])): (row, at)
        for row, at in np.argwhere(data.is_eater).tolist()
    }


def _empirical_data(design: Design, data: PredationData) -> EmpiricalData:
    slots, named = slots_of(design, data), {stock.name: stock for stock in design.stocks}
    diets = np.zeros((len(design.years), *data.prey_cell.shape, data.link.shape[1]))
    other_share = np.ones(data.consumption_ratio.shape)
    has_diet, pooled = np.zeros(other_share.shape, bool), set()
    for record in design.given_diets:
        years, cells = within(record.years, design.years), record.cells
        has_diet[years, cells] = True
        other_share[years, cells] = max(record.proportions[Food(OTHER_FOOD)], _LEAST_OTHER_SHARE)
        for food, share in record.proportions.items():
            if share and food.prey != OTHER_FOOD:
                prey = named[food.prey]
                pooled |= set() if food.sex else {prey}
                for row, at in (slots[food.prey, cell] for cell in cells):
                    diets[years, row, food.columns_in(prey), at] = share
    is_counted = has_diet & data.is_active[:, None]
    pairs = sex_pairs(design, pooled)
    return EmpiricalData(
        diets[0] if (diets == diets[0]).all() else diets,
        other_share,
        is_counted / is_counted.sum(axis=0).clip(1),
        pairs if pairs.has_other.any() else None,
    )
