"""The verb `selftest`: simulate from a fit, refit, and see how the truth is recovered."""

from collections.abc import Callable
from typing import Any, Unpack

import numpy as np
import pandas as pd

from msscaa.catch_at_age.design import Design
from msscaa.catch_at_age.explanations import IMPLAUSIBLE_RATE
from msscaa.catch_at_age.model.estimation import model_of
from msscaa.catch_at_age.population.tables import by_year_table, errors_of
from msscaa.diagnostics.refits.batches import (
    assessment_of,
    failure_warnings,
    open_batch,
    outcome_of,
)
from msscaa.engine.arrays import Floats
from msscaa.engine.batch.jobs import Job, Outcome, WarmStart
from msscaa.engine.batch.runner import MOST_RUNS, BatchOptions
from msscaa.engine.fitting import evaluated_at
from msscaa.errors import InputError, check_whole, refusal
from msscaa.fitting import evaluated, without_predation
from msscaa.inputs.assessment import Assessment, design_of
from msscaa.results.analysis import Analysis
from msscaa.results.fit import Fit
from msscaa.results.trajectories import NORMAL_95, trajectories
from msscaa.simulation import Expected, expected_data, runaway_f, with_drawn_data, with_new_states

_LABELS = ["species", "quantity", "year"]


def selftest(
    source: Assessment | Fit,
    *,
    replicates: int = 100,
    seed: int = 0,
    single_species: bool = False,
    intervals: bool = True,
    **options: Unpack[BatchOptions],
) -> Analysis:
    """Simulate data from the fit and refit them, for the bias and the coverage of 95% intervals.

    single_species: simulate with predation, but refit without it, at the biology table's total_m.
    intervals: if false, coverage is not computed, and the refits are several times quicker.

    The fit's estimates are the truth. Intervals are lognormal,
    `estimate * exp(+-1.96 se / estimate)`. Refits that do not converge are counted and left out. In
    a state-space model each replicate draws the random processes anew, and is compared with its own
    true stocks.

    >>> fit = msscaa.fit(msscaa.load("menhaden-striped-bass"))
    >>> list(msscaa.selftest(fit, replicates=3).bias.columns)
    ['species', 'quantity', 'bias', 'rmse', 'coverage', 'bias_last_year', 'coverage_last_year']
    """
    check_whole(replicates, "replicates", 1, MOST_RUNS)
    check_whole(seed, "seed", 0)
    refitted = assessment = assessment_of(source)
    warnings = []
    if single_species:
        if not design_of(assessment).links:
            raise refusal("single_species", "this model has no predation to leave out.")
        refitted = without_predation(assessment)
        warnings = [text for text in refitted.warnings if "total_m" in text]
    settings = {"seed": int(seed), "single_species": single_species, "intervals": bool(intervals)}
    with open_batch("selftest", source, options, **settings) as batch:
        fitted = evaluated(design_of(assessment), batch.fit)
        work: Callable[..., Outcome]
        origin: Any
        if has_states := fitted.design.is_state_space:
            work, origin = _replicate_with_states, (fitted.design, fitted.parameters)
        else:
            work, origin = _replicate, expected_data(fitted)
        jobs = [
            Job(f"replicate {at}", work, (origin, [seed, at], intervals))
            for at in range(1, replicates + 1)
        ]
        truth = trajectories(batch.fit.by_year).query("value > 0").set_index(_LABELS)["value"]
        sums, rows, runaways = np.zeros((len(truth), 5)), [], 0
        outcomes = batch.run(
            jobs,
            lambda base: (
                base.for_variant(model_of(design_of(refitted)))
                if has_states
                else _recentred(base, refitted, origin)
            ),
        )
        for number, outcome in enumerate(outcomes, start=1):
            rows.append(outcome.row(replicate=number))
            runaways += len(outcome.table("runaway_f")) > 0
            if outcome.converged:
                found = outcome.table("trajectories").set_index(_LABELS).reindex(truth.index)
                value, error = found.reindex(columns=["value", "se"]).to_numpy().T
                own = outcome.table("truth").set_index(_LABELS)["value"] if has_states else truth
                sums += _scores(own.reindex(truth.index).to_numpy(), value, error)
        if runaways:
            warnings.append(
                f"In at least {runaways} of {replicates} replicates the random walk takes a true F "
                f"above {IMPLAUSIBLE_RATE:g}. No real stock is fished so, and these may sway the "
                "figures."
            )
        runs = pd.DataFrame(rows)
        by_year = _by_year(truth * np.nan if has_states else truth, sums)
        how = ", with new states," * has_states + " and refitted without predation" * single_species
        coverage = " Coverage is of 95% intervals." if intervals else ""
        return batch.finish(
            f"{runs['converged'].sum()} of {replicates} data sets simulated from the fit{how} "
            f"converged. Bias is the mean of estimate / truth - 1.{coverage}",
            {
                "bias": _over_years(by_year, assessment.species),
                "bias_by_year": by_year,
                "replicates": runs,
            },
            warnings=failure_warnings(runs, "replicate", "are left out, which can flatter the rest")
            + warnings,
            converged=bool(runs["converged"].any()),
        )


