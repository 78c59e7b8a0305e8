"""Holds the correlations of a random process that has vanished, since they then have no effect.

Left free, they drift to their bounds. There the process's density is so narrow that the search
stalls, or else they are unidentified.
"""

import numpy as np

from msscaa.catch_at_age.design import Design
from msscaa.catch_at_age.keys import describe
from msscaa.catch_at_age.model.parameters import random_processes
from msscaa.engine.arrays import Floats
from msscaa.engine.optimize.newton import finish
from msscaa.engine.optimize.search import Search

VANISHED_SD = 0.001
"""Twice the floor, short of which a search can stall."""


def hold_idle_correlations(design: Design, search: Search, hessian: Floats) -> Floats:
    """Finish the search with such correlations at 0, and return the final Hessian.

    If that brings a process back, its correlations are freed again.
    """
    if search.is_exhausted or not (idle := _idle_coordinates(design, search)):
        return hessian
    box, at = search.function.box, search.point.at.copy()
    for moved in search.moved_bounds.keys() & idle:
        box.lower[moved], box.upper[moved] = search.moved_bounds.pop(moved)
    bounds = box.lower.copy(), box.upper.copy()
    at[idle] = np.clip(0.0, box.lower[idle], box.upper[idle])
    if not (point := search.function.evaluate(at)).is_finite:
        return hessian
    box.lower[idle] = box.upper[idle] = at[idle]
    search.function.go_on_from(point)
    search.point = point
    hessian = _finished_anew(search)
    if revived := sorted(set(idle) - set(_idle_coordinates(design, search))):
        box.lower[revived], box.upper[revived] = (one[revived] for one in bounds)
        return _finished_anew(search)
    return hessian


def _finished_anew(search: Search) -> Floats:
    search.inverse, search.descended_to, search.last_fall = None, None, np.inf
    return finish(search)


def _idle_coordinates(design: Design, search: Search) -> list[int]:
    """The correlations that have no prior, and belong only to processes that have vanished."""
    moves, registry = search.function.coordinates, design.registry
    coordinate_of = dict(zip(moves.rows.tolist(), moves.columns.tolist(), strict=True))
    values, idle, needed = moves.expand(search.point.at), set[int](), set[int]()
    for process in random_processes(design):
        sds = np.exp([values[registry.positions[key]] for key in process.log_sds])
        for key in filter(None, (process.age_correlation, process.year_correlation)):
            if (at := registry.positions.get(key, -1)) in coordinate_of:
                is_idle = sds.max() < VANISHED_SD and np.isinf(registry[at].prior_sd)
                (idle if is_idle else needed).add(coordinate_of[at])
    return sorted(idle - needed)


def explain_idle_correlations(design: Design, search: Search) -> tuple[dict[int, str], list[str]]:
    """The status of each correlation that is held, and a note on them."""
    box, leaders = search.function.box, search.function.coordinates.leaders
    held = [at for at in _idle_coordinates(design, search) if box.lower[at] == box.upper[at]]
    positions: list[int] = leaders[held].tolist()
    names = describe([design.registry[at].key for at in positions])
    note = f"Held with no standard error, as their process has vanished: {names}."
    return dict.fromkeys(positions, "held"), [note] * bool(positions)
