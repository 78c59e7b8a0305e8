"""The arrays of predation."""

import numpy as np

from msscaa.catch_at_age.design import Design, Link, Stock
from msscaa.catch_at_age.keys import Key
from msscaa.catch_at_age.population.arrays import (
    biology,
    by_cell,
    positions,
    year_mask,
)
from msscaa.catch_at_age.processes.predation.equations import (
    PredationData,
    SizeData,
    size_preference,
)
from msscaa.engine.arrays import Floats

_VECTOR_LENGTH = 8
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
            link.predator.cell(age): number
            for number, link in enumerate(design.links)
            if link.prey is stock
            for age in link.predator.ages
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
    """Each link's parameter of this name, or of the other name where the link has none."""
    at, keys = design.registry.positions, [link_key(name, one) for one in design.links]
    return positions(
        [at[key if key in at else key._replace(name=otherwise or name)] for key in keys]
    )


def size_data(design: Design, link: np.ndarray) -> SizeData:
    """The positions of the size preference's parameters, for each link number in `link`."""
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
    prey_cell, is_prey_cell = _padded([[stock.cell(age) for age in stock.ages] for stock in prey])
    eater_cell, link, is_eater = map(_in_whole_vectors, _eaters(design))
    is_active = year_mask(design, design.predation_years)
    subtracts_all = settings.other_food_subtracts == "all"
    penalty = settings.other_food_penalty

    size = size_data(design, link)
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
        is_subtracted=by_cell(design, lambda stock: subtracts_all or stock in prey, bool),
        ecosystem_biomass=np.float64(settings.ecosystem_biomass)
        * design.settings.units.factor("biomass"),
        other_food_floor=np.float64(penalty.floor if penalty else 0.0),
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
