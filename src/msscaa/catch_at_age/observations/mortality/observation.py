"""Outside estimates of mortality as an `Observation`: table, simulation, residuals and peels."""

from collections.abc import Hashable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator

from msscaa.catch_at_age.design import Design, MortalityEstimate
from msscaa.catch_at_age.observations.base import (
    Misfit,
    Observation,
    Peel,
    SeriesResiduals,
    rounded,
)
from msscaa.catch_at_age.observations.misfit import TYPICAL_ERRORS
from msscaa.catch_at_age.observations.tuning import Tuning, TuningRequest
from msscaa.catch_at_age.wording import figure
from msscaa.distributions import lognormal
from msscaa.engine.arrays import Floats
from msscaa.engine.inference.estimate import Estimate
from msscaa.errors import spans

GROSS_FACTOR = 2.0
_LABELS = ["species", "study", "rate", "first_year", "last_year", "first_age", "last_age"]


def _labels(one: MortalityEstimate) -> tuple[Any, ...]:
    return one.species, one.study, one.rate, one.years[0], one.years[-1], one.ages[0], one.ages[-1]


def _variances(design: Design) -> Floats:
    return lognormal.log_variance(np.array([one.cv for one in design.mortality_estimates]))


def _position(design: Design) -> int:
    """All the estimates are one part, which comes after the series and the diets."""
    return len(design.series) + len(design.diets)


class MortalityEstimates(Observation):
    name = residuals_name = "mortality_estimates"
    residual_column = "residual"

    def is_in(self, design: Design) -> bool:
        return bool(design.mortality_estimates)

    def predicted(self, estimate: Estimate[Design]) -> Floats:
        return np.asarray(estimate.report.predictions.mortality)

    def fitted_table(self, estimate: Estimate[Design]) -> pd.DataFrame:
        own = estimate.design.mortality_estimates
        return pd.DataFrame(map(_labels, own), columns=_LABELS).assign(
            observed=[one.value if one.is_used else np.nan for one in own],
            predicted=self.predicted(estimate),
            cv=[one.cv for one in own],
        )

    def expected(self, estimate: Estimate[Design]) -> dict[int, Any]:
        design = estimate.design
        return {_position(design): self.predicted(estimate)} if self.is_in(design) else {}

    def drawn(
        self, design: Design, position: int, expected: Any, generator: Generator | None
    ) -> Design:
        if generator is not None:
            expected = lognormal.draw(expected, _variances(design), generator)
        pairs = zip(design.mortality_estimates, expected.tolist(), strict=True)
        # A model without natural mortality gives an M of 0, which has no log.
        return replace(
            design, mortality_estimates=[replace(one, value=new or one.value) for one, new in pairs]
        )

    def input_rows(self, design: Design) -> Iterator[tuple[Any, ...]]:
        for one in design.mortality_estimates:
            yield *_labels(one), one.value, one.value * one.cv

    def residuals(
        self, design: Design, parameters: Floats, fitted: pd.DataFrame, generator: Generator
    ) -> pd.DataFrame:
        table = fitted.dropna(subset="observed")
        observed, predicted, cv = table[["observed", "predicted", "cv"]].to_numpy(float).T
        variance = lognormal.log_variance(cv)
        return table.assign(residual=lognormal.residuals(observed, predicted, variance, 0.0))

    def by_series(self, table: pd.DataFrame) -> list[SeriesResiduals]:
        named = table.assign(study=table["study"].fillna("")).sort_values(
            "last_year", kind="stable"
        )
        groups: Any = named.groupby(["species", "study", "rate"], sort=False)["residual"]
        return [
            SeriesResiduals(species, study or None, rate, own.to_numpy(), own.dropna().to_numpy())
            for (species, study, rate), own in groups
        ]

    def residual_changes(
        self, design: Design, parameters: Floats, fitted: pd.DataFrame, changes: Floats
    ) -> Floats:
        scale = fitted["predicted"].to_numpy() * np.sqrt(_variances(design))
        return -(changes / scale[:, None])[fitted["observed"].notna().to_numpy()]

    def constant(self, estimate: Estimate[Design]) -> float:
        is_used = [one.is_used for one in estimate.design.mortality_estimates]
        return float(np.log(2 * np.pi * _variances(estimate.design)[is_used]).sum()) / 2

    def peeled(self, whole: Design, part: Design, peel: Peel) -> Design:
        """A study that ends after the peel was not yet there."""
        estimates = [
            replace(one, is_used=one.is_used and one.years[-1] <= peel.last_year)
            for one in whole.mortality_estimates
        ]
        return replace(part, mortality_estimates=estimates)

    def tunings(self, estimate: Estimate[Design], request: TuningRequest) -> Iterator[Tuning]:
        """A study's standard errors are taken as it gave them."""
        return iter(())

    def misfits(self, estimate: Estimate[Design]) -> Iterator[Misfit]:
        if not self.is_in(design := estimate.design):
            return
        each = zip(
            design.mortality_estimates, self.predicted(estimate), _variances(design), strict=True
        )
        for one, predicted, variance in each:
            gap = abs(np.log(max(predicted, 1e-300) / one.value))
            if one.is_used and gap > max(np.log(GROSS_FACTOR), TYPICAL_ERRORS * variance**0.5):
                yield Misfit(
                    _position(design),
                    f"{one.species}: gross misfit to outside estimates of mortality.",
                    f"For {spans(one.years)}, age {spans(one.ages)}",
                    f"{one.rate} is {figure(predicted)}, where the study has {figure(one.value)}",
                    "Check that its rates are per year, and that fish which left count as alive.",
                )

    def identity(self, design: Design) -> Iterator[Hashable]:
        for one in (one for one in design.mortality_estimates if one.is_used):
            yield *_labels(one), rounded([one.value, one.cv])
