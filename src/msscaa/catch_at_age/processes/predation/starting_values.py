"""Starting values for the vulnerabilities, and for prey whose losses the diets dictate."""

import numpy as np

from msscaa.catch_at_age.design import Design
from msscaa.catch_at_age.processes.predation.arrays import host_preference, link_key, prey_stocks
from msscaa.catch_at_age.processes.predation.equations import PredationData
from msscaa.engine.arrays import Floats
from msscaa.engine.starts import StartingValues

TYPICAL_M2 = 0.05
"""Each link's starting M2 on its most exposed age. Too little is a safer start than too much."""


_SPARE_PREY = 1.3
"""The start has this many times the fish that are eaten, since some years ask for more."""
_PLUS_GROUP_M2 = 0.05
_ROUNDS = 8


def with_fish_to_be_eaten(
    design: Design, predation: PredationData, numbers: Floats, weight: Floats, mortality: Floats
) -> Floats:
    """Steady numbers, raised by what empirical predators eat, so that M2 has a solution.

    As in MSVPA, each age is worked back from the next: `N = (N next + eaten) exp(other Z)`.
    Numbers and the mortality other than M2 are (cell), and weights are (year, cell).
    """
    if (own := predation.empirical) is None:
        return numbers
    eater_cell, is_active = predation.eater_cell, predation.is_active
    diets = own.diets
    if diets.ndim == 4:
        diets = (diets * own.year_weight[:, eater_cell][:, :, None]).sum(axis=0)
    ration = (predation.consumption_ratio * weight)[is_active].mean(axis=0)
    raised = numbers.copy()
    for _ in range(_ROUNDS):
        alive = raised * np.sqrt(np.exp(-mortality) * numbers / np.maximum(raised, 1e-300))
        by_prey = (diets * (ration * alive)[eater_cell][:, None]).sum(axis=2)
        eaten = np.bincount(predation.prey_cell.ravel(), by_prey.ravel(), len(numbers))
        eaten *= _SPARE_PREY / weight[is_active].mean(axis=0)
        for stock in prey_stocks(design):
            for cells in stock.by_sex(np.array(stock.cells_of(stock.ages))):
                raised[cells[-1]] = max(numbers[cells[-1]], eaten[cells[-1]] / _PLUS_GROUP_M2)
                extra = raised[cells[-1]] - numbers[cells[-1]] + eaten[cells[-1]]
                for cell in cells[-2::-1]:
                    extra = (extra + eaten[cell]) * np.exp(mortality[cell])
                    raised[cell] = numbers[cell] + extra
    return raised


def start_predation(
    start: StartingValues, design: Design, predation: PredationData, numbers: Floats, weight: Floats
) -> None:
    """Start each vulnerability where it gives `TYPICAL_M2`. Both arrays are (year, cell)."""
    if all(link.predator.is_empirical for link in design.links):
        return
    preference = host_preference(start.values, weight, predation)
    if predation.density is not None:
        preference = preference * numbers[:, predation.prey_cell, None]
    appetite = predation.consumption_ratio * numbers * weight
    rows = {stock: row for row, stock in enumerate(prey_stocks(design))}
    eater_cell = np.broadcast_to(predation.eater_cell, predation.link.shape)
    for number, link in enumerate(design.links):
        if link.predator.is_empirical:
            continue
        row, own = rows[link.prey], predation.own_other_food
        other_food = 0.0 if own is None else own[link.predator.first_cell]
        is_link = (predation.link[row] == number) & predation.is_eater[row]
        demand = appetite[:, eater_cell[row]] * is_link
        exposure = np.einsum("yae,ye->a", preference[:, row], demand) / predation.is_active.sum()
        m2_per_unit = exposure.max() / (other_food or predation.ecosystem_biomass)
        position = design.registry.positions[link_key("log_vulnerability", link)]
        start.suggest([position], np.log(TYPICAL_M2 / max(m2_per_unit, TYPICAL_M2 * 1e-3)))
