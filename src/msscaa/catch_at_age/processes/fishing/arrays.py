"""The arrays that say which parameter is each fleet's F in each year, and what priors join them."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from msscaa.catch_at_age.design import Assumption, Design, Series
from msscaa.catch_at_age.population.arrays import positions
from msscaa.catch_at_age.processes.fishing.equations import FleetData, GapData
from msscaa.catch_at_age.processes.selectivity.equations import GearData
from msscaa.catch_at_age.settings import FleetSettings

_CV_WITHOUT_PRECEDENT = 0.1
"""The CV of an assumed catch, in a fleet that gives no CV for any other catch."""


def with_assumed_catches(design: Design, fleet: Series) -> Series:
    """The fleet with its assumed catches as if observed, each with the CV of its last catch."""
    totals, cv = fleet.totals.copy(), fleet.cv.copy()
    given_cvs = cv[np.isfinite(cv) & (totals > 0)]
    for year, assumption in _assumptions(design, fleet).items():
        if assumption.catch is not None and fleet.leader == fleet.name:
            row = year - design.years.start
            totals[row] = assumption.catch * design.settings.units.total_factor(fleet.settings)
            cv[row] = given_cvs[-1] if len(given_cvs) else _CV_WITHOUT_PRECEDENT
    return replace(fleet, totals=totals, cv=cv)


def fishing_data(design: Design, gear: GearData) -> FleetData:
    shape = (len(design.fleets), len(design.years))
    log_f_at, previous_at, next_at = np.zeros((3, *shape), np.int32)
    is_fished, (step_precision, next_share) = np.zeros(shape, bool), np.zeros((2, *shape))
    for at, fleet in enumerate(design.fleets):
        assert isinstance(fleet.settings, FleetSettings)
        walk, gap_sds = [], {}
        for year, assumption in _assumptions(design, fleet).items():
            if assumption.f == 0:
                continue
            row = year - design.years.start
            source = year if assumption.like_year is None else assumption.like_year
            is_fished[at, row] = True
            log_f_at[at, row] = design.registry.positions[fleet.log_f_keys(source)[0]]
            if assumption.like_year is None and assumption.f is None:
                walk.append(row)
            if assumption.gap_sd is not None and fleet.leader == fleet.name:
                gap_sds[row] = assumption.gap_sd
        for before, row in pairwise([] if fleet.stock.is_random("f") else walk):
            previous_at[at, row] = log_f_at[at, before]
            step_precision[at, row] = (fleet.settings.f_step_sd or np.inf) ** -2 / (row - before)
        anchors = [row for row in walk if row not in gap_sds]
        for row, sd in gap_sds.items():
            before, after, share, steps = _bridge(row, walk, anchors)
            previous_at[at, row], next_at[at, row] = log_f_at[at, [before, after]]
            next_share[at, row], step_precision[at, row] = share, 1 / (sd**2 * steps)
    gaps = GapData(next_at, next_share) if next_share.any() else None
    return FleetData(
        gear,
        log_f_at,
        is_fished,
        previous_at,
        step_precision,
        gaps,
        _by_age(design, log_f_at, is_fished),
    )


def _by_age(design: Design, log_f_at: np.ndarray, is_fished: np.ndarray) -> np.ndarray | None:
    """(entry, year) each age's log F, if some fleet's is by age. `log_f_at` is the youngest's."""
    if not any(getattr(fleet.settings, "f_by_age", False) for fleet in design.fleets):
        return None
    registry = design.registry
    return positions(
        [
            [
                registry.positions[registry[at].key._replace(age=label)] if fished else 0
                for at, fished in zip(log_f_at[number].tolist(), is_fished[number], strict=True)
            ]
            for number, fleet in enumerate(design.fleets)
            for label in [*fleet.f_states.values()] * len(fleet.stock.sexes)
        ]
    )


def _assumptions(design: Design, fleet: Series) -> dict[int, Assumption]:
    """The fleet's `Assumption` in each fished year. It is empty where nothing is assumed."""
    return {
        year: design.assumptions.get(fleet.log_f_key(year), Assumption())
        for year in design.fished_years(fleet)
    }


def _bridge(row: int, walk: list[int], anchors: list[int]) -> tuple[int, int, float, float]:
    """The prior on log F in a year of unknown catch, given the year before and the next known F.

    Returns those two rows, the second's share in the mean, and the variance in yearly steps.
    Together these make a Brownian bridge, which pulls on neither of its ends. A gap at the start
    or the end of the series has one end, and the walk runs outward from it.
    """
    place = walk.index(row)
    if row < anchors[0] or row > anchors[-1]:
        neighbour = walk[place + 1 if row < anchors[0] else place - 1]
        return neighbour, neighbour, 0.0, abs(row - neighbour)
    before, after = walk[place - 1], next(anchor for anchor in anchors if anchor > row)
    share = (row - before) / (after - before)
    return before, after, share, (row - before) * (1 - share)
