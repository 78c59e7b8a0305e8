"""The groups of correlated surveys, and the partial correlations that describe each.

A pair's partial correlation is the one that remains given the surveys listed before both. Any
values between -1 and 1 give a valid correlation matrix.
"""

from itertools import combinations

import numpy as np

from msscaa.catch_at_age.design import Design, Series
from msscaa.catch_at_age.keys import Key
from msscaa.catch_at_age.processes.deviations.parameters import LARGEST_ATANH
from msscaa.engine.parameters import Block

FEWEST_SHARED = 5
"""With fewer observations in common, a pair's partial correlation is 0."""
PARTIAL_CORRELATION = Block(
    "atanh_survey_partial_correlation",
    ("species", "series"),
    scale="natural",
    lower=-LARGEST_ATANH,
    upper=LARGEST_ATANH,
    guess=0.0,
    is_correlation=True,
)
Group = list[Series]
Age = int | None
"""An age of the numbers at age, or None for the indices."""


def survey_groups(design: Design) -> list[Group]:
    named = {(one.stock.name, one.name): one for one in design.surveys}
    return [
        [named[stock.name, name] for name in names if (stock.name, name) in named]
        for stock in design.stocks
        for names in stock.settings.correlated_surveys
    ]


def ages_of(group: Group) -> list[Age]:
    return [None, *sorted({age for survey in group for age in survey.sampled_ages})]


def is_fitted(design: Design, survey: Series, age: Age) -> np.ndarray:
    """(year) whether the survey's index, or its number of this age, is in the likelihood."""
    if age is None:
        has_weight = survey.settings.total_multiplier > 0
        return (survey.totals + design.settings.offsets.index > 0) & has_weight
    if age not in survey.sampled_ages:
        return np.zeros(len(design.years), bool)
    return np.isfinite(survey.numbers[:, age - survey.ages[0]])


def shared_count(design: Design, first: Series, second: Series) -> int:
    return sum(
        int((is_fitted(design, first, age) & is_fitted(design, second, age)).sum())
        for age in ages_of([first])
    )


def informed_pairs(design: Design, group: Group) -> dict[tuple[int, int], Key]:
    """The key of each pair that shares enough observations, by the two places in the group."""
    return {
        (at, other): Key(PARTIAL_CORRELATION.name, one.stock.name, f"{one.name} and {two.name}")
        for (at, one), (other, two) in combinations(enumerate(group), 2)
        if shared_count(design, one, two) >= FEWEST_SHARED
    }


def correlation_keys(design: Design) -> list[Key]:
    return [key for one in survey_groups(design) for key in informed_pairs(design, one).values()]


def partial_positions(design: Design, group: Group, size: int) -> np.ndarray:
    """(survey, survey) below the diagonal, the position of each partial correlation, or -1."""
    found = np.full((size, size), -1)
    for (earlier, later), key in informed_pairs(design, group).items():
        found[later, earlier] = design.registry.positions.get(key, -1)
    return found


def add_survey_correlations(design: Design) -> None:
    for key in correlation_keys(design):
        design.registry.add(PARTIAL_CORRELATION, species=key.species, series=key.series)
