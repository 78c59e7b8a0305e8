"""The verb `size_preference`: eta and sigma from the sizes of predators and of their prey."""

import math
from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd

from msscaa.errors import Findings, suggestion
from msscaa.formats.columns import Column, positive
from msscaa.formats.spelling import spelt_as
from msscaa.formats.tables.duplicates import first_occurrences
from msscaa.formats.tables.table import Source, Table, read_table
from msscaa.results.analysis import Analysis, analysis

FEW_PREY = 10
_ROLES = ("predator", "prey")
_SCHEMA = (
    *(Column(role, "text") for role in _ROLES),
    *(
        positive(f"{role}_{size}", required=False)
        for role in _ROLES
        for size in ("weight", "length")
    ),
    Column("count", "whole", required=False, above_lowest=True, adds_up=True),
)
_RELATIONS = (
    Column("species", "text"),
    Column("a", "number", above_lowest=True),
    Column("b", "number", lowest=1, highest=5),
)


def size_preference(sizes: Source, *, length_weight: Source | None = None) -> Analysis:
    """The mean and sd of `ln(predator weight / prey weight)` for each predator and prey.

    sizes: a row for each prey item found, or for `count` items of the same size. The columns are
        `predator`, `prey`, `predator_weight` or `predator_length`, and `prey_weight` or
        `prey_length`. The weight is used where both a weight and a length are given.
    length_weight: species, a and b of `weight = a * length^b`. All weights share one unit.

    The table `links` holds the mean (eta) and the sd (sigma) for model.toml. The table `parameters`
    holds rules that let the fit estimate both, under priors whose sds are the standard errors
    found here.

    >>> sizes = pd.DataFrame({"predator_weight": [2000, 3500, 5000], "prey_weight": [60, 50, 150]})
    >>> found = msscaa.size_preference(sizes.assign(predator="bass", prey="menhaden"))
    >>> found.links[["predator", "prey", "eta", "sigma"]].round(2)
      predator      prey   eta  sigma
    0     bass  menhaden  3.75   0.43
    """
    findings = Findings()
    table = read_table(sizes, _SCHEMA, "sizes", findings)
    relations = {}
    if length_weight is not None:
        given = read_table(length_weight, _RELATIONS, "length_weight", findings)
        names = [name for role in _ROLES for name in table.columns[role]]
        given.columns["species"] = spelt_as(names, given.columns["species"])
        relations = {
            row.species: row
            for row in first_occurrences(given.rows(), ("species",), given, findings)
        }
    samples = defaultdict(list)
    for row in table.rows():
        predator, prey = (_log_weight(row, role, relations, table, findings) for role in _ROLES)
        samples[row.predator, row.prey].append((predator - prey, row.count or 1))
    findings.raise_problems()
    links, rules = [], []
    for pair, sample in samples.items():
        ratios, counts = np.array(sample).T
        count, title = int(counts.sum()), " eating ".join(pair)
        if np.ptp(ratios) == 0:
            findings.warn(table.origin, f"{title} has one size ratio only, so no sigma: left out.")
            continue
        eta = float(np.average(ratios, weights=counts))
        sigma = math.sqrt((counts * (ratios - eta) ** 2).sum() / (count - 1))
        errors = sigma / math.sqrt(count), 1 / math.sqrt(2 * (count - 1))
        links.append((*pair, eta, sigma, count, *errors))
        for name, mean, sd in zip(
            ("eta", "log_sigma"), (eta, math.log(sigma)), errors, strict=True
        ):
            rules.append((name, *pair, False, mean, sd))
        if count < FEW_PREY:
            findings.warn(table.origin, f"{title} rests on {count} prey only.")
        if heavier := int(counts[ratios < 0].sum()):
            findings.warn(
                table.origin, f"{title}: {heavier} prey outweigh their predator. Check the units."
            )
    tables = {
        "links": pd.DataFrame(
            links, columns=[*_ROLES, "eta", "sigma", "count", "eta_se", "log_sigma_se"]
        ),
        "parameters": pd.DataFrame(
            rules, columns=["name", *_ROLES, "fixed", "prior_mean", "prior_sd"]
        ),
    }
    headline = "The mean (eta) and sd (sigma) of ln(predator weight / prey weight)."
    return analysis("size-preference", headline, tables, warnings=findings.warnings)


def _log_weight(
    row: Any, role: str, relations: dict[str, Any], table: Table, findings: Findings
) -> float:
    species, weight, length = (getattr(row, role + end) for end in ("", "_weight", "_length"))
    if weight is not None:
        return math.log(weight)
    if length is None:
        findings.refuse(table.place(row, f"{role}_weight"), f"is blank, and so is {role}_length.")
    elif species not in relations:
        findings.refuse(
            table.place(row, f"{role}_length"),
            f"there is no length-weight relation for '{species}'. {suggestion(species, relations)}",
        )
    else:
        return float(math.log(relations[species].a) + relations[species].b * math.log(length))
    return math.nan