def _recentred(
    base: WarmStart[Design], refitted: Assessment, expected: Expected
) -> WarmStart[Design]:
    """A warm start for the replicates: the fit to data without noise, about which they scatter.

    That fit differs from the base fit, since priors pull on it and its data fit without residuals.
    """
    base = base.for_variant(model_of(design_of(refitted)))
    try:
        found = base.refit(
            model_of(with_drawn_data(base.design, expected, None)), needs_errors=True
        )
    except InputError:  # each replicate will meet the same fault, and report it
        return base
    return WarmStart.at(found) if found.verdict.converged else base


def _replicate(
    base: WarmStart[Design], expected: Expected, seed: list[int], needs_errors: bool
) -> Outcome:
    design = with_drawn_data(base.design, expected, np.random.default_rng(seed))
    found = base.refit(model_of(design), needs_errors=needs_errors)
    return outcome_of(found, found.uncertainty() if needs_errors else None)


def _replicate_with_states(
    base: WarmStart[Design], origin: tuple[Design, Floats], seed: list[int], needs_errors: bool
) -> Outcome:
    """A replicate with its own true states. The refit starts from the base fit, not from those."""
    generator = np.random.default_rng(seed)
    truth = with_new_states(evaluated_at(model_of(origin[0]), origin[1]), generator)
    design = with_drawn_data(base.design, expected_data(truth), generator)
    found = base.refit(model_of(design), needs_errors=needs_errors)
    true_stocks = trajectories(by_year_table(truth, errors_of(truth, None)))
    tables = {"truth": true_stocks, "runaway_f": pd.DataFrame({"species": [*runaway_f(truth)]})}
    return outcome_of(found, found.uncertainty() if needs_errors else None, **tables)


def _scores(truth: Floats, value: Floats, error: Floats) -> Floats:
    """Columns summed over replicates: counted, relative error, its square, has interval, covers."""
    is_counted = np.isfinite(value)
    relative = np.where(is_counted, value / truth - 1, 0.0)
    # An estimate on a bound has an interval of no width, which misses. A fixed value has none.
    has_interval = (error > 0) | ((error == 0) & (np.abs(relative) > 1e-9))
    with np.errstate(divide="ignore", invalid="ignore"):
        is_covered = np.abs(np.log(value / truth)) <= NORMAL_95 * error / value
    return np.column_stack(
        [is_counted, relative, relative**2, has_interval, has_interval & is_covered]
    )


def _by_year(truth: pd.Series, sums: Floats) -> pd.DataFrame:
    count, errors, squares, intervals, covered = sums[sums[:, 0] > 0].T
    bias = errors / count
    with np.errstate(divide="ignore", invalid="ignore"):
        columns = {
            "bias": bias,
            "bias_se": np.sqrt(
                np.maximum(squares / count - bias**2, 0) / np.where(count > 1, count - 1, np.nan)
            ),
            "rmse": np.sqrt(squares / count),
            "coverage": covered / intervals,
        }
    return truth[sums[:, 0] > 0].rename("truth").reset_index().assign(**columns)


def _over_years(by_year: pd.DataFrame, species: list[str]) -> pd.DataFrame:
    groups = by_year.groupby(_LABELS[:2], sort=False, as_index=False)
    last = groups.tail(1)[[*_LABELS[:2], "bias", "coverage"]]
    table = (
        groups[["bias", "rmse", "coverage"]]
        .mean()
        .merge(last, on=_LABELS[:2], suffixes=("", "_last_year"))
    )
    return table.sort_values("species", key=lambda names: names.map(species.index), kind="stable")
