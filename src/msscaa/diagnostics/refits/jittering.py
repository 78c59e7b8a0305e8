"""The verb `jitter`: restarts from scattered values, and the optima that they find."""

from typing import Unpack

import pandas as pd

from msscaa.catch_at_age.keys import Key
from msscaa.diagnostics.refits.batches import failure_warnings, open_batch, outcome_of
from msscaa.engine.batch.jitter import jitter_jobs
from msscaa.engine.batch.runner import MOST_RUNS, BatchOptions
from msscaa.errors import check_whole, refusal
from msscaa.fitting import fit
from msscaa.inputs.assessment import Assessment
from msscaa.results.analysis import Analysis
from msscaa.results.fit import Fit
from msscaa.results.trajectories import changes_from, trajectories

SAME_OPTIMUM = 1e-3
"""Objectives this close count as one optimum."""


def jitter(
    source: Assessment | Fit,
    *,
    runs: int = 20,
    seed: int = 0,
    sd: float = 0.3,
    wide: bool = False,
    **options: Unpack[BatchOptions],
) -> Analysis:
    """Refit from the estimates plus normal noise, to look for a better optimum.

    sd: the sd of the noise, on each parameter's own scale, and on the log scale for selectivities
        at age.
    wide: draw each selectivity, sd, correlation and bounded parameter from its whole range instead.
        The refits then take longer, and find optima that lie far from the base fit.

    `fits["best"]` is the converged fit with the lowest objective.

    >>> fit = msscaa.fit(msscaa.load("menhaden-striped-bass"))
    >>> msscaa.jitter(fit, runs=3).optima[["optimum", "runs"]]
       optimum  runs
    0        1     3
    """
    check_whole(runs, "runs", 1, MOST_RUNS)
    check_whole(seed, "seed", 0)
    if not 0 < sd <= 10:
        raise refusal("sd", f"must be above 0 and at most 10, not {sd}.")
    settings = {"seed": int(seed), "sd": float(sd), "wide": bool(wide)}
    with open_batch("jitter", source, options, **settings) as batch:
        jobs = jitter_jobs(runs, seed, sd, wide=wide, record=outcome_of)
        table = pd.DataFrame(outcome.row(run=run) for run, outcome in enumerate(batch.run(jobs), 1))
        table.insert(3, "optimum", _optimum_numbers(table))
        base = best = batch.fit
        leaders = table.dropna(subset="optimum").sort_values("objective").groupby("optimum").head(1)
        optima = []
        for row, outcome in zip(
            leaders.to_dict("records"),
            batch.run([jobs[run - 1] for run in leaders["run"]]),
            strict=True,
        ):
            changes = changes_from(trajectories(base.by_year), outcome.table("trajectories"))
            biomass = changes[changes["quantity"] == "biomass"]
            most = biomass.iloc[int(biomass["mean_change"].abs().to_numpy().argmax())]
            count, gap = (
                (table["optimum"] == row["optimum"]).sum(),
                outcome.objective - base.objective,
            )
            species = most["species"] if abs(most["mean_change"]) > 1e-4 else None
            optima.append(
                (
                    row["optimum"],
                    outcome.objective,
                    count,
                    round(gap, 6) + 0.0,
                    species,
                    round(most["mean_change"], 4) + 0.0,
                )
            )
            if best is base and (gap < -SAME_OPTIMUM or not base.converged):
                start = base.parameters.filter(Key._fields).assign(**outcome.columns["estimates"])
                best = fit(
                    base.assessment, start=start, device=batch.runner.own_device, progress=False
                )
        columns = ["optimum", "objective", "runs", "above_base", "most_changed", "biomass_change"]
        at_base = (
            table["converged"] & ((table["objective"] - base.objective).abs() < SAME_OPTIMUM)
        ).sum()
        warnings = failure_warnings(table, "run", "count towards no optimum")
        if not base.converged:
            warnings.insert(0, "The base fit has not converged.")
        elif best is not base:
            warnings.insert(0, _lower_optimum(base.objective - best.objective, *optima[0][-2:]))
            if own := [text for text in best.warnings if text not in base.warnings]:
                warnings.insert(1, f"The best fit has warnings of its own. The first: {own[0]}")
        return batch.finish(
            f"{table['converged'].sum()} of {runs} runs converged, and {at_base} reached the "
            f"base fit's {base.objective:.4f}. Distinct optima: {len(optima)}.",
            {"optima": pd.DataFrame(optima, columns=columns), "jitter": table},
            warnings=warnings,
            converged=best.converged,
            fits={"best": best},
            runs_at_base=int(at_base),
        )


def _lower_optimum(gain: float, species: str | None, change: float) -> str:
    text = f"The base is not the best: one is {gain:.4f} lower."
    if species is None:
        return text
    return (
        f"{text} There the biomass of {species} is {1 + change:.3g} times the base fit's. A lower "
        "objective need not be a more credible fit, so compare the two."
    )


def _optimum_numbers(table: pd.DataFrame) -> pd.Series:
    """1 for the runs at the lowest optimum, 2 for the next, and blank without convergence."""
    objectives = table["objective"][table["converged"]].sort_values()
    return ((objectives.diff() > SAME_OPTIMUM).cumsum() + 1).reindex(table.index).astype("Int64")
