"""What a closed loop refuses before it starts, and what it warns of afterwards."""

from collections.abc import Hashable, Iterator

import numpy as np
import pandas as pd

from msscaa.advice.forward.cautions import (
    UNREACHABLE_SSB,
    barren_warnings,
    noise_warnings,
    plan_warnings,
)
from msscaa.catch_at_age.covariates.parameters import RECRUITMENT_EFFECT, effects_of
from msscaa.catch_at_age.design import Design
from msscaa.closed_loop.assessing import lacking_total_m
from msscaa.closed_loop.performance import Record
from msscaa.closed_loop.procedures import check_procedure, fished_stocks
from msscaa.closed_loop.study import Study
from msscaa.closed_loop.tuning import check_tuning
from msscaa.errors import Findings, suggestion
from msscaa.inputs.procedure_file import MODELS

MOST_VALUES = 50_000_000
"""The limit on procedures times runs times years times species."""
OFTEN = 0.05
"""A share of the years of all runs that is worth a warning."""
_EVENTS = {
    "other_food_is_low": "the modelled stocks use up the ecosystem's other food, so M2 is too high",
    "predation_is_unsolved": "predators would eat more than there is, so M2 has no solution",
}


def check_study(study: Study) -> None:
    """Raise InputError with every fault in the settings that can be found without a run."""
    findings, file, source = Findings(), study.file, study.first
    size = len(file.procedures) * sum(study.run_counts) * study.years * len(source.design.stocks)
    if size > MOST_VALUES:
        findings.refuse(
            "runs",
            f"procedures times runs times years times species is {size:,}; the limit is "
            f"{MOST_VALUES:,}.",
        )
    for number, other in enumerate(study.sources[1:], start=2):
        if (
            _layout(other.design) != _layout(source.design)
            or (other.is_fished != source.is_fished).any()
        ):
            findings.refuse(
                f"operating model {number}",
                "must have the last year, species, ages, fleets, surveys and kinds of samples of "
                "the first, whose model assesses its data.",
            )
    tuned = file.tuning and file.tuning.procedure
    for name, procedure in file.procedures.items():
        if name == tuned:
            continue  # it is checked with its tuned parameters
        check_procedure(procedure, source, f"{study.origin}, procedures.{name}", findings)
    if file.tuning:
        check_tuning(study, findings)
    place = f"{study.origin}, performance"
    known = [one.name for one in source.design.modelled if source.model.has_spawners(one)]
    for name in file.performance.ssb_limits.keys() - set(known):
        findings.refuse(
            f"{place}.ssb_limits", f"'{name}' is no species with an SSB. {suggestion(name, known)}"
        )
    if not study.is_judged.any():
        findings.refuse(f"{place}.from_year", f"lies after the last year, {source.plan.years[-1]}.")
    findings.raise_problems()
    for one in study.sources:
        study.yardsticks(one.centre)


def _layout(design: Design) -> list[Hashable]:
    stocks = [(one.name, one.ages, one.sexes, one.is_outside) for one in design.stocks]
    series = [
        (
            one.title,
            one.ages,
            one.sampled_ages,
            one.settings.units,
            *(tuple(s.bins) for s in one.samples),
        )
        for one in design.series
    ]
    return [design.years, *stocks, *series]


