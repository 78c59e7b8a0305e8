"""The verb `hindcast`: how well next year's indices are predicted, and what each survey adds."""

from dataclasses import replace
from typing import Unpack

import numpy as np
import pandas as pd

from msscaa.arrays.build import model_data
from msscaa.batch.jobs import Base, Job, Outcome
from msscaa.batch.runner import BatchOptions, assessment_of, failure_warnings, open_batch
from msscaa.diagnostics.retrospective import peel_years
from msscaa.errors import refusal
from msscaa.estimation.coordinates import free_coordinates
from msscaa.estimation.estimate import NEWTON_ITERATIONS, Estimate
from msscaa.estimation.newton import Search
from msscaa.estimation.problem import Problem
from msscaa.inputs.assessment import Assessment, design_of
from msscaa.inputs.design import Design, Floats, Series, Stock
from msscaa.inputs.registry import Key, Registry
from msscaa.inputs.restricting import peeled, unobserved, with_series, without_survey
from msscaa.model.derived import Report
from msscaa.results.analysis import Analysis
from msscaa.results.fit import Fit
from msscaa.results.trajectories import changes_from, joined, trajectories

_PREDICTIONS = ["species", "survey", "year", "observed", "predicted", "naive"]


def hindcast(
    source: Assessment | Fit,
    *,
    peels: int = 5,
    leave_out: bool = True,
    **options: Unpack[BatchOptions],
) -> Analysis:
    """Predict each of the last `peels` years' indices from the years before.

    A prediction uses that year's catches, and recruits at their geometric mean. MASE is its mean
    absolute log error over that of repeating the last observed index: below 1, the model has skill.

    leave_out: also refit without each survey in turn.
    """
    design = design_of(assessment_of(source))
    used = surveys_in_use(design)
    if not used:
        raise refusal("hindcast", "this model has no survey in use.")
    last_years, left_out = peel_years(design, peels), used * leave_out
    with open_batch("hindcast", source, options) as batch:
        jobs = [Job(f"through {year}", _predict, (year,)) for year in last_years]
        jobs += [Job(f"without {design.surveys[at].title}", _leave_out, (at,)) for at in left_out]
        outcomes = list(batch.run(jobs))
        runs = pd.DataFrame(
            one.row(refit=job.name) for job, one in zip(jobs, outcomes, strict=True)
        )
        predictions = joined(
            [pd.DataFrame(columns=_PREDICTIONS)]
            + [one.table("predictions") for one in outcomes[peels - 1 :: -1] if one.converged]
        )
        tables = {"mase": _mase(design, used, predictions), "predictions": predictions}
        if leave_out:
            base = trajectories(batch.fit.by_year)
            labels = [{"left_out": design.surveys[at].title} for at in left_out]
            pairs = [
                (label | {"converged": one.converged}, one)
                for label, one in zip(labels, outcomes[peels:], strict=True)
            ]
            tables["survey_influence"] = joined(
                changes_from(base, one.table("trajectories"), **label) for label, one in pairs
            )
            none = trajectories(batch.fit.by_year, left_out="", converged=False).iloc[:0]
            tables["trajectories"] = joined(
                [none, *(one.table("trajectories", **label) for label, one in pairs)]
            )
        return batch.finish(
            f"Indices predicted one year ahead, over {peels} years. MASE below 1 beats no change.",
            tables | {"refits": runs},
            warnings=failure_warnings(runs, "refit", "give no prediction, or are marked"),
            converged=bool(runs["converged"][:peels].all()),
        )


def surveys_in_use(design: Design) -> list[int]:
    return [
        at
        for at, one in enumerate(design.surveys)
        if one.settings.total_multiplier or (one.settings.ages_multiplier and one.sample_size.any())
    ]


def _leave_out(base: Base, position: int) -> Outcome:
    return Outcome.of(base.refit(without_survey(base.design, position, base.values)))


