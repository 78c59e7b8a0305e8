"""Reads and checks diet.csv, and returns its diet records."""

from collections import Counter, defaultdict
from itertools import product
from typing import Any

import numpy as np

from msscaa.catch_at_age.design import Design, DietRecord, Food, Link, Stock, inclusive
from msscaa.catch_at_age.keys import describe
from msscaa.catch_at_age.observations.series import common_sample_size
from msscaa.catch_at_age.population.reading import is_known
from msscaa.catch_at_age.processes.predation.settings import OTHER_FOOD
from msscaa.catch_at_age.settings import Settings
from msscaa.distributions.composition import TINY_SHARE
from msscaa.errors import Findings, spans
from msscaa.formats.tables.duplicates import first_occurrences
from msscaa.formats.tables.table import Table

DIET_SUM_TOLERANCE = 0.011
_RECORD = ("predator", "predator_sex", "first_age", "last_age", "first_year", "last_year")


def read_diets(
    table: Table,
    settings: Settings,
    stocks: list[Stock],
    links: list[Link],
    predation_years: range,
    findings: Findings,
) -> list[DietRecord]:
    named = {stock.name: stock for stock in stocks}
    foods = [*named, OTHER_FOOD]
    samples = defaultdict(list)
    for row in first_occurrences(
        table.rows(), (*_RECORD, "prey_sex", "prey_age", "prey"), table, findings
    ):
        if is_known(row, "predator", named, table, findings, "a species"):
            samples[tuple(getattr(row, label) for label in _RECORD)].append(row)
            is_known(row, "prey", foods, table, findings, "'other' or a species")
    if not settings.predation.enabled:
        return []
    if samples and not links:
        findings.warn(table.origin, "is not used, because the settings have no links.")
        return []
    records, outside = [], []
    for sample in samples.values():
        record = _record(sample, named[sample[0].predator], links, settings, table, findings)
        if record is None:
            continue
        if set(record.years) <= set(predation_years):
            records.append(record)
        else:
            outside.append(sample[0].label)
    if outside:
        findings.warn(
            f"{table.origin}, row {outside[0]}",
            f"{len(outside)} diet records, starting with this one, reach outside the years of "
            f"predation ({spans(predation_years)}): not used.",
        )
    eaten = {(link.predator.name, link.prey.name) for link in links}
    unlinked = {
        f"{record.predator.name} eating {prey}"
        for record in records
        for (prey, *_), share in record.proportions.items()
        if share > 0 and prey != OTHER_FOOD and (record.predator.name, prey) not in eaten
    }
    if unlinked:
        findings.warn(
            table.origin,
            f"has diet in pairs with no link ({', '.join(sorted(unlinked))}). The model "
            "predicts none, so those shares only add a constant to the objective.",
        )
    _warn_of_zeros_left_out(
        [one for one in records if not one.predator.is_empirical], table, findings
    )
    _check_empirical(records, links, table, findings)
    return records


def _warn_of_zeros_left_out(records: list[DietRecord], table: Table, findings: Findings) -> None:
    for predator in dict.fromkeys(record.predator for record in records):
        distribution = predator.settings.diet_distribution
        own = [one for one in records if one.predator is predator and one.sample_size > 0]
        zeros = [food.prey for one in own for food, share in one.proportions.items() if share == 0]
        is_on_logs = distribution.zeros == "left_out" and predator.settings.diet_multiplier > 0
        if is_on_logs and any(0 < x < TINY_SHARE for one in own for x in one.proportions.values()):
            findings.warn(
                f"{table.origin}, column proportion",
                f"{predator.name} has shares below {TINY_SHARE:g}, whose logs can outweigh all the "
                f"others under '{distribution.name}'. If they stand for none, write 0.",
            )
        if is_on_logs and zeros:
            foods = ", ".join(dict.fromkeys(zeros))
            findings.warn(
                f"{table.origin}, column proportion",
                f"{predator.name} has {len(zeros)} shares of 0 ({foods}), "
                f"which '{distribution.name}' cannot give. They are left out, so that prey seems "
                "to be eaten more than it is. Pool more years or ages, or choose a multinomial.",
            )


