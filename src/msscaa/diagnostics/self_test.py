"""The verb `selftest`: simulate from a fit, refit, and see how the truth is recovered."""

from typing import Unpack

import numpy as np
import pandas as pd

from msscaa.batch.jobs import Base, Job, Outcome
from msscaa.batch.runner import MOST_RUNS, BatchOptions, assessment_of, failure_warnings, open_batch
from msscaa.errors import check_whole, refusal
from msscaa.estimation.estimate import conclude, set_up
from msscaa.fitting import without_predation
from msscaa.inputs.assessment import Assessment, design_of
from msscaa.inputs.design import Floats
from msscaa.results.analysis import Analysis
from msscaa.results.fit import Fit
from msscaa.results.trajectories import trajectories
from msscaa.simulation import simulated_assessment

NORMAL_95 = 1.959963984540054
_LABELS = ["species", "quantity", "year"]


def selftest(
    source: Assessment | Fit,
    *,
    replicates: int = 100,
    seed: int = 0,
    single_species: bool = False,
    **options: Unpack[BatchOptions],
) -> Analysis:
    """Bias, and the coverage of 95% intervals, with the fit's estimates as the truth.

    single_species: simulate with predation, but refit without it, at the biology table's total_m.

    Intervals are lognormal, `estimate * exp(+-1.96 se / estimate)`. Refits that do not converge
    are counted and left out.
    """
    check_whole(replicates, "replicates", 1, MOST_RUNS)
    check_whole(seed, "seed", 0)
    assessment = assessment_of(source)
    warnings = []
    if single_species:
        if not design_of(assessment).links:
            raise refusal("single_species", "this model has no predation to leave out.")
        warnings = [text for text in without_predation(assessment).warnings if "total_m" in text]
    with open_batch(
        "selftest", source, options, seed=int(seed), single_species=single_species
    ) as batch:
        jobs = [
            Job(f"replicate {at}", _replicate, (seed, at, single_species))
            for at in range(1, replicates + 1)
        ]
        truth = trajectories(batch.fit.by_year).query("value > 0").set_index(_LABELS)["value"]
        sums, rows = np.zeros((len(truth), 5)), []
        for number, outcome in enumerate(batch.run(jobs), start=1):
            rows.append(outcome.row(replicate=number))
            if outcome.converged:
                found = outcome.table("trajectories").set_index(_LABELS).reindex(truth.index)
                sums += _scores(truth.to_numpy(), *found[["value", "se"]].to_numpy().T)
        runs = pd.DataFrame(rows)
        by_year = _by_year(truth, sums)
        refitted = " and refitted without predation" * single_species
        return batch.finish(
            f"{runs['converged'].sum()} of {replicates} data sets simulated from the fit{refitted} "
            "converged. Bias is the mean of estimate / truth - 1. Coverage is of 95% intervals.",
            {
                "bias": _over_years(by_year, assessment.species),
                "bias_by_year": by_year,
                "replicates": runs,
            },
            warnings=failure_warnings(runs, "replicate", "are left out, which can flatter the rest")
            + warnings,
            converged=bool(runs["converged"].any()),
        )


def _replicate(base: Base, seed: int, number: int, single_species: bool) -> Outcome:
    truth = conclude(base.design, set_up(base.design, base.values), None, {})
    data = simulated_assessment(base.assessment, truth, np.random.default_rng([seed, number]))
    found = base.refit(design_of(without_predation(data) if single_species else data))
    return Outcome.of(found, found.uncertainty())


def _scores(truth: Floats, value: Floats, error: Floats) -> Floats:
    """By quantity: counted, relative error, its square, has an interval, and is covered by it."""
    is_counted, has_interval = np.isfinite(value), error > 0
    relative = np.where(is_counted, value / truth - 1, 0.0)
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
