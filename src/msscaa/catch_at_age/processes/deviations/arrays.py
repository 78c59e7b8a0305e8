"""Lays the random processes out in one grid of years and columns."""

from itertools import accumulate, pairwise

import numpy as np

from msscaa.catch_at_age.design import Design
from msscaa.catch_at_age.keys import Key
from msscaa.catch_at_age.population.arrays import positions
from msscaa.catch_at_age.processes.deviations.equations import AgeLinks, DeviationData, YearLinks
from msscaa.catch_at_age.processes.deviations.parameters import Process
from msscaa.engine.arrays import Floats


def columns_of(processes: list[Process]) -> list[slice]:
    ends = accumulate((len(process.ages) for process in processes), initial=0)
    return [slice(*pair) for pair in pairwise(ends)]


def level_count(design: Design, processes: list[Process]) -> int:
    """A year's levels: its states, the log survivors by cell, and log recruits by species."""
    return columns_of(processes)[-1].stop + design.stocks[-1].cells.stop + len(design.stocks)


def deviation_data(design: Design, processes: list[Process]) -> DeviationData | None:
    if not processes:
        return None
    registry, all_columns = design.registry, columns_of(processes)
    shape, width = (len(design.years), all_columns[-1].stop), level_count(design, processes)
    state_at, expected_at = np.full((2, *shape), -1, np.int32)
    (is_counted, is_diffuse), variance = np.zeros((2, *shape), bool), np.ones(shape)
    for process, columns in zip(processes, all_columns, strict=True):
        stock, rows = process.stock, [year - design.years.start for year in process.states]
        for row, keys in zip(rows, process.states.values(), strict=True):
            state_at[row, columns] = [registry.positions[key] for key in keys]
        is_counted[rows[process.expected != "zero" :], columns] = not _is_left_out(
            design, state_at[rows, columns]
        )
        if rows and process.expected != "zero" and process.sex != "male":
            first = (registry[at] for at in state_at[rows[0], columns].tolist())
            is_diffuse[rows[0], columns] = [one.is_random and not one.fixed for one in first]
        for before, row in pairwise(rows):
            if process.expected == "previous":
                expected_at[row, columns] = before * width + np.arange(shape[1])[columns]
                variance[row, columns] = row - before
            elif process.expected == "survivors":
                cells = np.array(stock.cells_of(stock.ages[1:], process.sex))
                expected_at[row, columns] = before * width + shape[1] + cells
            elif process.expected == "curve":
                # A constant mean is the same in any year, and the nearest joins the fewest years.
                lag = (
                    0
                    if getattr(stock.stock_recruit, "form", "") == "constant"
                    else stock.recruit_lag
                )
                parents = max(row - lag, rows[0])
                expected_at[row, columns] = (
                    (parents + 1) * width - len(design.stocks) + stock.position
                )
        if process.sd_ratio is not None:
            variance[:, columns] *= process.sd_ratio[:, None] ** 2
    return DeviationData(
        state_at,
        expected_at,
        is_counted,
        is_diffuse,
        positions([registry.positions[key] for one in processes for key in one.log_sds]),
        np.log(variance) / 2,
        _age_links(design, processes),
        _year_links(design, processes, is_counted),
        _recruits_of(design, processes),
    )


def _is_left_out(design: Design, states: np.ndarray) -> bool:
    """Whether a refit has taken away all of a process's data, and so holds its states."""
    return all(design.registry[at].is_constant for at in states.flat) and not all(
        design.registry_as_given[at].fixed for at in states.flat
    )


def _recruits_of(design: Design, processes: list[Process]) -> Floats | None:
    flags = np.zeros((len(design.stocks), columns_of(processes)[-1].stop))
    for process, columns in zip(processes, columns_of(processes), strict=True):
        if process.name == "recruitment" and process.stock.settings.recruitment_covariates:
            flags[process.stock.position, columns] = 1.0
    return flags if flags.any() else None


def _by_column(design: Design, processes: list[Process], keys: list[Key | None]) -> np.ndarray:
    found = [design.registry.positions.get(key, -1) for key in keys]
    return positions(np.repeat(found, [len(process.ages) for process in processes]))


def _age_links(design: Design, processes: list[Process]) -> AgeLinks | None:
    if not any(keys := [process.age_correlation for process in processes]):
        return None
    at = _by_column(design, processes, keys)
    is_given = np.zeros((len(at), len(at)))
    for process, columns in zip(processes, columns_of(processes), strict=True):
        if process.age_correlation is not None:
            younger = np.tri if process.is_uniform else np.eye
            is_given[columns, columns] = younger(len(process.ages), k=-1)
    return AgeLinks(at, is_given)


def _year_links(
    design: Design, processes: list[Process], is_counted: np.ndarray
) -> YearLinks | None:
    if not any(keys := [process.year_correlation for process in processes]):
        return None
    at, has_previous = _by_column(design, processes, keys), np.zeros_like(is_counted)
    has_previous[1:] = is_counted[1:] & is_counted[:-1] & (at >= 0)
    return YearLinks(at, has_previous)
