"""The verb `retro`: peels, and Mohn's rho."""

from collections.abc import Sequence
from typing import Any, Unpack

import numpy as np
import pandas as pd

from msscaa.catch_at_age.design import Design, Series, Stock
from msscaa.catch_at_age.model.estimation import model_of
from msscaa.catch_at_age.model.peeling import peeled
from msscaa.catch_at_age.observations.base import Peel
from msscaa.catch_at_age.observations.lags import lags_in_words
from msscaa.catch_at_age.population.tables import by_year_table, errors_of
from msscaa.diagnostics.refits.batches import (
    assessment_of,
    failure_warnings,
    open_batch,
    outcome_of,
)
from msscaa.engine.batch.jobs import Job, Outcome, WarmStart
from msscaa.engine.batch.runner import BatchOptions
from msscaa.errors import check_choice, check_whole, refusal, spans
from msscaa.inputs.assessment import Assessment, design_of
from msscaa.results.analysis import Analysis
from msscaa.results.fit import Fit
from msscaa.results.trajectories import QUANTITIES, joined, trajectories
from msscaa.results.values import named_values

USUAL_PEELS = 5
FEWEST_YEARS = 3


def retro(
    source: Assessment | Fit,
    *,
    peels: int = USUAL_PEELS,
    cut_diets: str = "drop",
    keep_lags: bool = True,
    **options: Unpack[BatchOptions],
) -> Analysis:
    """Refit with the last 1 to `peels` years taken away, and give Mohn's rho.

    cut_diets: what becomes of a diet record that reaches past a peel's last year. "drop" leaves
        the record out. "keep" compares the record with the predicted diet of the years that
        remain, as McNamee (2018) did, which lets later data into the peel.
    keep_lags: if catches, indices, ages or diets end some years before the model's last year, end
        them as many years before each peel's last year. A peel is then the assessment as it stood
        in that year. Otherwise all the data of a peel run to the peel's last year.

    Rho for F is taken in each peel's last year with a catch.

    >>> fit = msscaa.fit(msscaa.load("menhaden-striped-bass"))
    >>> rho = msscaa.retro(fit, peels=2).mohn_rho
    >>> rho.query("quantity == 'ssb'")[["species", "rho"]].round(2)
            species   rho
    1      menhaden  0.61
    6  striped_bass -0.04
    """
    check_choice(cut_diets, "cut_diets", ("drop", "keep"))
    design = design_of(assessment_of(source))
    last_years = peel_years(design, peels)
    settings = {"cut_diets": cut_diets, "keep_lags": bool(keep_lags)}
    with open_batch("retro", source, options, **settings) as batch:
        jobs = [
            Job(f"through {year}", _refit_peel, (year, cut_diets, keep_lags)) for year in last_years
        ]
        outcomes = list(batch.run(jobs))
        runs = pd.DataFrame(
            outcome.row(peel=peel, last_year=year)
            for peel, (year, outcome) in enumerate(zip(last_years, outcomes, strict=True), start=1)
        )
        table = joined(
            [_yearly(design, batch.fit.by_year, peel=0, converged=batch.fit.converged)]
            + [
                one.table("yearly", peel=at, converged=one.converged)
                for at, one in enumerate(outcomes, 1)
            ]
        )
        values = named_values(design, batch.fit)
        designs = [peeled(design, Peel(year, keep_lags), values) for year in last_years]
        warnings = failure_warnings(runs, "peel", "are left out of rho")
        return batch.finish(
            f"Mohn's rho over {runs['converged'].sum()} of {peels} peels."
            + lag_sentence(design) * bool(keep_lags),
            {"mohn_rho": _rho_table(table, designs), "peels": runs, "trajectories": table},
            warnings=warnings + _unpeeled_stocks(design, last_years) + _unsexed(design, designs),
            converged=bool(runs["converged"].all()),
        )


def peel_years(design: Design, peels: int) -> list[int]:
    """The last year of each peel."""
    check_whole(peels, "peels", 1)

    def years_with_catch(stock: Stock) -> int:
        lag = stock.years[-1] - design.last_catch_year(stock)
        return design.years[-1] - lag - stock.years[0] + 1

    youngest = min(design.stocks, key=years_with_catch)
    if peels > (most := years_with_catch(youngest) - FEWEST_YEARS):
        raise refusal(
            "peels",
            f"{peels} would leave {youngest.name} under {FEWEST_YEARS} years. "
            f"The most is {max(most, 0)}.",
        )
    return [design.years[-1] - peel for peel in range(1, peels + 1)]


