"""The notes on logistic curves that the search has held as a step, or flat."""

import math
from collections import defaultdict

import numpy as np

from msscaa.catch_at_age.design import Design
from msscaa.catch_at_age.keys import Key
from msscaa.catch_at_age.processes.selectivity.degenerate_curves import (
    IDLE_RESPONSE,
    Limb,
    limbs_of,
)
from msscaa.engine.arrays import Floats
from msscaa.engine.inference.verdict import bound_status
from msscaa.engine.optimize.search import Search


def explain_held_curves(design: Design, search: Search) -> tuple[dict[int, str], list[str]]:
    """The status of each curve parameter that is held or on a guard, and notes by species."""
    limbs = {
        position: limb
        for curve in design.curves
        for limb in limbs_of(curve)
        for position in (limb.inflection_at, limb.log_width_at)
    }
    moves, status = search.function.coordinates, {}
    degenerate: dict[Limb, list[Key]] = defaultdict(list)
    for at in np.flatnonzero(search.is_held).tolist():
        position, is_upper = int(moves.leaders[at]), bool(search.point.gradient[at] < 0)
        parameter, is_moved = design.registry[position], at in search.moved_bounds
        if position in limbs and (is_moved or parameter.limits_are_guards[is_upper]):
            degenerate[limbs[position]].append(parameter.key)
            status[position] = "held" if is_moved else bound_status(is_upper)
    return status, _curve_notes(degenerate, moves.expand(search.point.at))


def _curve_notes(degenerate: dict[Limb, list[Key]], parameters: Floats) -> list[str]:
    """One note for each species, on the shapes of its degenerate curves and what is held."""
    shapes, phrases = defaultdict(list), defaultdict(list)
    for limb, keys in degenerate.items():
        names = " and ".join(key.name for key in keys)
        shapes[limb.curve].append(f"{_shape_in_words(limb, parameters)} ({names} held)")
    for curve, own in shapes.items():
        block = "" if curve.first_year is None else f" from {curve.first_year}"
        block += f" for {curve.sex}s" if curve.sex else ""
        phrases[curve.species].append(
            f"the {curve.block.form} selectivity of {curve.series}{block} {' and '.join(own)}"
        )
    return [
        f"{species}: {'; '.join(own)}. Held parameters count as fixed in the standard errors, as "
        "on a bound. If the shape is right, fix them or use a simpler form. If not, give them "
        "priors."
        for species, own in phrases.items()
    ]


def _shape_in_words(limb: Limb, parameters: Floats) -> str:
    """A phrase for the shape of a limb with an idle parameter, such as 'is flat at 1'."""
    logs, ages = limb.log_values(parameters), np.array(limb.curve.selected_ages)
    values, is_rise = np.exp(logs - logs.max()), limb.sign > 0
    if values.min() > 1 - IDLE_RESPONSE:
        if len(limbs_of(limb.curve)) == 1:
            return "is flat at 1"
        return "has no rise within the ages" if is_rise else "has no descent within the ages"
    partial = (values > IDLE_RESPONSE) & (values < 1 - IDLE_RESPONSE)
    if partial.sum() <= 1 and values.min() <= IDLE_RESPONSE:
        full = ages[values >= 1 - IDLE_RESPONSE]
        if is_rise:
            return f"has become a step, reaching its top at age {full[0]}"
        return f"descends in a step, after age {full[-1]}"
    if partial.sum() == 1:
        return f"{'rises' if is_rise else 'descends'} at age {ages[partial][0]} alone"
    if logs.max() < math.log(0.5):
        return f"{'rises' if is_rise else 'descends'} exponentially, with no inflection in the ages"
    return "has more parameters than the data can tell apart"
