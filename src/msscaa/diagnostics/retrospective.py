"""The verb `retro`: peels, and Mohn's rho."""

from collections.abc import Sequence
from typing import Unpack

import numpy as np
import pandas as pd

from msscaa.batch.jobs import Base, Job, Outcome
from msscaa.batch.runner import BatchOptions, assessment_of, failure_warnings, open_batch
from msscaa.errors import check_choice, check_whole, refusal
from msscaa.inputs.assessment import Assessment, design_of
from msscaa.inputs.design import Design
from msscaa.inputs.restricting import peeled
from msscaa.results.analysis import Analysis
from msscaa.results.fit import Fit
from msscaa.results.trajectories import joined, trajectories

FEWEST_YEARS = 3


def retro(
    source: Assessment | Fit,
    *,
    peels: int = 5,
    cut_diets: str = "drop",
    **options: Unpack[BatchOptions],
) -> Analysis:
    """Refit with the last 1 to `peels` years taken away, and give Mohn's rho.

    cut_diets: what becomes of a diet record that reaches past a peel's last year. "drop" leaves
        it out. "keep" compares it with its remaining years, as McNamee (2018) did, which lets
        later data into the peel.
    """
    check_choice(cut_diets, "cut_diets", ("drop", "keep"))
    design = design_of(assessment_of(source))
    last_years = peel_years(design, peels)
    with open_batch("retro", source, options, cut_diets=cut_diets) as batch:
        jobs = [Job(f"through {year}", _refit_peel, (year, cut_diets)) for year in last_years]
        outcomes = list(batch.run(jobs))
        runs = pd.DataFrame(
            outcome.row(peel=peel, last_year=year)
            for peel, (year, outcome) in enumerate(zip(last_years, outcomes, strict=True), start=1)
        )
        table = joined(
            [trajectories(batch.fit.by_year, peel=0, converged=batch.fit.converged)]
            + [
                one.table("trajectories", peel=at, converged=one.converged)
                for at, one in enumerate(outcomes, 1)
            ]
        )
        return batch.finish(
            f"Mohn's rho over {runs['converged'].sum()} of {peels} peels.",
            {"mohn_rho": _rho_table(table, last_years), "peels": runs, "trajectories": table},
            warnings=failure_warnings(runs, "peel", "are left out of rho"),
            converged=bool(runs["converged"].all()),
        )


def peel_years(design: Design, peels: int) -> list[int]:
    """The last year of each peel."""
    check_whole(peels, "peels", 1)
    youngest = max(design.stocks, key=lambda stock: stock.years[0])
    if peels > (most := design.years[-1] - youngest.years[0] + 1 - FEWEST_YEARS):
        raise refusal(
            "peels",
            f"{peels} would leave {youngest.name} under {FEWEST_YEARS} years. "
            f"The most is {max(most, 0)}.",
        )
    return [design.years[-1] - peel for peel in range(1, peels + 1)]


def _refit_peel(base: Base, last_year: int, cut_diets: str) -> Outcome:
    design = peeled(base.design, last_year, base.values, keeps_cut_diets=cut_diets == "keep")
    return Outcome.of(base.refit(design))


def mohn_rho(full: pd.Series, peels: Sequence[pd.Series]) -> tuple[float, int]:
    """The mean of `(peel - full) / full` in each peel's last year, and the number of peels in it.

    Each series is indexed by year. A year in which the full fit has 0 gives no ratio.
    """
    ends = [(peel.dropna().index.max(), peel) for peel in peels]
    ratios = [peel[year] / full[year] - 1 for year, peel in ends if full[year] != 0]
    return float(np.mean(ratios)) if ratios else np.nan, len(ratios)


def _rho_table(table: pd.DataFrame, last_years: list[int]) -> pd.DataFrame:
    rows = []
    order = {name: at for at, name in enumerate(table["species"].unique())}
    for (species, quantity), own in table.groupby(["species", "quantity"], sort=False):
        usable = own[own["converged"] | (own["peel"] == 0)]
        series = {peel: part.set_index("year")["value"] for peel, part in usable.groupby("peel")}
        if (full := series.get(0)) is not None:
            # A peel that takes no year from this species says nothing of its retrospective pattern.
            cut = [at for at, year in enumerate(last_years, 1) if year < full.index.max()]
            rows.append(
                (species, quantity, *mohn_rho(full, [series[at] for at in cut if at in series]))
            )
    rows.sort(key=lambda row: order[row[0]])
    return pd.DataFrame(rows, columns=["species", "quantity", "rho", "peels"])
