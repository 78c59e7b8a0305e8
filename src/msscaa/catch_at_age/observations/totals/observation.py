"""Catches and indices as `Observation`s: fitted tables, simulation, residuals, peels and tuning."""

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
from msscaa.catch_at_age.observations.fitted_series import FittedSeries, fitted_series
from msscaa.catch_at_age.observations.lags import series_lags
from msscaa.catch_at_age.observations.misfit import series_misfit
from msscaa.catch_at_age.observations.shared_errors.parameters import (
    correlation_keys,
    survey_groups,
)
from msscaa.catch_at_age.observations.shared_errors.scores import (
    SharedErrors,
    given_earlier_surveys,
    spread_of,
)
from msscaa.catch_at_age.observations.totals.misfit import totals_misfit
from msscaa.catch_at_age.observations.totals.parameters import (
    has_estimated_sd,
    log_mean_over_median,
    multiplier_keys,
)
from msscaa.catch_at_age.observations.totals.residuals import log_variances, residual_table
from msscaa.catch_at_age.observations.tuning import (
    FEWEST_SAMPLES,
    SMALLEST_LOG_SD,
    Tuning,
    TuningRequest,
    capped,
)
from msscaa.catch_at_age.processes.catchability.parameters import catchability_at_age
from msscaa.catch_at_age.settings import SurveySettings
from msscaa.distributions import lognormal
from msscaa.engine.arrays import Floats
from msscaa.engine.inference.estimate import Estimate
from msscaa.formats.long_tables import stacked