def _predict(base: Base, last_year: int) -> Outcome:
    found = base.refit(peeled(base.design, last_year, base.values))
    ahead = _one_year_ahead(base.design, found, last_year + 1)
    assert ahead.run.survey is not None
    row, rows = last_year + 1 - base.design.years.start, []
    for at, survey in enumerate(base.design.surveys):
        earlier = np.flatnonzero(np.isfinite(survey.totals[:row]))
        if not (np.isfinite(survey.totals[row]) and len(earlier)):
            continue
        before, year = base.design.years[earlier[-1]], last_year + 1
        has_same_q = getattr(survey.settings, "catchability_step_sd", None) or any(
            before in block and year in block for block in survey.catchability_blocks()
        )
        if has_same_q and survey.curves[before] is survey.curves[year]:
            values = (
                survey.totals[row],
                ahead.run.survey.totals[at, row],
                survey.totals[earlier[-1]],
            )
            rows.append((survey.stock.name, survey.name, year, *values))
    return Outcome.of(found, predictions=pd.DataFrame(rows, columns=_PREDICTIONS))


def _hold_walks(registry: Registry, stock: Stock, year: int, values: Floats) -> None:
    """The best guess at a random walk's next value is its last."""
    for key, at in registry.positions.items():
        if (
            key.species == stock.name
            and key.year == year
            and key.name in ("log_m1_factor", "log_catchability")
        ):
            earlier = [other for other in registry.matching(key._replace(year=None)) if other < at]
            values[at] = values[earlier[-1]] if earlier else values[at]


def _one_year_ahead(whole: Design, found: Estimate, year: int) -> Report:
    """A peel's stocks a year on, with nothing estimated but the F that gives that year's catch."""
    design, values = peeled(whole, year, found.parameters), found.parameters.copy()
    registry, is_year, free = whole.registry, np.array(whole.years) == year, set()
    for stock in design.modelled:
        if year in stock.years:
            _hold_walks(registry, stock, year, values)
            recruits = [
                registry.position("log_recruitment", species=stock.name, year=y)
                for y in stock.years[1:]
            ]
            values[recruits[-1]] = values[recruits[:-1]].mean()
    for fleet in (fleet for fleet in design.fleets if fleet.leader == fleet.name):
        keys = [
            Key("log_f", fleet.stock.name, fleet.name, year=y) for y in design.fished_years(fleet)
        ]
        if (
            keys
            and keys[-1].year == year
            and not registry[at := registry.positions[keys[-1]]].fixed
        ):
            values[at] = values[registry.positions[keys[-2:][0]]]
            if np.isfinite(fleet.totals[is_year]).all() and fleet.settings.total_multiplier > 0:
                free.add(at)

    def only_catch(series: Series) -> Series:
        """A fleet keeps its catch, and last year's selectivity."""
        hidden = unobserved(series, is_year)
        if series.kind == "survey" or year not in series.curves:
            return hidden
        curves = series.curves | {year: series.curves.get(year - 1, series.curves[year])}
        return replace(hidden, totals=series.totals, curves=curves)

    held = registry.holding(
        {at: value for at, value in enumerate(values.tolist()) if at not in free}
    )
    held.constraints = []
    design = replace(with_series(design, only_catch), registry=held)
    data = model_data(design, values)
    # Penalties and priors that span the years would pull that F away from the catch.
    penalties = data.penalties._replace(
        first_year_weight=0 * data.penalties.first_year_weight, prior_precision=0 * values
    )
    fleets = data.fleets and data.fleets._replace(step_precision=0 * data.fleets.step_precision)
    problem = Problem(
        data._replace(penalties=penalties, fleets=fleets, recruits=None, walks=None),
        free_coordinates(held, values),
    )
    search = Search(
        problem, problem.evaluate(values[problem.coordinates.leaders]), NEWTON_ITERATIONS
    )
    search.descend()
    return problem.report(problem.coordinates.expand(search.point.at))


def _mase(design: Design, used: list[int], predictions: pd.DataFrame) -> pd.DataFrame:
    rows = []
    for survey in (design.surveys[at] for at in used):
        own = predictions[
            (predictions["species"] == survey.stock.name) & (predictions["survey"] == survey.name)
        ]
        observed, *guesses = np.log(
            own[_PREDICTIONS[3:]].to_numpy(float).T + design.settings.offsets.index
        )
        error, naive = (
            np.abs(observed - guess).mean() if len(own) else np.nan for guess in guesses
        )
        rows.append(
            (
                survey.stock.name,
                survey.name,
                len(own),
                error / naive if naive else np.nan,
                error,
                naive,
            )
        )
    return pd.DataFrame(
        rows, columns=["species", "survey", "years", "mase", "error", "naive_error"]
    )
