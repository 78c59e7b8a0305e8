"""The verb `bin_diets`: diet records from stomach samples."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import pandas as pd

from msscaa.catch_at_age.processes.predation.settings import OTHER_FOOD
from msscaa.catch_at_age.schema import required_columns
from msscaa.errors import Findings, check_whole, listed, nearest, refusal, spans
from msscaa.formats.columns import Column, age_column, amount, optional, year_column
from msscaa.formats.spelling import spelt_as
from msscaa.formats.tables.data_rows import TOTAL
from msscaa.formats.tables.table import Source, Table, read_table
from msscaa.results.analysis import Analysis, analysis

_SCHEMA = (
    Column("predator", "text"),
    year_column(),
    age_column(),
    Column("stomach", "text"),
    optional("tow", "text"),
    Column("prey", "text", may_be_blank=True),
    amount("weight", adds_up=True),
)


def bin_diets(
    stomachs: Source,
    *,
    prey: Sequence[str],
    years_per_bin: int = 4,
    first_year: int | None = None,
    last_year: int | None = None,
    age_breaks: Sequence[int] | None = None,
) -> Analysis:
    """Pool stomachs into bins of years and predator ages, and give each food's share by weight.

    stomachs: a row for each food in each stomach, with `predator`, `year`, `age`, `stomach`,
        `prey` and `weight`. An empty stomach has no prey or weight.
    prey: the modelled prey. All other food becomes "other".
    first_year, last_year: the years that the bins cover. By default, the years of the samples.
    age_breaks: the first age of each group. The last group runs to the predator's oldest sampled
        age. By default each age is a group.

    The table `diet` is laid out like diet.csv. Its sample size counts the tows with food, where
    there is a `tow` column, or else the stomachs.

    >>> food = pd.DataFrame({"prey": ["menhaden", "crab", "menhaden"], "weight": [40, 25, 35]})
    >>> stomachs = food.assign(predator="bass", year=2001, age=3, stomach=[1, 1, 2])
    >>> msscaa.bin_diets(stomachs, prey=["menhaden"]).diet[["prey", "proportion", "sample_size"]]
           prey  proportion  sample_size
    0  menhaden        0.75            2
    1     other        0.25            2
    """
    check_whole(years_per_bin, "years_per_bin", 1)
    prey = [prey] if isinstance(prey, str) else list(dict.fromkeys(spelt_as(prey, prey)))
    if age_breaks is not None and (not age_breaks or list(age_breaks) != sorted(set(age_breaks))):
        raise refusal("age_breaks", f"must be rising ages, not {list(age_breaks)}.")
    findings = Findings()
    table = read_table(stomachs, _SCHEMA, "stomachs", findings)
    for column in ("predator", "prey"):
        table.columns[column] = spelt_as([*prey, OTHER_FOOD], table.columns[column])
    rows = _rows_with_food(table, findings)
    _report_names(table, {row.prey for row in rows}, prey, findings)
    _report_plus_groups(table, findings)
    first = min(table.columns["year"]) if first_year is None else first_year
    last = max(table.columns["year"]) if last_year is None else last_year
    oldest = {row.predator: row.age for row in sorted(table.rows(), key=lambda row: row.age)}
    bins, outside = defaultdict(list), []
    for row in rows:
        if not first <= row.year <= last or (age_breaks and row.age < age_breaks[0]):
            outside.append(row)
            continue
        breaks = age_breaks or [row.age, row.age + 1]
        youngest = max(age for age in breaks if age <= row.age)
        eldest = min([age - 1 for age in breaks if age > row.age] + [oldest[row.predator]])
        start = row.year - (row.year - first) % years_per_bin
        bins[row.predator, youngest, eldest, start, min(start + years_per_bin - 1, last)].append(
            row
        )
    if not bins:
        findings.refuse(table.origin, "has no stomach with food within these years and ages.")
        findings.raise_problems()
    if outside:
        findings.warn(
            table.origin,
            f"{len(outside)} rows lie outside the bins (years {spans(r.year for r in outside)}; "
            f"ages {spans(r.age for r in outside)}): not used.",
        )
    eaten = {(row.predator, row.prey) for sample in bins.values() for row in sample}
    records = []
    for labels, sample in sorted(bins.items()):
        weights = dict.fromkeys(
            [*(name for name in prey if (labels[0], name) in eaten), OTHER_FOOD], 0.0
        )
        for row in sample:
            weights[row.prey if row.prey in weights else OTHER_FOOD] += row.weight
        size = len({(row.year, row.tow or row.stomach) for row in sample})
        total = sum(weights.values())
        records += [(*labels, food, weight / total, size) for food, weight in weights.items()]
    diet = pd.DataFrame(records, columns=required_columns("diet"))
    counted = "tows" if "tow" in table.columns else "stomachs"
    headline = f"{len(bins)} diet records by weight. Sample sizes count the {counted} with food."
    return analysis("bin-diets", headline, {"diet": diet}, warnings=findings.warnings)


def _rows_with_food(table: Table, findings: Findings) -> list[Any]:
    rows = []
    ages: dict[tuple[Any, ...], Any] = {}
    for row in table.rows():
        first = ages.setdefault((row.predator, row.year, row.tow, row.stomach), row)
        if first.age != row.age:
            findings.refuse(
                table.place(row, "age"),
                f"the same stomach has age {first.age} in row {first.label}.",
            )
        if "tow" in table.columns and row.tow is None:
            findings.refuse(
                table.place(row, "tow"), "is blank. Give every row's tow, or drop the column."
            )
        if row.weight and TOTAL.fullmatch(row.prey or ""):
            findings.refuse(
                table.place(row, "prey"),
                f"'{row.prey}' would count as one more food. Give the foods without their total.",
            )
        elif row.weight and row.prey is None:
            findings.refuse(table.place(row, "prey"), "is blank, but there is a weight.")
        elif row.weight is None and row.prey is not None:
            findings.refuse(table.place(row, "weight"), "is blank, but there is a prey.")
        elif row.weight:
            rows.append(row)
    findings.raise_problems()
    return rows


def _report_plus_groups(table: Table, findings: Findings) -> None:
    predators, ages = table.columns["predator"], table.columns["age"]
    for predator, age in sorted({(predators[at], ages[at]) for at in table.plus_rows}):
        findings.warn(
            table.origin,
            f"{predator}'s age {age}+ is taken as {age}. If the model has older ages, set last_age "
            "to its oldest in the diet records of that age.",
        )


def _report_names(table: Table, found: set[str], prey: list[str], findings: Findings) -> None:
    """A misspelt prey would pass as other food, so near misses and absent prey are named."""
    others = sorted(found - {*prey, OTHER_FOOD})
    for name in others:
        if match := nearest(name, prey, cutoff=0.8):
            findings.warn(table.origin, f"'{name}' counts as other food. Is it '{match}'?")
    for name in (name for name in prey if name not in found):
        findings.warn(table.origin, f"'{name}' is in no stomach.")
    if others:
        findings.warn(table.origin, f"counted as other food: {listed(others, 300)}.")