class Totals(Observation):
    """One lognormal total a year, for each fleet or for each survey."""

    kind: str
    residuals_name, residual_column = "totals", "residual"

    def _members(self, design: Design) -> list[tuple[int, Series]]:
        return [(at, one) for at, one in enumerate(design.series) if one.kind == self.kind]

    def _offset(self, design: Design) -> float:
        return float(getattr(design.settings.offsets, self.name))

    def _columns(self, fitted: FittedSeries) -> dict[str, Any]:
        series, rows = fitted.series, fitted.rows
        labels = {
            "species": series.stock.name,
            self.kind: series.name,
            "year": np.array(series.years),
        }
        return labels | {
            "observed": series.totals[rows],
            "predicted": fitted.totals,
            "cv": fitted.cv,
        }

    def _table(self, blocks: list[dict[str, Any]], last: str) -> pd.DataFrame:
        return stacked(blocks, ["species", self.kind, "year", "observed", "predicted", "cv", last])

    def expected(self, estimate: Estimate[Design]) -> dict[int, Any]:
        pairs = zip(self._members(estimate.design), fitted_series(estimate, self.kind), strict=True)
        return {position: (fitted.totals, fitted.cv) for (position, _), fitted in pairs}

    def drawn(
        self, design: Design, position: int, expected: Any, generator: Generator | None
    ) -> Design:
        series = design.series[position]
        rows, multiplier = within(series.years, design.years), series.settings.total_multiplier
        totals, (expected, cv) = series.totals.copy(), expected
        if generator is not None:
            variance = lognormal.log_variance(np.nan_to_num(cv), multiplier or 1.0)
            median = expected * np.exp(-log_mean_over_median(series, np.nan_to_num(cv)))
            expected = lognormal.draw(median, variance, generator)
        # A zero catch may have no CV to draw with, though the fleet that shares its F has fished.
        stays = np.isnan(totals[rows]) | (np.isnan(cv) & (multiplier > 0))
        totals[rows] = np.where(stays, totals[rows], expected)
        return design.with_one_series(position, totals=totals)

    def input_rows(self, design: Design) -> Iterator[tuple[Any, ...]]:
        for _, series in self._members(design):
            factor = design.settings.units.total_factor(series.settings)
            for year in series.years:
                at = year - design.years.start
                yield (
                    series.stock.name,
                    series.name,
                    year,
                    series.totals[at] / factor,
                    series.cv[at],
                )

    def residuals(
        self, design: Design, parameters: Floats, fitted: pd.DataFrame, generator: Generator
    ) -> pd.DataFrame:
        return residual_table(design, fitted)

    def by_series(self, table: pd.DataFrame) -> list[SeriesResiduals]:
        groups: Any = table.groupby(["species", "series"], sort=False)["residual"]
        return [
            SeriesResiduals(species, series, self.name, own.to_numpy(), own.dropna().to_numpy())
            for (species, series), own in groups
        ]

    def peeled(self, whole: Design, part: Design, peel: Peel) -> Design:
        for position, series in self._members(whole):
            lag = series_lags(whole, series).totals * peel.keeps_lags
            is_hidden = np.array(whole.years) > peel.last_year - lag
            part = part.with_one_series(position, totals=np.where(is_hidden, np.nan, series.totals))
        return part

    def misfits(self, estimate: Estimate[Design]) -> Iterator[Misfit]:
        for fitted in fitted_series(estimate, self.kind):
            if text := totals_misfit(fitted, self._offset(estimate.design)):
                yield series_misfit(estimate.design, fitted.series, text)

    def constant(self, estimate: Estimate[Design]) -> float:
        """`ln(2 pi variance) / 2` for each total. The term of an estimated sd has it already."""
        found = 0.0
        for _, series in self._members(estimate.design):
            own, is_used = series.settings, series.totals + self._offset(estimate.design) > 0
            if own.total_multiplier == 0:
                continue
            # As in the term, a catch of 0 that has no CV is given one of 1.
            variance = lognormal.log_variance(np.nan_to_num(series.cv[is_used], nan=1.0))
            spread = np.ones(len(variance)) if own.estimates_sd else 2 * np.pi * variance
            found += float(np.log(spread / own.total_multiplier).sum()) / 2
        return found

    def informed(self, design: Design) -> list[Key]:
        keys = []
        for _, series in self._members(design):
            keys += [series.total_sd_key] * has_estimated_sd(series)
            has_data = series.has_amount | series.is_sampled()
            keys += [
                key
                for (year, _), key in multiplier_keys(series).items()
                if has_data[year - design.years.start]
            ]
        return keys

    def predicted(self, estimate: Estimate[Design]) -> Floats:
        return np.concatenate([[], *(one.totals for one in fitted_series(estimate, self.kind))])

    def residual_changes(
        self, design: Design, parameters: Floats, fitted: pd.DataFrame, changes: Floats
    ) -> Floats:
        table = residual_table(design, fitted)
        sd = np.sqrt(log_variances(design, fitted)[table.index])
        return (
            -changes[table.index]
            / ((table["predicted"].to_numpy() + self._offset(design)) * sd)[:, None]
        )

    def identity(self, design: Design) -> Iterator[Hashable]:
        offset = self._offset(design)
        for _, series in self._members(design):
            if (multiplier := series.settings.total_multiplier) > 0:
                variances = lognormal.log_variance(series.cv, multiplier)
                if series.settings.estimates_sd:  # the multiplier still shifts the objective
                    variances = np.full(len(variances), -multiplier)
                for year, total, variance in zip(
                    design.years, series.totals, variances, strict=True
                ):
                    if total + offset > 0:
                        yield (
                            series.stock.name,
                            series.name,
                            year,
                            rounded([total, variance, offset]),
                        )


class Catches(Totals):
    name, kind = "catch", "fleet"

    def fitted_table(self, estimate: Estimate[Design]) -> pd.DataFrame:
        """Observed and predicted catches, with each fleet's fully selected F."""
        mortality, blocks = estimate.report.predictions.dynamics.fleet_mortality, []
        for fitted in fitted_series(estimate, self.kind):
            own = mortality[estimate.arrays.fleets.gear.series == fitted.position, fitted.rows]
            blocks.append(self._columns(fitted) | {"F_full": own.max(axis=0)})
        return self._table(blocks, "F_full")

    def tunings(self, estimate: Estimate[Design], request: TuningRequest) -> Iterator[Tuning]:
        """Catches are not tuned: each has its own F, so its residual says nothing of its error."""
        return iter(())


