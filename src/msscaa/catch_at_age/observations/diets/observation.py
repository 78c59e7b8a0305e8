"""Diet records as an `Observation`: fitted table, simulation, residuals, peels and tuning."""

from collections import defaultdict
from collections.abc import Hashable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator

from msscaa.catch_at_age.design import Design, DietRecord
from msscaa.catch_at_age.keys import Key
from msscaa.catch_at_age.observations.base import (
    Misfit,
    Observation,
    Peel,
    SeriesResiduals,
    rounded,
)
from msscaa.catch_at_age.observations.composition_tables import (
    Chooser,
    composition_changes,
    drawn_composition,
    effective_sizes,
    theta_of,
    with_residuals,
)
from msscaa.catch_at_age.observations.diets.misfit import link_misfit
from msscaa.catch_at_age.observations.diets.parameters import diet_theta_key, predators_with_diets
from msscaa.catch_at_age.observations.lags import diet_lags
from msscaa.catch_at_age.observations.tuning import (
    FEWEST_SAMPLES,
    LARGEST_SAMPLE_SIZE,
    Tuning,
    TuningRequest,
    capped,
    mcallister_ianelli,
)
from msscaa.distributions.composition import Composition
from msscaa.engine.arrays import Floats
from msscaa.engine.inference.estimate import Estimate
from msscaa.errors import refusal

_RECORD = ["predator", "first_age", "last_age", "first_year", "last_year"]


def _labels(record: DietRecord) -> tuple[Any, ...]:
    """The record's labels, in the order of `_RECORD`."""
    return record.predator.name, record.ages[0], record.ages[-1], record.years[0], record.years[-1]


def _record_labels(table: pd.DataFrame) -> list[str]:
    return [*_RECORD, *["predator_sex"] * ("predator_sex" in table)]


def _size(record: DietRecord) -> float:
    return record.sample_size * record.predator.settings.diet_multiplier


def _samples(estimate: Estimate[Design]) -> Iterator[tuple[DietRecord, Composition]]:
    """Each record, with its observed and predicted shares."""
    design, start = estimate.design, 0
    choice_of = _chooser(design, estimate.parameters)
    for record in design.diets:
        observed = np.array([*record.proportions.values()])
        predicted = estimate.report.predictions.diet[start : (start := start + len(observed))]
        _, theta = choice_of([record.predator.name])
        yield record, Composition(observed, predicted, _size(record), theta)


def _chooser(design: Design, parameters: Floats) -> Chooser:
    choices = {
        stock.name: (
            stock.settings.diet_distribution,
            theta_of(design, parameters, diet_theta_key(stock)),
        )
        for stock in design.stocks
    }
    return lambda names: choices[names[0]]


