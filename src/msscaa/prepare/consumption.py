"""The verb `consumption_ratios`: rations from stomach contents, after Elliott and Persson."""

import math
from collections import defaultdict
from typing import Any

import pandas as pd

from msscaa.errors import Findings, refusal
from msscaa.formats.columns import Column, age_column, optional, positive
from msscaa.formats.tables.duplicates import first_occurrences
from msscaa.formats.tables.table import Source, Table, read_table
from msscaa.inputs.slips.predation import HIGHEST_RATION
from msscaa.results.analysis import Analysis, analysis

HOURS_PER_DAY = 24
_SCHEMA = (
    Column("species", "text"),
    optional("year", "whole", highest=9999),
    age_column(),
    Column("season", "text"),
    Column("days", "number", highest=366),
    Column("temperature", "number", lowest=-5, highest=40),
    optional("stomach_share", "number", highest=1),
    optional("stomach_content", "number"),
    positive("body_weight", required=False),
    positive("alpha", required=False),
    optional("beta", "number", highest=1),
)


def consumption_ratios(
    stomachs: Source, *, alpha: float | None = None, beta: float | None = None
) -> Analysis:
    """Yearly consumption per unit of body weight, by Elliott and Persson's gastric evacuation.

    The ratio is the sum over seasons of
    `24 * alpha * exp(beta * temperature) * stomach_share * days`.

    stomachs: a row for each species, age and season (and year, if given), with `days`,
        `temperature` in Celsius, and `stomach_share`, or `stomach_content` and `body_weight`
        in the same unit.
    alpha, beta: the evacuation rate per hour at 0 Celsius, and its rise per degree. A row with its
        own values, in columns named `alpha` and `beta`, uses its own.

    >>> seasons = pd.DataFrame({"season": ["summer", "winter"], "temperature": [20, 8]})
    >>> stomachs = seasons.assign(species="bass", age=3, days=[183, 182], stomach_share=0.01)
    >>> found = msscaa.consumption_ratios(stomachs, alpha=0.004, beta=0.115)
    >>> found.consumption_ratios["consumption_ratio"].round(2).tolist()
    [2.19]
    """
    if alpha is not None and not 0 < alpha < math.inf:
        raise refusal("alpha", f"must be above 0, not {alpha}.")
    if beta is not None and not 0 <= beta <= 1:
        raise refusal("beta", f"must lie from 0 to 1, not {beta}.")
    findings = Findings()
    table = read_table(stomachs, _SCHEMA, "stomachs", findings)
    seasons = defaultdict(list)
    for row in first_occurrences(
        table.rows(), ("species", "year", "age", "season"), table, findings
    ):
        row = row._replace(alpha=row.alpha or alpha, beta=beta if row.beta is None else row.beta)
        for name in ("alpha", "beta"):
            if getattr(row, name) is None:
                findings.refuse(
                    table.origin, f"{row.species} has no {name}. Give it, or add a column."
                )
        seasons[row.species, row.year, row.age].append(
            row._replace(stomach_share=_share(row, table, findings))
        )
    short = []
    for (species, _, age), rows in seasons.items():
        if (days := sum(row.days for row in rows)) > 367:
            findings.refuse(table.place(rows[-1], "days"), f"its seasons sum to {days:g} days.")
        short += [f"{species} age {age}"] * (days < 360)
    findings.raise_problems()
    if short:
        findings.warn(
            table.origin,
            f"the seasons cover less than a year for {', '.join(dict.fromkeys(short))}. Nothing is "
            "counted as eaten on the other days.",
        )
    ratios = pd.DataFrame(
        [
            (*labels, sum(map(_eaten, rows)), sum(row.days for row in rows))
            for labels, rows in seasons.items()
        ],
        columns=["species", "year", "age", "consumption_ratio", "days"],
    )
    for eater, own in ratios.groupby("species")["consumption_ratio"]:
        if own.median() > HIGHEST_RATION:
            findings.warn(
                table.origin,
                f"{eater!s} would eat {own.median():,.0f} times its weight in a year. Is alpha "
                "a rate per day, not per hour? Is stomach_share in percent?",
            )
    headline = "Food eaten in a year, per unit of body weight."
    tables = {"consumption_ratios": ratios.astype({"year": "Int64"})}
    return analysis("consumption-ratios", headline, tables, warnings=findings.warnings)


def _share(row: Any, table: Table, findings: Findings) -> float:
    has_weights = row.stomach_content is not None and row.body_weight is not None
    if has_weights == (row.stomach_share is not None):
        findings.refuse(
            table.place(row, "stomach_share"),
            "give either this, or stomach_content and body_weight.",
        )
        return 0.0
    share: float = row.stomach_content / row.body_weight if has_weights else row.stomach_share
    if share > 0.5:
        findings.refuse(
            table.place(row, "stomach_content" if has_weights else "stomach_share"),
            f"makes the mean stomach {share:.0%} of the body's weight. Check the units.",
        )
    return share


def _eaten(row: Any) -> float:
    evacuation = row.alpha * math.exp(row.beta * row.temperature)
    return float(HOURS_PER_DAY * evacuation * row.stomach_share * row.days)
