"""The verb `combine_indices`: several surveys as one index, with one age composition."""

from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import connected_components

from msscaa.catch_at_age.observations.series import common_sample_size
from msscaa.catch_at_age.schema import columns_read, required_columns
from msscaa.errors import Findings, check_choice, check_whole, refusal, spans, suggestion
from msscaa.formats.columns import Column, amount, optional, year_column
from msscaa.formats.spelling import spelt_as
from msscaa.formats.tables.duplicates import first_occurrences
from msscaa.formats.tables.table import Source, Table, read_cells, read_table, sound_table
from msscaa.formats.text import heading_key
from msscaa.inputs.slips.series import HIGHEST_MEDIAN_CV
from msscaa.prepare import conn
from msscaa.prepare.wide_indices import wide_indices
from msscaa.results.analysis import Analysis, analysis

COMBINED = "combined"
_LARGEST_R_HAT = 1.05
_LONG = (
    Column("species", "text", required=False),
    Column("survey", "text"),
    year_column(),
    amount("index", adds_up=True),
    optional("cv", "number"),
)


def combine_indices(
    indices: Source,
    *,
    ages: Source | None = None,
    species: str | None = None,
    cv: float | None = None,
    seed: int = 0,
    priors: str = "flat",
) -> Analysis:
    """Combine each species' surveys by Conn's hierarchical model.

    indices: a table like index.csv, or one with a year column and a column for each survey.
        There a survey's CVs may stand in a column NAME_cv, or those of all in a column cv.
    ages: the surveys' age compositions, like ages.csv. They are averaged, with each survey
        weighted by the inverse of its process variance.
    species: the species' name, for a table without a species column.
    cv: the sampling CV where the table gives none. With 0, process error stands for all error.
    priors: "flat", or "published" for the priors of Conn (2010), with each survey scaled to mean 1.

    The tables `index` and `ages` are ready for an input folder, under the survey name "combined".

    >>> combined = msscaa.combine_indices(msscaa.load("croaker").index).index
    >>> list(combined.columns), combined["survey"].unique().tolist()
    (['species', 'survey', 'year', 'index', 'cv'], ['combined'])
    """
    check_whole(seed, "seed", 0)
    check_choice(priors, "priors", ("flat", "published"))
    findings = Findings()
    if cv is not None and not 0 <= cv < np.inf:
        raise refusal("cv", f"must be 0 or more, not {cv}.")
    observations, origin = _observations(indices, species, cv, findings)
    combined, surveys, converged = [], [], True
    for name, own in observations.groupby("species", sort=False):
        index, errors, r_hat = _combine(str(name), own, seed, priors, origin, findings)
        combined.append(index)
        surveys.append(errors)
        if r_hat > _LARGEST_R_HAT:
            converged = False
            findings.warn(
                origin, f"{name}: the chains disagree (R-hat {r_hat:.2f}). Do not use it."
            )
    tables = {"surveys": pd.concat(surveys), "index": pd.concat(combined)}
    if ages is not None:
        table = read_table(ages, columns_read("ages", None), "ages", findings)
        tables["ages"] = _combine_ages(table, tables["surveys"], findings)
    headline = "Surveys combined by Conn's model, into an index whose mean is 1."
    return analysis(
        "combine-indices",
        headline,
        tables,
        warnings=findings.warnings,
        converged=converged,
        seed=seed,
    )


def _observations(
    source: Source, species: str | None, cv: float | None, findings: Findings
) -> tuple[pd.DataFrame, str]:
    given = read_cells(source, _LONG, "indices", findings)
    keys = {heading_key(heading) for heading, _ in given.headed}
    if "survey" in keys or {"index", "cv"} <= keys:
        table = sound_table(given, _LONG, findings)
        rows = first_occurrences(table.rows(), ("species", "survey", "year"), table, findings)
        cells = [(row, "index", row.species, row.survey, row.index, row.cv) for row in rows]
    else:
        table, cells = wide_indices(given, findings)
    kept = []
    for row, column, own_species, survey, value, own_cv in cells:
        if value == 0:
            findings.refuse(
                table.place(row, column), "is 0, which has no logarithm. Leave it blank."
            )
        elif value is not None:
            if own_cv is None and cv is None:
                findings.refuse(table.origin, f"{survey} lacks CVs. Add them, or give one with cv.")
            if own_species is None and species is None:
                findings.refuse(table.origin, "has no species column. Give the species' name.")
            kept.append(
                (own_species or species, survey, row.year, value, cv if own_cv is None else own_cv)
            )
    if not kept:
        findings.refuse(table.origin, "holds no index values.")
    findings.raise_problems()
    return pd.DataFrame(kept, columns=["species", "survey", "year", "index", "cv"]), table.origin


