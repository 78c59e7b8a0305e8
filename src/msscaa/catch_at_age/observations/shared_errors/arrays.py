"""The arrays of correlated surveys."""

import numpy as np

from msscaa.catch_at_age.design import Design, Series
from msscaa.catch_at_age.observations.shared_errors.equations import SharedErrorData
from msscaa.catch_at_age.observations.shared_errors.parameters import (
    Age,
    Group,
    ages_of,
    is_fitted,
    partial_positions,
    survey_groups,
)
from msscaa.catch_at_age.population.arrays import positions


def error_sets(design: Design) -> list[tuple[Group, Age]]:
    return [(group, age) for group in survey_groups(design) for age in ages_of(group)]


def shared_error_data(design: Design, counted: list[Series]) -> SharedErrorData | None:
    """`counted` are the surveys that have bins of numbers at age."""
    if not (sets := error_sets(design)):
        return None
    labels: list[object] = [(one, None) for one in design.surveys]
    labels += [(one, age) for one in counted for age in one.sampled_ages]
    row_of, size = {label: at for at, label in enumerate(labels)}, max(len(one) for one, _ in sets)
    row = np.zeros((len(sets), size), int)
    is_observed = np.zeros((*row.shape, len(design.years)), bool)
    for at, (group, age) in enumerate(sets):
        row[at, : len(group)] = [row_of.get((one, age), 0) for one in group]
        is_observed[at, : len(group)] = [is_fitted(design, one, age) for one in group]
    partial_at = np.array([partial_positions(design, group, size) for group, _ in sets])
    return SharedErrorData(positions(row), is_observed, positions(partial_at))