def _unpeeled_stocks(design: Design, last_years: list[int]) -> list[str]:
    """Warnings for the stocks that end so early that some peels take nothing from them."""
    return [
        f"{stock.name} ends in {stock.years[-1]}, so its rho rests on {count} of the "
        f"{len(last_years)} peels. The others take no year from it."
        for stock in design.modelled
        if (count := sum(year < stock.years[-1] for year in last_years)) < len(last_years)
    ]


def _unsexed(design: Design, peels: list[Design]) -> list[str]:
    """Warnings for the selectivities by sex whose samples by sex some peels take away."""
    warnings = []
    for at, series in enumerate(design.series):
        has_both = any(curve.male for curve in series.curves.values())
        lacking = [number for number, one in enumerate(peels, 1) if not _is_sexed(one.series[at])]
        if has_both and lacking and _is_sexed(series):
            warnings.append(
                f"{series.title} has no samples by sex left in peel {spans(lacking)}, but keeps a "
                "selectivity for each sex. Rho may come of that alone: compare by_sex = false."
            )
    return warnings


def _is_sexed(series: Series) -> bool:
    return any(one.sexes != (None,) and one.sample_size.any() for one in series.samples)


def lag_sentence(design: Design) -> str:
    """A sentence on the data lags that peels keep, to follow a headline. Empty without lags."""
    lags = lags_in_words(design)
    return f" Each peel keeps these lags: {'; '.join(lags)}." if lags else ""


def _refit_peel(
    base: WarmStart[Design], last_year: int, cut_diets: str, keep_lags: bool
) -> Outcome:
    design = peeled(base.design, Peel(last_year, keep_lags, cut_diets == "keep"), base.values)
    found = base.refit(model_of(design))
    return outcome_of(found, yearly=_yearly(design, by_year_table(found, errors_of(found, None))))


def _yearly(design: Design, by_year: pd.DataFrame, **labels: Any) -> pd.DataFrame:
    """The trajectories, with the average F of each species that is judged by it."""
    averaged = [
        stock.name
        for stock in design.stocks
        if stock.settings.average_f or design.has_noisy_peak(stock)
    ]
    table = trajectories(by_year, quantities=(*QUANTITIES, "F_average"), **labels)
    return table[(table["quantity"] != "F_average") | table["species"].isin(averaged)]


def mohn_rho(full: pd.Series, peels: Sequence[pd.Series]) -> tuple[float, int]:
    """The mean of `(peel - full) / full` in each peel's last year, and the number of peels in it.

    Each series is indexed by year. A year in which the full fit has 0 gives no ratio.
    """
    ends = [(peel.dropna().index.max(), peel) for peel in peels]
    ratios = [peel[year] / full[year] - 1 for year, peel in ends if full[year] != 0]
    return float(np.mean(ratios)) if ratios else np.nan, len(ratios)


def _rho_table(table: pd.DataFrame, peels: list[Design]) -> pd.DataFrame:
    rows = []
    order = {name: at for at, name in enumerate(table["species"].unique())}
    for (species, quantity), own in table.groupby(["species", "quantity"], sort=False):
        usable = own[own["converged"] | (own["peel"] == 0)]
        series = {peel: part.set_index("year")["value"] for peel, part in usable.groupby("peel")}
        if (full := series.get(0)) is None:
            continue
        compared = []
        for number, peel in enumerate(peels, start=1):
            stock = next(stock for stock in peel.stocks if stock.name == species)
            # A peel that takes no year from this species says nothing of its retrospective pattern.
            if number in series and stock.years[-1] < full.index.max():
                is_f = quantity in ("F_full", "F_average")
                end = peel.last_catch_year(stock) if is_f else stock.years[-1]
                compared.append(series[number].loc[:end])
        rows.append((species, quantity, *mohn_rho(full, compared)))
    rows.sort(key=lambda row: order[row[0]])
    return pd.DataFrame(rows, columns=["species", "quantity", "rho", "peels"])
