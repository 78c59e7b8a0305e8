"""The verb `hindcast`: how well next year's indices are predicted, and what each survey adds."""

from dataclasses import replace
from typing import Any, Unpack

import numpy as np
import pandas as pd

from msscaa.catch_at_age.covariates.parameters import RECRUITMENT_EFFECT, effects_of
from msscaa.catch_at_age.design import Assumption, Design, Series, Stock
from msscaa.catch_at_age.keys import Key
from msscaa.catch_at_age.model.arrays import model_data
from msscaa.catch_at_age.model.estimation import equations_for, model_of
from msscaa.catch_at_age.model.peeling import peeled, without_survey
from msscaa.catch_at_age.model.structure import ModelData
from msscaa.catch_at_age.observations.base import Peel
from msscaa.catch_at_age.observations.totals.parameters import LOG_CATCH_MULTIPLIER
from msscaa.catch_at_age.processes.selectivity.parameters import yearly_expectations
from msscaa.diagnostics.refits.batches import (
    assessment_of,
    failure_warnings,
    open_batch,
    outcome_of,
)
from msscaa.diagnostics.refits.retrospective import lag_sentence, peel_years
from msscaa.engine.arrays import Floats
from msscaa.engine.batch.jobs import Job, Outcome, WarmStart
from msscaa.engine.batch.runner import BatchOptions
from msscaa.engine.coordinates import free_coordinates
from msscaa.engine.equations import ObjectiveData, Report
from msscaa.engine.fitting import NEWTON_ITERATIONS, estimate
from msscaa.engine.inference.estimate import Estimate
from msscaa.engine.objective import ObjectiveFunction
from msscaa.engine.optimize.search import Search
from msscaa.engine.parameters import Registry
from msscaa.engine.priors import prior_data
from msscaa.errors import refusal
from msscaa.inputs.assessment import Assessment, design_of
from msscaa.results.analysis import Analysis
from msscaa.results.fit import Fit
from msscaa.results.trajectories import changes_from, joined, trajectories

_PREDICTIONS = ["species", "survey", "year", "observed", "predicted", "naive"]


def hindcast(
    source: Assessment | Fit,
    *,
    peels: int = 5,
    leave_out: bool = True,
    keep_lags: bool = True,
    **options: Unpack[BatchOptions],
) -> Analysis:
    """Predict each of the last `peels` years' indices from the years before.

    A prediction uses that year's catches, and recruits at their geometric mean. MASE is the mean
    absolute log error of the predictions, divided by the error of just repeating the last observed
    index. Below 1, the model has skill.

    A state-space model instead predicts its states, such as recruits, by their random processes.
    A survey's numbers at age are summed to one index.

    leave_out: also refit without each survey in turn.
    keep_lags: as in `retro`. A peel then predicts the indices that the next year's assessment
        added, from the catches that the same assessment added.

    >>> fit = msscaa.fit(msscaa.load("menhaden-striped-bass"))
    >>> skill = msscaa.hindcast(fit, peels=2, leave_out=False)
    >>> skill.mase[["species", "mase"]].round(2)
            species  mase
    0      menhaden  0.92
    1  striped_bass  1.09
    """
    design = design_of(assessment_of(source))
    used = surveys_in_use(design)
    if not used:
        raise refusal("hindcast", "this model has no survey in use.")
    last_years, left_out = peel_years(design, peels), used * leave_out
    with open_batch("hindcast", source, options, keep_lags=bool(keep_lags)) as batch:
        jobs = [Job(f"through {year}", _predict, (year, keep_lags)) for year in last_years]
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
            f"Indices predicted one year ahead, over {peels} years. MASE below 1 beats no change."
            + lag_sentence(design) * bool(keep_lags),
            tables | {"refits": runs},
            warnings=failure_warnings(runs, "refit", "give no prediction, or are marked"),
            converged=bool(runs["converged"][:peels].all()),
        )


def surveys_in_use(design: Design) -> list[int]:
    return [
        at
        for at, one in enumerate(design.surveys)
        if one.settings.total_multiplier or one.has_numbers.any() or one.has_fitted_samples.any()
    ]


def _leave_out(base: WarmStart[Design], position: int) -> Outcome:
    return outcome_of(base.refit(model_of(without_survey(base.design, position, base.values))))


