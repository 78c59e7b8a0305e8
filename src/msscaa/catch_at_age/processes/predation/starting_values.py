"""Starting values for the vulnerabilities."""

import numpy as np

from msscaa.catch_at_age.design import Design
from msscaa.catch_at_age.processes.predation.arrays import host_preference, link_key, prey_stocks
from msscaa.catch_at_age.processes.predation.equations import PredationData
from msscaa.engine.arrays import Floats
from msscaa.engine.starts import StartingValues

TYPICAL_M2 = 0.05
"""Each link's starting M2 on its most exposed age. Too little is a safer start than too much."""


def start_predation(
    start: StartingValues, design: Design, predation: PredationData, numbers: Floats, weight: Floats
) -> None:
    """Start each vulnerability where it gives `TYPICAL_M2`. Both arrays are (year, cell)."""
    preference = host_preference(start.values, weight, predation)
    appetite = predation.consumption_ratio * numbers * weight
    rows = {stock: row for row, stock in enumerate(prey_stocks(design))}
    eater_cell = np.broadcast_to(predation.eater_cell, predation.link.shape)
    for number, link in enumerate(design.links):
        row = rows[link.prey]
        is_link = (predation.link[row] == number) & predation.is_eater[row]
        demand = appetite[:, eater_cell[row]] * is_link
        exposure = np.einsum("yae,ye->a", preference[:, row], demand) / predation.is_active.sum()
        m2_per_unit = exposure.max() / predation.ecosystem_biomass
        position = design.registry.positions[link_key("log_vulnerability", link)]
        start.suggest([position], np.log(TYPICAL_M2 / max(m2_per_unit, TYPICAL_M2 * 1e-3)))