def _record(
    sample: list[Any],
    predator: Stock,
    links: list[Link],
    settings: Settings,
    table: Table,
    findings: Findings,
) -> DietRecord | None:
    """One record, with a share for every linked prey: a prey with no row has share 0."""
    first, earlier_problems = sample[0], len(findings.problems)
    ages = inclusive(first.first_age, first.last_age)
    years = inclusive(first.first_year, first.last_year)
    if not ages or not set(ages) <= set(predator.ages):
        findings.refuse(
            table.place(first, "last_age"),
            f"ages {first.first_age} to {first.last_age} must be in order and within "
            f"{predator.name}'s ages, {spans(predator.ages)}.",
        )
    if not years:
        findings.refuse(table.place(first, "last_year"), "is before first_year.")
    total = sum(row.proportion for row in sample)
    is_faulty = (
        any(findings.is_faulty(table.place(row, "proportion")) for row in sample)
        if findings.faulty_rows
        else False
    )
    if abs(total - 1) > DIET_SUM_TOLERANCE and not is_faulty:
        findings.refuse(
            table.place(first, "proportion"),
            f"the diet of {predator.name}, ages {spans(ages)}, {spans(years)} sums to {total:.4g}, "
            f"not 1 (rows {', '.join(str(row.label) for row in sample)}). Is '{OTHER_FOOD}' there?",
        )
    shares = {
        food: 0.0
        for link in links
        if link.predator is predator
        for food in _foods(link, sample, table, findings)
    }
    linked = {food.prey for food in shares}
    shares[Food(OTHER_FOOD)] = 0.0
    distribution = predator.settings.diet_distribution
    has_offset = settings.offsets.diet > 0 and distribution.takes_offset
    keeps_unlinked = (
        settings.predation.unlinked_diet == "keep" and has_offset and not predator.is_empirical
    )
    for row in sample:
        food = Food(row.prey, row.prey_age, row.prey_sex)
        if row.prey == OTHER_FOOD and food.is_part:
            findings.refuse(table.place(row, "prey"), f"'{OTHER_FOOD}' has no age or sex.")
        elif food in shares or row.prey in linked or keeps_unlinked:
            shares[food] = row.proportion
        elif row.proportion > 0 and row.prey in settings.species:
            findings.refuse(
                table.place(row, "prey"),
                f"{predator.name} eats {row.prey} here, but the settings have no such link. "
                f"Add the link, or add this share to '{OTHER_FOOD}'.",
            )
    if distribution.zeros == "need_offset" and not (has_offset or predator.is_empirical):
        for prey in dict.fromkeys(food.prey for food, share in shares.items() if share == 0):
            findings.refuse(
                table.place(next((row for row in sample if row.prey == prey), first), "proportion"),
                f"the share of {prey} is 0, which a {distribution.name.title()} cannot give. Set "
                "offsets.diet, or pool more years or ages.",
            )
    sample_size = common_sample_size(sample, table, findings)
    if is_faulty or len(findings.problems) > earlier_problems:
        return None
    proportions = {food: share / total for food, share in shares.items()}
    return DietRecord(predator, ages, years, proportions, sample_size, first.predator_sex)


def _foods(link: Link, sample: list[Any], table: Table, findings: Findings) -> list[Food]:
    """The items of one prey in a record: by age and by sex, if its rows are."""
    prey, rows = link.prey, [row for row in sample if row.prey == link.prey.name]
    for column in ("prey_age", "prey_sex"):
        blank = [row for row in rows if getattr(row, column) is None]
        if 0 < len(blank) < len(rows):
            findings.refuse(
                table.place(blank[0], column),
                f"is blank, but other rows for {prey.name} in this diet give it. Give all or none.",
            )
    for row in rows:
        if row.prey_age not in (None, *prey.ages):
            findings.refuse(
                table.place(row, "prey_age"), f"{prey.name} has ages {spans(prey.ages)}."
            )
        elif row.prey_age is None and row.proportion and link.predator.is_empirical:
            findings.refuse(
                table.place(row, "prey_age"),
                f"is required, since the suitability of {link.predator.name} is empirical.",
            )
    ages = prey.ages if any(row.prey_age is not None for row in rows) else [None]
    sexes = prey.sexes if any(row.prey_sex for row in rows) else [None]
    return [Food(prey.name, age, sex) for sex in sexes for age in ages]


def _check_empirical(
    records: list[DietRecord], links: list[Link], table: Table, findings: Findings
) -> None:
    """Each age of such a predator needs a diet, and has only one in any year."""
    records = [one for one in records if one.predator.is_empirical]
    for predator in dict.fromkeys(link.predator for link in links if link.predator.is_empirical):
        own = (one for one in records if one.predator is predator)
        counts = Counter(pair for one in own for pair in product(one.cells, one.years))
        ages = dict(zip(predator.cells_of(predator.ages), predator.cell_ages, strict=True))
        if twice := [pair for pair, count in counts.items() if count > 1]:
            findings.refuse(
                table.origin,
                f"{predator.name} has several diets for age "
                f"{spans(ages[cell] for cell, _ in twice)} in {spans(year for _, year in twice)}. "
                "Empirical suitability takes one.",
            )
        lacking = spans(ages[cell] for cell in ages.keys() - {cell for cell, _ in counts})
        if not counts and not findings.problems:
            findings.refuse(
                table.origin, f"has no diet for {predator.name}, whose suitability is empirical."
            )
        elif counts and lacking:
            findings.warn(
                table.origin,
                f"{predator.name} has no diet at age {lacking}, so there it eats other food alone.",
            )
    eaten = {
        (food.prey, food.sex is None)
        for one in records
        for food, share in one.proportions.items()
        if share
    }
    for prey in sorted(prey for prey, is_pooled in eaten if is_pooled and (prey, False) in eaten):
        findings.refuse(
            f"{table.origin}, column prey_sex",
            f"is given for {prey} in some diets only. Empirical suitability needs all, or none.",
        )


def warn_of_uninformed_links(design: Design, diet: Table, findings: Findings) -> None:
    sampled = {record.predator.name for record in design.diets if record.sample_size > 0}
    uninformed = [
        parameter.key
        for parameter in design.registry
        if parameter.key.name == "log_vulnerability"
        and parameter.key.predator not in sampled
        and not (parameter.fixed or np.isfinite(parameter.prior_sd))
    ]
    if uninformed:
        findings.warn(diet.origin, f"no diet record or prior bears on: {describe(uninformed)}.")
