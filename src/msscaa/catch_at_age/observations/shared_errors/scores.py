"""Correlated surveys in simulated data and in residuals, and the table of their correlations."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from msscaa.catch_at_age.design import Design, Series, within
from msscaa.catch_at_age.observations.shared_errors.equations import correlation_matrix
from msscaa.catch_at_age.observations.shared_errors.parameters import (
    Age,
    Group,
    is_fitted,
    partial_positions,
    shared_count,
    survey_groups,
)
from msscaa.engine.arrays import Floats
from msscaa.engine.inference.uncertainty import Uncertainty

Spread = tuple[Floats, Floats]
"""The median of each year's observation, and the sd of its log."""
_COLUMNS = ["species", "survey", "other_survey", "shared", "correlation", "se"]


def _correlation(parameters: Floats, partial_at: np.ndarray) -> Floats:
    return np.asarray(correlation_matrix(np.where(partial_at < 0, 0.0, parameters[partial_at]), np))


def _groups(design: Design, parameters: Floats) -> Iterator[tuple[Group, Floats]]:
    for group in survey_groups(design):
        yield group, _correlation(parameters, partial_positions(design, group, len(group)))


class SharedErrors(NamedTuple):
    """What turns the surveys' independent simulated errors into correlated ones."""

    parameters: Floats
    spreads: dict[tuple[int, Age], Spread]
    """By the survey's position among the series, and the age."""

    def mixed(self, design: Design) -> Design:
        """The design with each year's standardized errors times the root of their correlation."""
        design = design.with_series(
            lambda one: replace(one, totals=one.totals.copy(), numbers=one.numbers.copy())
        )
        for group, correlation in _groups(design, self.parameters):
            for age in dict.fromkeys(age for _, age in self.spreads):
                self._mix(design, group, age, correlation)
        return design

    def _mix(self, design: Design, group: Group, age: Age, correlation: Floats) -> None:
        """Change one group's indices, or its numbers of one age, in place."""
        is_seen = np.array([is_fitted(design, one, age) for one in group])
        for row in np.flatnonzero(is_seen.sum(axis=0) > 1):
            seen = np.flatnonzero(is_seen[:, row])
            surveys = [group[at] for at in seen]
            data = [
                one.totals if age is None else one.numbers[:, age - one.ages[0]] for one in surveys
            ]
            spreads = [self.spreads[design.series.index(one), age] for one in surveys]
            median, sd = np.array(spreads)[..., row].T
            scores = np.log([own[row] for own in data] / median) / sd
            scores = np.linalg.cholesky(correlation[np.ix_(seen, seen)]) @ scores
            for own, value in zip(data, median * np.exp(sd * scores), strict=True):
                own[row] = value


def spread_of(design: Design, series: Series, median: Floats, sd: Floats) -> Spread:
    """The two over all the model's years, from their values in the series' own."""
    found = np.full((2, len(design.years)), np.nan)
    found[:, within(series.years, design.years)] = np.broadcast_arrays(median, sd)
    return found[0], found[1]


def given_earlier_surveys(
    design: Design, parameters: Floats, table: pd.DataFrame, scores: Floats
) -> Floats:
    """Standardized errors by row of the table, each given those of the surveys listed before it."""
    scores = scores.copy()
    for group, correlation in _groups(design, parameters):
        place = table["series"].map({one.name: at for at, one in enumerate(group)})
        labelled = table.assign(place=place, row=np.arange(len(table)))
        own: Any = labelled[(table["species"] == group[0].stock.name) & place.notna()]
        own = own[np.isfinite(scores[own["row"]].reshape(len(own), scores[:1].size)).all(axis=1)]
        together: Any = own.sort_values("place").groupby([*table.filter(["year", "age"])])
        for _, rows in together:
            seen, at = rows["place"].to_numpy(int), rows["row"].to_numpy()
            root = np.linalg.cholesky(correlation[np.ix_(seen, seen)])
            scores[at] = np.linalg.solve(root, scores[at])
    return scores


def correlations_table(
    design: Design, parameters: Floats, uncertainty: Uncertainty | None
) -> pd.DataFrame:
    """Each pair's correlation, its error by the delta method, and the observations they share."""
    from scipy.optimize import approx_fprime  # slow to import, and few fits need it

    rows = []
    for group, correlation in _groups(design, parameters):
        partial_at, errors = partial_positions(design, group, len(group)), np.nan * correlation
        if uncertainty is not None and len(varying := partial_at[partial_at >= 0]):

            def flat(values: Floats, at: np.ndarray = partial_at) -> Floats:
                atanh_partials = np.zeros(at.shape)
                atanh_partials[at >= 0] = values
                return np.ravel(correlation_matrix(atanh_partials, np))

            slopes = approx_fprime(parameters[varying], flat)
            spread = uncertainty.factor[:, varying] @ slopes.T
            errors = np.linalg.norm(spread, axis=0).reshape(correlation.shape)
        for (at, one), (other, two) in combinations(enumerate(group), 2):
            labels = one.stock.name, one.name, two.name, shared_count(design, one, two)
            rows.append((*labels, correlation[at, other], errors[at, other] or np.nan))
    return pd.DataFrame(rows, columns=_COLUMNS)