class Indices(Totals):
    name, kind = "index", "survey"

    def expected(self, estimate: Estimate[Design]) -> dict[int, Any]:
        """Correlated surveys add a last part, which mixes the errors that were drawn before."""
        design, found = estimate.design, super().expected(estimate)
        if not survey_groups(design):
            return found
        spreads: dict[Any, Any] = {}
        for position, (predicted, cv) in found.items():
            series = design.series[position]
            variance = lognormal.log_variance(cv, series.settings.total_multiplier or 1.0)
            median = predicted * np.exp(-log_mean_over_median(series, cv))
            spreads[position, None] = spread_of(design, series, median, np.sqrt(variance))
        return found | {len(design.series): SharedErrors(estimate.parameters, spreads)}

    def residuals(
        self, design: Design, parameters: Floats, fitted: pd.DataFrame, generator: Generator
    ) -> pd.DataFrame:
        table = residual_table(design, fitted)
        scores = table["residual"].to_numpy()
        return table.assign(residual=given_earlier_surveys(design, parameters, table, scores))

    def residual_changes(
        self, design: Design, parameters: Floats, fitted: pd.DataFrame, changes: Floats
    ) -> Floats:
        own = super().residual_changes(design, parameters, fitted, changes)
        return given_earlier_surveys(design, parameters, residual_table(design, fitted), own)

    def informed(self, design: Design) -> list[Key]:
        return super().informed(design) + correlation_keys(design)

    def fitted_table(self, estimate: Estimate[Design]) -> pd.DataFrame:
        """Observed and predicted indices, with q. An analytic q is NaN in a block without data."""
        blocks = []
        for fitted in fitted_series(estimate, self.kind):
            data, at, rows = estimate.arrays.indices.catchability, fitted.position, fitted.rows
            is_known = (data.averaging[:, at].sum(axis=1) > 0) | ~data.is_analytic[at]
            is_known |= bool(catchability_at_age(fitted.series))
            known = np.where(is_known[data.block[at, rows]], 1.0, np.nan)
            q = np.exp(estimate.report.predictions.log_catchability[at, rows])
            own = {
                "predicted": fitted.totals * known,
                "catchability": q * fitted.selectivity.max(axis=1) * known,
            }
            blocks.append(self._columns(fitted) | own)
        return self._table(blocks, "catchability")

    def tunings(self, estimate: Estimate[Design], request: TuningRequest) -> Iterator[Tuning]:
        """The multiplier that gives each survey's standardized residuals a variance of 1."""
        design = estimate.design
        for fitted in fitted_series(estimate, self.kind) if request.index_cvs else ():
            series, settings = fitted.series, fitted.series.settings
            assert isinstance(settings, SurveySettings)
            if (multiplier := settings.total_multiplier) == 0 or settings.estimates_sd:
                continue
            observed = series.totals[fitted.rows]
            is_used = np.isfinite(observed)
            variance = lognormal.log_variance(series.cv[fitted.rows][is_used], multiplier)
            residuals = lognormal.residuals(
                observed[is_used], fitted.totals[is_used], variance, self._offset(design)
            )
            residuals += settings.total_is_mean * np.sqrt(variance) / 2
            sampled = set(np.array(series.years)[is_used].tolist())
            blocks = sum(not sampled.isdisjoint(block) for block in series.catchability_blocks())
            freedom = len(residuals) - blocks * isinstance(settings.catchability, str)
            squares = max(float(residuals @ residuals), 1e-300)
            factor = freedom / squares if freedom >= FEWEST_SAMPLES else np.nan
            yield Tuning(
                design.series.index(series),
                series.path_of("total_multiplier"),
                series.stock.name,
                series.name,
                self.name,
                **capped(multiplier, factor, variance.mean() / SMALLEST_LOG_SD**2),
                cv=np.sqrt(np.expm1(variance)).mean(),
            )