def _predict(base: WarmStart[Design], last_year: int, keep_lags: bool) -> Outcome:
    found = base.refit(model_of(peeled(base.design, Peel(last_year, keep_lags), base.values)))
    following = peeled(base.design, Peel(last_year + 1, keep_lags), found.parameters)
    advance = _states_ahead if following.is_state_space else _one_year_ahead
    ahead = advance(following, found, last_year + 1)
    drift = found.report.predictions.log_catchability - ahead.predictions.log_catchability
    rows = []
    for at, survey in enumerate(base.design.surveys):
        earlier = np.flatnonzero(found.design.surveys[at].has_amount)
        added = np.setdiff1d(np.flatnonzero(following.surveys[at].has_amount), earlier)
        if not (len(added) and len(earlier)):
            continue
        row = added[0]
        before, year = base.design.years[earlier[-1]], base.design.years[row]
        has_same_q = getattr(survey.settings, "catchability_step_sd", None) or any(
            before in block and year in block for block in survey.catchability_blocks()
        )
        curves = survey.curves[before], survey.curves[year]
        if has_same_q and (curves[0] is curves[1] or curves[1].block.varies):
            # An analytic catchability must stay the peel's, though a late catch has moved F.
            predicted = ahead.predictions.indices[at, row] * np.exp(drift[at, earlier[-1]])
            values = survey.totals[row], predicted, survey.totals[earlier[-1]]
            if survey.has_numbers[row]:
                is_bin = found.arrays.survey_numbers.bin_series == at
                by_age = ahead.predictions.survey_numbers[is_bin, row]
                values = _sums_over_ages(survey.numbers[row], by_age, survey.numbers[earlier[-1]])
            rows += [(survey.stock.name, survey.name, year, *values)] * bool(
                np.isfinite(values).all()
            )
    return outcome_of(found, predictions=pd.DataFrame(rows, columns=_PREDICTIONS))


def _sums_over_ages(*numbers: Floats) -> tuple[Any, ...]:
    """Each year's numbers as one index, over the ages that all of them have. NaN with none."""
    is_shared = np.isfinite(np.array(numbers)).all(axis=0)
    return tuple(own[is_shared].sum() if is_shared.any() else np.nan for own in numbers)


def _states_ahead(following: Design, found: Estimate[Design], year: int) -> Report:
    """A state-space peel's forecast: the states' mode, given its data and the new catches.

    Its fixed effects stay, except for any F that is not a state and now has a catch.
    """
    values = _values_ahead(following, found, year)
    earlier_of = dict(zip(following.series, found.design.series, strict=True))
    design = following.with_series(lambda one: _as_the_peel_knew_it(one, earlier_of[one], year))
    diets = [
        replace(own, sample_size=old.sample_size)
        for own, old in zip(design.diets, found.design.diets, strict=True)
    ]
    design = replace(design, mortality_estimates=found.design.mortality_estimates)
    registry = following.registry
    free, assumptions = _fishing_ahead(found.design, following, year)
    free |= {at for at, one in enumerate(registry) if one.is_random}
    held = registry.holding(
        {at: value for at, value in enumerate(values.tolist()) if at not in free}
    )
    held.constraints = []
    model = model_of(replace(design, diets=diets, registry=held, assumptions=assumptions))
    return estimate(model, values, covariance=0.01 * np.eye(len(values))).report


def _as_the_peel_knew_it(series: Series, earlier: Series, year: int) -> Series:
    """The peel's series, except that a fleet gains its new catch, at the last selectivity.

    It gains no new ages or lengths, which would show the year class that is to be predicted.
    """
    if series.kind == "survey":
        return replace(earlier, stock=series.stock)
    curves = dict(earlier.curves)
    if year in curves and year - 1 in curves and not curves[year].block.varies:
        curves[year] = curves[year - 1]
    return replace(series, curves=curves, samples=earlier.samples)


