"""Numbers at age as an `Observation`: fitted table, simulation, residuals and peels."""

from collections.abc import Hashable, Iterator
from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator

from msscaa.catch_at_age.design import Design, Series, within
from msscaa.catch_at_age.keys import Key
from msscaa.catch_at_age.observations.base import (
    Misfit,
    Observation,
    Peel,
    SeriesResiduals,
    rounded,
)
from msscaa.catch_at_age.observations.fitted_series import fitted_series
from msscaa.catch_at_age.observations.lags import series_lags
from msscaa.catch_at_age.observations.misfit import series_misfit
from msscaa.catch_at_age.observations.numbers.arrays import takes_numbers
from msscaa.catch_at_age.observations.numbers.parameters import (
    distance_keys,
    informed_keys,
    sd_keys,
)
from msscaa.catch_at_age.observations.numbers.reading import numbers_factor
from msscaa.catch_at_age.observations.shared_errors.parameters import survey_groups
from msscaa.catch_at_age.observations.shared_errors.scores import (
    SharedErrors,
    given_earlier_surveys,
    spread_of,
)
from msscaa.catch_at_age.observations.tuning import Tuning, TuningRequest
from msscaa.catch_at_age.wording import figure, flagged
from msscaa.engine.arrays import Floats
from msscaa.engine.inference.estimate import Estimate
from msscaa.formats.long_tables import down, stacked

GROSS_SD = np.log(10.0)
"""An sd at which a typical number is off by a factor of 10."""


def covariance_of(design: Design, parameters: Floats, series: Series) -> Floats:
    """The covariance of one year's log errors, (sampled age, sampled age)."""

    def values(keys: list[Key]) -> Floats:
        known = design.registry.positions
        return np.exp([parameters[known[key]] if key in known else 0.0 for key in keys])

    sd = values(sd_keys(series))
    if not (keys := distance_keys(series)):
        return np.diag(sd**2)
    places = np.r_[0.0, values(keys).cumsum()]
    return np.outer(sd, sd) * 0.5 ** np.abs(places - places[:, None])


def _standardized(
    design: Design, parameters: Floats, fitted: pd.DataFrame, errors: Floats
) -> Floats:
    """Log errors by row of the fitted table, given the year's younger ages or earlier surveys."""
    scores, ages = np.empty(errors.shape), fitted["age"].to_numpy(int)
    named = {(one.stock.name, one.name): one for one in design.series}
    groups: dict[Any, Any] = fitted.groupby(["species", "series", "year"], sort=False).indices
    for names, rows in groups.items():
        series = named[names[:2]]
        seen = ages[rows] - series.ages[0]
        root = np.linalg.cholesky(covariance_of(design, parameters, series)[np.ix_(seen, seen)])
        scores[rows] = np.linalg.solve(root, errors[rows])
    return given_earlier_surveys(design, parameters, fitted, scores)