class Diets(Observation):
    name = residuals_name = "diet"

    def fitted_table(self, estimate: Estimate[Design]) -> pd.DataFrame:
        rows = [
            (
                *_labels(record),
                record.sex or "both",
                food.prey,
                food.sex or "both",
                food.age,
                observed,
                predicted,
                sample.size,
                effective,
            )
            for record, sample in _samples(estimate)
            for food, observed, predicted, effective in zip(
                record.proportions,
                sample.observed.tolist(),
                sample.predicted.tolist(),
                effective_sizes(record.predator.settings.diet_distribution, sample).tolist(),
                strict=True,
            )
        ]
        amounts = ["observed", "predicted", "sample_size", "effective_sample_size"]
        labels = [*_RECORD, "predator_sex", "prey", "prey_sex", "prey_age"]
        table = pd.DataFrame(rows, columns=[*labels, *amounts])
        unused = ["predator_sex", "prey_sex"] * (not estimate.design.has_sexes)
        return table.drop(columns=unused + ["prey_age"] * bool(table["prey_age"].isna().all()))

    def expected(self, estimate: Estimate[Design]) -> dict[int, Any]:
        shares = [(sample.predicted.tolist(), sample.theta) for _, sample in _samples(estimate)]
        return {len(estimate.design.series): shares}

    def drawn(
        self, design: Design, position: int, expected: Any, generator: Generator | None
    ) -> Design:
        """Simulate all fitted diet records. Those behind empirical suitabilities count as known."""
        records = []
        for record, (shares, theta) in zip(design.diets, expected, strict=bool(design.diets)):
            distribution = record.predator.settings.diet_distribution
            drawn = drawn_composition(
                distribution, np.array(shares), _size(record), theta, generator
            )
            named = dict(zip(record.proportions, drawn.tolist(), strict=True))
            records.append(replace(record, proportions=named))
        return replace(design, diets=records)

    def input_rows(self, design: Design) -> Iterator[tuple[Any, ...]]:
        for record in design.diets + design.given_diets:
            for food, share in record.proportions.items():
                amounts = share, record.sample_size
                yield *_labels(record), food.prey, *amounts, food.age, record.sex, food.sex

    def residuals(
        self, design: Design, parameters: Floats, fitted: pd.DataFrame, generator: Generator
    ) -> pd.DataFrame:
        offset = design.settings.offsets.diet
        return with_residuals(
            fitted, _record_labels(fitted), _chooser(design, parameters), offset, generator
        )

    def by_series(self, table: pd.DataFrame) -> list[SeriesResiduals]:
        return [
            SeriesResiduals(str(predator), None, self.name, own["osa"].to_numpy(), np.zeros(0))
            for predator, own in table.groupby("predator", sort=False)
        ]

    def predicted(self, estimate: Estimate[Design]) -> Floats:
        return estimate.report.predictions.diet if estimate.design.diets else np.zeros(0)

    def residual_changes(
        self, design: Design, parameters: Floats, fitted: pd.DataFrame, changes: Floats
    ) -> Floats:
        return composition_changes(
            fitted, _record_labels(fitted), _chooser(design, parameters), changes
        )

    def constant(self, estimate: Estimate[Design]) -> float:
        offset = estimate.design.settings.offsets.diet
        return sum(
            record.predator.settings.diet_distribution.constant(
                sample.observed, sample.size, offset
            )
            for record, sample in _samples(estimate)
            if sample.size > 0
        )

    def peeled(self, whole: Design, part: Design, peel: Peel) -> Design:
        lags, records = diet_lags(whole) if peel.keeps_lags else {}, []
        for record in part.diets:
            due = record.years[0 if peel.keeps_cut_diets else -1] + lags.get(
                record.predator.name, 0
            )
            records.append(
                replace(record, sample_size=record.sample_size * (due <= peel.last_year))
            )
        _check_empirical_diets(part, peel)
        return replace(part, diets=records)

    def tunings(self, estimate: Estimate[Design], request: TuningRequest) -> Iterator[Tuning]:
        """McAllister-Ianelli weights by predator. Francis's method needs ordered classes."""
        design, samples = estimate.design, list(_samples(estimate)) if request.diets else []
        for stock in design.stocks:
            own = [sample for record, sample in samples if record.predator is stock and sample.size]
            if not own or stock.settings.diet_distribution.has_theta:
                continue
            spread = np.array([one.predicted @ (1 - one.predicted) for one in own])
            squares = np.array([((one.observed - one.predicted) ** 2).sum() for one in own])
            sizes, factor = np.array([one.size for one in own]), np.nan
            if len(own) >= FEWEST_SAMPLES and spread.min() > 0:
                is_harmonic = request.method != "mcallister-ianelli"
                factor = mcallister_ianelli(spread, squares, sizes, harmonic=is_harmonic)
            yield Tuning(
                len(design.series),
                ("species", stock.name, "diet_multiplier"),
                stock.name,
                None,
                self.name,
                **capped(
                    stock.settings.diet_multiplier, factor, LARGEST_SAMPLE_SIZE / sizes.mean()
                ),
                sample_size=sizes.mean(),
            )

    def misfits(self, estimate: Estimate[Design]) -> Iterator[Misfit]:
        rows: dict[tuple[str, str], dict[range, list[tuple[float, float, float]]]]
        rows = defaultdict(lambda: defaultdict(list))
        for record, sample in _samples(estimate):
            shares: dict[str, list[float]] = defaultdict(lambda: [0.0, 0.0])
            for food, observed, predicted in zip(
                record.proportions, sample.observed.tolist(), sample.predicted.tolist(), strict=True
            ):
                shares[food.prey][0] += observed
                shares[food.prey][1] += predicted
            for prey, (observed, predicted) in shares.items() if sample.size > 0 else ():
                rows[record.predator.name, prey][record.ages].append(
                    (observed, predicted, sample.size)
                )
        for link in estimate.design.links:
            if text := link_misfit(link.prey.name, rows[link.predator.name, link.prey.name]):
                yield Misfit(
                    len(estimate.design.series),
                    f"{link.predator.name}: gross misfit to its diet.",
                    "",
                    text,
                    "The M2 from these links does not rest on the stomachs. Check their eta and "
                    "sigma, any vulnerability that is fixed or has a prior, and the diets' sample "
                    "sizes.",
                )

    def identity(self, design: Design) -> Iterator[Hashable]:
        for record in (record for record in design.diets if _size(record) > 0):
            distribution = record.predator.settings.diet_distribution
            offset = design.settings.offsets.diet * distribution.takes_offset
            for food, share in record.proportions.items():
                values = rounded([share, _size(record), offset])
                yield (
                    *_labels(record),
                    (record.sex, *food),
                    distribution.comparable_as(offset),
                    values,
                )

    def informed(self, design: Design) -> list[Key]:
        return [*map(diet_theta_key, predators_with_diets(design))]


def _check_empirical_diets(part: Design, peel: Peel) -> None:
    """A peel keeps the years that it has of each such record, since there is no M2 without them."""
    kept = {one.predator.name for one in part.given_diets if one.years[0] <= peel.last_year}
    lost = {one.predator.name for one in part.given_diets} - kept
    if lost and part.predation_years:
        raise refusal(
            "peels",
            f"{', '.join(sorted(lost))} has no diet by {peel.last_year}, and so no empirical "
            "suitability. Take fewer peels.",
        )
