"""The verb `consumption_check`: consumption from outside the model, after Krause (2019)."""

from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from msscaa.engine.arrays import Floats
from msscaa.errors import Findings, check_whole, spans
from msscaa.formats.columns import Column, optional, year_column
from msscaa.formats.spelling import spelt_as
from msscaa.formats.tables.duplicates import first_occurrences
from msscaa.formats.tables.table import Source, read_table
from msscaa.results.analysis import Analysis, analysis
from msscaa.results.fit import Fit

ALL_PREDATORS = "(all)"
BIOMASS_SPREAD = 0.3
_LABELS = ("predator", "prey", "year")
_SCHEMA = (
    Column("predator", "text"),
    Column("prey", "text"),
    year_column(),
    Column("biomass", "number"),
    optional("biomass_cv", "number", highest=1),
    *(
        Column(name, "number", highest=1)
        for name in (
            "overlap_min",
            "overlap_max",
            "ration_min",
            "ration_mode",
            "ration_max",
            "diet_mean",
            "diet_sd",
        )
    ),
    *(Column(name, "number", highest=366) for name in ("days_min", "days_max")),
)
_ORDERED = (
    ("overlap_min", "overlap_max"),
    ("ration_min", "ration_mode"),
    ("ration_mode", "ration_max"),
    ("days_min", "days_max"),
)


def consumption_check(
    table: Source, *, fit: Fit | None = None, draws: int = 5000, seed: int = 0
) -> Analysis:
    """Monte Carlo consumption in thousand tonnes: `biomass * overlap * ration * diet * days`.

    Biomass has a PERT distribution, which reaches one `biomass_cv` (0.3 if blank) either side. The
    daily ration has a PERT distribution too. Overlap and days are uniform. The diet share is
    normal, truncated above at 1, with negative draws set to 0. With a large `diet_sd`, the mean of
    the drawn shares is therefore well above `diet_mean`.

    fit: the fit's consumption is set beside the estimates, where predator, prey and year match.

    >>> row = dict(predator="bass", prey="weakfish", year=2010, biomass=100, diet_mean=0.02)
    >>> row |= dict(diet_sd=0.005, overlap_min=0.4, overlap_max=0.6, days_min=80, days_max=120)
    >>> row |= dict(ration_min=0.01, ration_mode=0.02, ration_max=0.03)
    >>> msscaa.consumption_check(pd.DataFrame([row])).mean_consumption.round(1)
      predator      prey  mean
    0     bass  weakfish   2.0
    1    (all)  weakfish   2.0
    """
    check_whole(draws, "draws", 10, 1_000_000)
    check_whole(seed, "seed", 0)
    findings = Findings()
    given = read_table(table, _SCHEMA, "consumption", findings)
    if fit is not None:
        for role in ("predator", "prey"):
            given.columns[role] = spelt_as(fit.assessment.species, given.columns[role])
    rows = first_occurrences(given.rows(), _LABELS, given, findings)
    for row, (low, high) in ((row, pair) for row in rows for pair in _ORDERED):
        if getattr(row, low) > getattr(row, high):
            findings.refuse(given.place(row, high), f"is below {low}.")
    findings.raise_problems()
    generator, records = np.random.default_rng(seed), []
    totals: dict[tuple[str, int], Any] = defaultdict(float)
    for row in rows:
        eaten = _draw(row, draws, generator)
        totals[row.prey, row.year] += eaten
        records.append((row.predator, row.prey, row.year, *_summary(eaten)))
    records += [(ALL_PREDATORS, *labels, *_summary(eaten)) for labels, eaten in totals.items()]
    yearly = pd.DataFrame(records, columns=[*_LABELS, "mean", "median", "q10", "q90"])
    shown, compared = ["mean"], yearly
    if fit is not None:
        modelled = fit.consumption[[*_LABELS, "consumption"]].rename(
            columns={"consumption": "model"}
        )
        yearly, shown = yearly.merge(modelled, how="left"), ["mean", "model"]
        if yearly["model"].isna().all():
            findings.warn(given.origin, "has no predator, prey and year that the fit has too.")
        compared = _in_shared_years(yearly, given.origin, findings)
    means = compared.groupby(["predator", "prey"], sort=False, as_index=False)[shown].mean()
    headline = "Consumption in thousand tonnes a year, from data outside the model."
    return analysis(
        "consumption-check",
        headline,
        {"mean_consumption": means, "consumption": yearly},
        warnings=findings.warnings,
        seed=int(seed),
    )


def _in_shared_years(yearly: pd.DataFrame, origin: str, findings: Findings) -> pd.DataFrame:
    """The rows to average. Where the fit has a predator and prey, both means take its years."""
    is_modelled = yearly.groupby(["predator", "prey"])["model"].transform("count") > 0
    if (is_unmatched := is_modelled & yearly["model"].isna()).any():
        findings.warn(
            origin,
            f"the fit has no consumption in {spans(yearly.loc[is_unmatched, 'year'])}. The means "
            "that stand beside the fit's leave those years out.",
        )
    return yearly[~is_unmatched]


def _summary(values: Floats) -> list[float]:
    return [values.mean(), *np.quantile(values, [0.5, 0.1, 0.9])]


def _pert(
    low: float, mode: float, high: float, count: int, generator: np.random.Generator
) -> Floats:
    share = (mode - low) / (high - low) if high > low else 0.5
    return low + (high - low) * generator.beta(1 + 4 * share, 5 - 4 * share, count)


def _draw(row: Any, count: int, generator: np.random.Generator) -> Floats:
    spread = BIOMASS_SPREAD if row.biomass_cv is None else row.biomass_cv
    diet = np.full(count, row.diet_mean)
    if row.diet_sd > 0:
        below_one = ndtr((1 - row.diet_mean) / row.diet_sd)
        diet = np.maximum(
            row.diet_mean + row.diet_sd * ndtri(generator.random(count) * below_one), 0.0
        )
    return np.asarray(
        row.biomass
        * _pert(1 - spread, 1, 1 + spread, count, generator)
        * generator.uniform(row.overlap_min, row.overlap_max, count)
        * _pert(row.ration_min, row.ration_mode, row.ration_max, count, generator)
        * diet
        * generator.uniform(row.days_min, row.days_max, count)
    )