def run_warnings(
    study: Study, records: dict[str, Record], assessments: pd.DataFrame
) -> Iterator[str]:
    for source in study.sources:
        yield from plan_warnings(source.plan)
        yield from noise_warnings(source.draws)
    for name, record in records.items():
        own = assessments[assessments["procedure"] == name]
        if len(failed := own[~own["converged"]]):
            yield (
                f"{name}: {len(failed)} of {len(own)} assessments failed, and the last advice "
                f"stood. The first, of {failed['year'].iloc[0]} in run {failed['run'].iloc[0]}: "
                f"{failed['message'].iloc[0]}"
            )
        if capped := _above_greatest_f(study, name):
            yield f"{name}: the F of its rule for {', '.join(capped)} is above max_f, which holds."
        for event, text in _EVENTS.items():
            if event in record and (share := record[event].any(axis=1).mean()):
                yield f"{name}: in {max(share, 0.01):.0%} of runs {text}."
    for stock in study.first.design.modelled:
        at = stock.position
        if records:
            is_barren = next(iter(records.values()))["limit"][:, at] == UNREACHABLE_SSB
            yield from barren_warnings(stock, study.file.performance.reference, is_barren)
        short = [
            name for name, one in records.items() if one["quota_is_short"][:, :, at].mean() > OFTEN
        ]
        if short:
            yield (
                f"{stock.name}: under {', '.join(short)} the quota often cannot be caught, even at "
                f"the greatest F, {study.first.settings.max_f:g}. See the metric shortfalls."
            )
    yield from _recruitment_warnings(study, records)
    yield from _msy_warnings(study)
    yield from _mortality_warnings(study)
    yield from _covariate_warnings(study)


def _above_greatest_f(study: Study, name: str) -> list[str]:
    manager, source = study.manager(name), study.first
    rates = source.centre.references(manager.rates).f * manager.rule.multiplier
    is_above = (
        (rates > source.settings.max_f) & (manager.rule.catch < 0) & (manager.rule.index_power < 0)
    )
    return [stock.name for stock in fished_stocks(source) if is_above[stock.position]]


def _recruitment_warnings(study: Study, records: dict[str, Record]) -> Iterator[str]:
    """Recruits that do not depend on SSB go on coming, however few the spawners are."""
    first = 0
    for source, count in zip(study.sources, study.run_counts, strict=True):
        for stock in filter(source.model.has_spawners, source.design.modelled):
            if source.plan.centre.recruitment_model(stock).curve is not None:
                continue
            lowest = source.model.quantities["ssb"][source.model.rows(stock), stock.position].min()
            below = [
                name
                for name, one in records.items()
                if len(own := one["ssb"][np.isin(one["run"], range(first, first + count))])
                if (own[:, :, stock.position] < lowest).mean() > OFTEN
            ]
            if below:
                yield (
                    f"{stock.name}: under {', '.join(below)} SSB often falls below its lowest "
                    "estimate, but its recruits do not depend on SSB. So the risk is understated. "
                    'Compare with recruitment = "beverton-holt" in operating_model.'
                )
        first += count


def _msy_warnings(study: Study) -> Iterator[str]:
    """An Fmsy rests on a curve, which the true recruits need not follow."""
    source = study.first
    for stock in filter(source.model.has_spawners, fished_stocks(source)):
        rates = [one.of(stock.name).f for one in study.file.procedures.values()]
        is_used = "Fmsy" in (*rates, study.file.performance.reference)
        if is_used and source.plan.centre.recruitment_model(stock).curve is None:
            yield (
                f"{stock.name}: Fmsy rests on a stock-recruit curve that the true recruits do not "
                "follow. If they should, name the curve as the operating_model's recruitment."
            )


def _mortality_warnings(study: Study) -> Iterator[str]:
    procedures = study.file.procedures.values()
    lacking = [stock.name for stock in lacking_total_m(study.first.model)]
    if lacking and any(one.assessment == "single-species" for one in procedures):
        yield (
            f"The biology table has no total_m for {', '.join(lacking)}, so the single-species "
            "assessments take the fit's mean M at each age."
        )
    if len(study.sources) > 1 and any(one.assessment in MODELS for one in procedures):
        yield "Every assessment has the model of the first fit, whichever fit gives the truth."


def _covariate_warnings(study: Study) -> Iterator[str]:
    if not any(one.assessment in MODELS for one in study.file.procedures.values()):
        return
    for effect in effects_of(study.first.design, RECRUITMENT_EFFECT):
        if not effect.has_future:
            yield (
                f"{effect.stock.name}: {effect.key.covariate} has no future values, so the "
                "assessments see it as constant, while the true recruits keep its past effects. "
                "They then do worse than real ones would. Extend the covariates table."
            )