class Numbers(Observation):
    name = residuals_name = "numbers"

    def is_in(self, design: Design) -> bool:
        return any(takes_numbers(design, series) for series in design.series)

    def fitted_table(self, estimate: Estimate[Design]) -> pd.DataFrame:
        design = estimate.design
        table = stacked(
            {
                "species": series.stock.name,
                "series": series.name,
                "year": down(series.years),
                "age": np.array(series.sampled_ages),
                "observed": series.numbers[fitted.rows],
                "predicted": fitted.numbers,
                "sd": np.diag(covariance_of(design, estimate.parameters, series)) ** 0.5,
            }
            for fitted in fitted_series(estimate)
            for series in [fitted.series]
            if fitted.numbers is not None
        )
        return table.dropna(subset="observed").reset_index(drop=True)

    def predicted(self, estimate: Estimate[Design]) -> Floats:
        return np.concatenate(
            [
                fitted.numbers[np.isfinite(fitted.series.numbers[fitted.rows])]
                for fitted in fitted_series(estimate)
                if fitted.numbers is not None
            ]
        )

    def expected(self, estimate: Estimate[Design]) -> dict[int, Any]:
        """Correlated surveys add a last part, which mixes the errors that were drawn before."""
        design = estimate.design
        found: dict[int, Any] = {
            position: (fitted.numbers, covariance_of(design, estimate.parameters, fitted.series))
            for position, fitted in enumerate(fitted_series(estimate))
            if fitted.numbers is not None
        }
        if not survey_groups(design):
            return found
        spreads: dict[Any, Any] = {
            (position, age): spread_of(design, series, predicted[:, at], covariance[at, at] ** 0.5)
            for position, (predicted, covariance) in found.items()
            for series in [design.series[position]]
            for at, age in enumerate(series.sampled_ages)
        }
        return found | {len(design.series): SharedErrors(estimate.parameters, spreads)}

    def drawn(
        self, design: Design, position: int, expected: Any, generator: Generator | None
    ) -> Design:
        series, (predicted, covariance) = design.series[position], expected
        if generator is not None:
            errors = generator.standard_normal(predicted.shape) @ np.linalg.cholesky(covariance).T
            predicted = predicted * np.exp(errors)
        numbers, rows = series.numbers.copy(), within(series.years, design.years)
        numbers[rows] = np.where(np.isnan(numbers[rows]), np.nan, predicted)
        return design.with_one_series(position, numbers=numbers)

    def input_rows(self, design: Design) -> Iterator[tuple[Any, ...]]:
        for series in design.series:
            numbers = series.numbers / numbers_factor(series, design.settings)
            for row, column in np.argwhere(np.isfinite(numbers)).tolist():
                labels = design.years[row], series.sampled_ages[column]
                yield series.stock.name, series.name, *labels, numbers[row, column]

    def residuals(
        self, design: Design, parameters: Floats, fitted: pd.DataFrame, generator: Generator
    ) -> pd.DataFrame:
        errors = np.log(fitted["observed"] / fitted["predicted"]).to_numpy()
        return fitted.assign(
            pearson=errors / fitted["sd"], osa=_standardized(design, parameters, fitted, errors)
        )

    def by_series(self, table: pd.DataFrame) -> list[SeriesResiduals]:
        """The runs test uses each year's mean residual."""
        groups: Any = table.dropna(subset="osa").groupby(["species", "series"], sort=False)
        return [
            SeriesResiduals(
                species,
                series,
                self.name,
                own["osa"].to_numpy(),
                own.groupby("year")["osa"].mean().to_numpy(),
            )
            for (species, series), own in groups
        ]

    def residual_changes(
        self, design: Design, parameters: Floats, fitted: pd.DataFrame, changes: Floats
    ) -> Floats:
        errors = -changes / fitted["predicted"].to_numpy()[:, None]
        return _standardized(design, parameters, fitted, errors)

    def constant(self, estimate: Estimate[Design]) -> float:
        return 0.0

    def peeled(self, whole: Design, part: Design, peel: Peel) -> Design:
        for position, series in enumerate(whole.series):
            if series.has_numbers.any():
                lag = series_lags(whole, series).numbers * peel.keeps_lags
                is_hidden = down(whole.years) > peel.last_year - lag
                part = part.with_one_series(
                    position, numbers=np.where(is_hidden, np.nan, series.numbers)
                )
        return part

    def tunings(self, estimate: Estimate[Design], request: TuningRequest) -> Iterator[Tuning]:
        """There is nothing to tune, since the fit estimates the sds."""
        return iter(())

    def misfits(self, estimate: Estimate[Design]) -> Iterator[Misfit]:
        design = estimate.design
        for series in (one for one in design.series if one.has_numbers.any()):
            sd = np.diag(covariance_of(design, estimate.parameters, series)) ** 0.5
            if (is_gross := sd > GROSS_SD).any():
                yield series_misfit(
                    design,
                    series,
                    f"the numbers of age {flagged(series.sampled_ages, is_gross)} are typically "
                    f"off by a factor of {figure(np.exp(sd.max()))}",
                )

    def identity(self, design: Design) -> Iterator[Hashable]:
        for species, series, year, age, number in self.input_rows(design):
            yield species, series, year, age, rounded([number])

    def informed(self, design: Design) -> list[Key]:
        return [key for series in design.series for key in informed_keys(series)]