def _combine(
    species: str, own: pd.DataFrame, seed: int, priors: str, origin: str, findings: Findings
) -> tuple[pd.DataFrame, pd.DataFrame, float]:
    for name, usual in own.groupby("survey")["cv"].median().items():
        if usual >= HIGHEST_MEDIAN_CV:
            findings.warn(
                origin, f"{species}, {name}: the CVs are about {usual:.3g}. Are they in percent?"
            )
    wide = own.pivot(index="survey", columns="year")
    names, years = wide.index.to_numpy(), wide["index"].columns.to_numpy()
    log_observed = np.log(wide["index"].to_numpy(float))
    ran = np.isfinite(log_observed) * 1.0
    count, groups = connected_components(ran @ ran.T > 0)
    if len(names) < 2 or count > 1:
        apart = " | ".join(", ".join(names[groups == group]) for group in range(count))
        findings.refuse(
            origin, f"{species} needs two or more surveys, tied by shared years: {apart}."
        )
        findings.raise_problems()
    for name in names[(ran * (ran.sum(axis=0) > 1)).sum(axis=1) < 4]:
        findings.warn(
            origin,
            f"{species}, {name} shares under four years with other surveys, so its process error "
            "comes mostly from the prior.",
        )
    if len(names) == 2:
        findings.warn(
            origin,
            f"{species} has two surveys. They show the sum of their process errors, but not whose "
            "is whose, so they get about equal weight.",
        )
    has_priors, variances = priors == "published", np.log1p(wide["cv"].to_numpy(float) ** 2)
    levels = np.log(np.nanmean(np.exp(log_observed), axis=1)) * has_priors
    draws = conn.sample(log_observed - levels[:, None], variances, seed, has_priors=has_priors)
    index = np.exp(draws.log_index.mean(axis=(0, 1)))
    process_sd = draws.process_sd.mean(axis=(0, 1))
    combined = {
        "species": species,
        "survey": COMBINED,
        "year": years,
        "index": index / index.mean(),
        "cv": np.sqrt(np.expm1(draws.log_index.var(axis=(0, 1)))),
    }
    surveys = {
        "species": species,
        "survey": names,
        "years": ran.sum(axis=1).astype(int),
        "process_sd": process_sd,
        "process_sd_se": draws.process_sd.std(axis=(0, 1)),
        "catchability": np.exp(draws.log_catchability.mean(axis=(0, 1)) + levels) * index.mean(),
        "weight": process_sd**-2 / (process_sd**-2).sum(),
    }
    r_hat = max(conn.largest_r_hat(draws.log_index), conn.largest_r_hat(draws.process_sd))
    return pd.DataFrame(combined), pd.DataFrame(surveys), r_hat


def _combine_ages(table: Table, surveys: pd.DataFrame, findings: Findings) -> pd.DataFrame:
    """Weighted mean of the surveys' age compositions, with sample size `1 / sum(weight^2 / n)`."""
    weights = surveys.set_index(["species", "survey"])["weight"].to_dict()
    indexed = list(surveys["species"].unique())
    table.columns["species"] = spelt_as(indexed, table.columns["species"])
    table.columns["series"] = spelt_as(surveys["survey"], table.columns["series"])
    for age in sorted({table.columns["age"][at] for at in table.plus_rows}):
        findings.warn(
            table.origin,
            f"age {age}+ is written as {age} in the combined table. If the species has older ages, "
            f"set plus_age = {age} for the survey.",
        )
    samples: dict[tuple[str, int], dict[str, list[Any]]] = defaultdict(lambda: defaultdict(list))
    ages_of: dict[str, set[int]] = defaultdict(set)
    for row in first_occurrences(
        table.rows(), ("species", "series", "year", "age"), table, findings
    ):
        if row.species not in indexed:
            findings.refuse(
                table.place(row, "species"),
                f"there are no indices of '{row.species}'. {suggestion(row.species, indexed)}",
            )
        elif (row.species, row.series) not in weights:
            known = surveys["survey"][surveys["species"] == row.species]
            findings.refuse(
                table.place(row, "series"),
                f"{row.species} has no index named '{row.series}'. {suggestion(row.series, known)}",
            )
        elif row.value is not None:
            samples[row.species, row.year][row.series].append(row)
            ages_of[row.species].add(row.age)
    findings.raise_problems()
    rows = []
    for (species, year), by_survey in sorted(samples.items()):
        ages, parts = sorted(ages_of[species]), []
        for survey, sample in by_survey.items():
            values = {row.age: row.value for row in sample}
            if lacking := set(ages) - set(values):
                findings.refuse(
                    table.place(sample[-1], "age"),
                    f"{species}, {survey}, {year} has no value for age {spans(lacking)}. Surveys "
                    "must cover the same ages to be averaged: write 0, or pool the oldest ages.",
                )
            elif sample[0].sample_size is None:
                findings.refuse(table.place(sample[0], "sample_size"), "is blank.")
            elif (size := common_sample_size(sample, table, findings)) and any(values.values()):
                shares = np.array([values[age] for age in ages]) / sum(values.values())
                parts.append((weights[species, survey], size, shares))
        if parts:
            weight, sizes, proportions = map(np.array, zip(*parts, strict=True))
            weight, mean = weight / weight.sum(), np.average(proportions, axis=0, weights=weight)
            size = 1 / (weight**2 / sizes).sum()
            rows += [
                (species, COMBINED, year, *cell, size) for cell in zip(ages, mean, strict=True)
            ]
    findings.raise_problems()
    return pd.DataFrame(rows, columns=required_columns("ages"))