def _values_ahead(following: Design, found: Estimate[Design], year: int) -> Floats:
    """A peel's estimates, with new recruits at their geometric mean and each walk held.

    That mean is taken at the new year's covariates.
    """
    registry, values = following.registry, found.parameters.copy()
    for at in registry.of(LOG_CATCH_MULTIPLIER):
        # One that is new in this year is unknown, and would else be that of the whole fit.
        if found.design.registry[at].is_constant and not registry[at].fixed:
            values[at] = 0.0
    for stock in following.modelled:
        if year in stock.years:
            _hold_walks(registry, stock, year, values)
            recruits = [
                registry.position("log_recruitment", species=stock.name, year=y)
                for y in stock.years[1:]
            ]
            net = values[recruits]
            for effect in (
                one for one in effects_of(following, RECRUITMENT_EFFECT) if one.stock is stock
            ):
                scores = effect.scores(stock.years[1:])
                net += values[registry.positions[effect.key]] * (scores[-1] - scores)
            values[recruits[-1]] = net[:-1].mean()
    for curve in (one for one in following.curves if one.block.varies and one.first_year == year):
        for at, expected_at in yearly_expectations(registry, curve).items():
            values[at] = values[expected_at]
    return values


def _hold_walks(registry: Registry, stock: Stock, year: int, values: Floats) -> None:
    """Set each random walk's value in `year` to its previous one, the best forecast, in place."""
    for key, at in registry.positions.items():
        if (
            key.species == stock.name
            and key.year == year
            and key.name in ("log_m1_factor", "log_catchability")
        ):
            earlier = [other for other in registry.matching(key._replace(year=None)) if other < at]
            values[at] = values[earlier[-1]] if earlier else values[at]


def _one_year_ahead(following: Design, found: Estimate[Design], year: int) -> Report:
    """Project a peel's fit one year, estimating only the F that gives each new catch.

    `following` is the peel that ends in `year`, one later than the one that was `found`.
    """
    registry, values = following.registry, _values_ahead(following, found, year)
    free, assumptions = _fishing_ahead(found.design, following, year)
    held = registry.holding(
        {at: value for at, value in enumerate(values.tolist()) if at not in free}
    )
    held.constraints = []
    earlier_of = dict(zip(following.series, found.design.series, strict=True))
    design = following.with_series(lambda one: _as_the_peel_knew_it(one, earlier_of[one], year))
    data = model_data(replace(design, registry=held, assumptions=assumptions), values)
    priors = prior_data(held)
    function = ObjectiveFunction(
        equations_for(design),
        ObjectiveData(_catches_alone(data), priors._replace(precision=0 * priors.precision)),
        free_coordinates(held, values),
    )
    search = Search(
        function, function.evaluate(values[function.coordinates.leaders]), NEWTON_ITERATIONS
    )
    search.descend()
    return function.report(function.coordinates.expand(search.point.at))


def _fishing_ahead(
    peel: Design, following: Design, year: int
) -> tuple[set[int], dict[Key, Assumption]]:
    """The indices of the log F to estimate from new catches, and status quo F for other years."""
    free, assumptions, registry = set(), dict(following.assumptions), following.registry
    for earlier, fleet in zip(peel.leading_fleets, following.leading_fleets, strict=True):
        if fleet.stock.is_random("f"):
            continue
        known, latest = following.catch_years(fleet), None
        added = set(known) - set(peel.catch_years(earlier))
        for fished in following.fished_years(fleet):
            at = registry.positions.get(key := fleet.log_f_key(fished))
            if at is None or assumptions.get(key, Assumption()).like_year is not None:
                continue
            if not registry[at].fixed:
                if fished in added and (
                    fleet.settings.total_multiplier > 0 or fleet.has_numbers.any()
                ):
                    free.add(at)
                elif fished == year or fished > max(known, default=year):
                    assumptions[key] = Assumption(like_year=latest)
                    continue
            latest = fished
    return free, assumptions


def _catches_alone(data: ModelData) -> ModelData:
    """The data with weight on the catches only. Other terms would pull F away from the catch."""

    def without(part: Any, weight: str) -> Any:
        return part and part._replace(**{weight: 0 * getattr(part, weight)})

    indices = data.indices
    return data._replace(
        fleets=without(data.fleets, "step_precision"),
        catch_ages=without(data.catch_ages, "sample_size"),
        indices=indices and indices._replace(totals=without(indices.totals, "weight")),
        survey_numbers=without(data.survey_numbers, "is_observed"),
        survey_ages=without(data.survey_ages, "sample_size"),
        catch_lengths=without(data.catch_lengths, "sample_size"),
        survey_lengths=without(data.survey_lengths, "sample_size"),
        diet=without(data.diet, "sample_size"),
        penalties=without(data.penalties, "first_year_weight"),
        mortality_estimates=without(data.mortality_estimates, "weight"),
        shared_errors=None,
        recruits=None,
        walks=None,
    )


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
