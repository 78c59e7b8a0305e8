"""Who eats whom: the links, the years of predation and diet.csv."""

from collections import defaultdict
from typing import Any

from msscaa.errors import Findings, spans, suggestion
from msscaa.formats.tables.duplicates import first_occurrences
from msscaa.formats.tables.table import Table
from msscaa.inputs.biology import is_known, narrowed
from msscaa.inputs.design import Band, DietRecord, Link, Stock, inclusive, within
from msscaa.inputs.observations import common_sample_size
from msscaa.inputs.settings import OTHER_FOOD, Settings

DIET_SUM_TOLERANCE = 0.011
_RECORD = ("predator", "first_age", "last_age", "first_year", "last_year")


def read_links(
    settings: Settings, stocks: list[Stock], origin: str, biology: Table, findings: Findings
) -> list[Link]:
    """The links in force: none when predation is off."""
    named = {stock.name: stock for stock in stocks}
    links: dict[tuple[str, str], Link] = {}
    for number, link in enumerate(settings.links, start=1):
        place, pair = f"{origin}, links[{number}]", (link.predator, link.prey)
        for role, name in zip(("predator", "prey"), pair, strict=True):
            if name not in named:
                findings.refuse(
                    f"{place}.{role}", f"'{name}' is not a species. {suggestion(name, named)}"
                )
        if pair in links:
            findings.refuse(place, f"{link.predator} eating {link.prey} stands twice. Keep one.")
        elif named.keys() >= set(pair):
            links[pair] = Link(named[link.predator], named[link.prey], link)
    if not settings.predation.enabled:
        for prey in dict.fromkeys(link.prey for link in links.values()):
            if not prey.has("total_m") and not (prey.biology["m2"] > 0).any():
                findings.warn(
                    biology.origin,
                    f"predation is off and {prey.name} has no total_m, so its natural mortality "
                    "is M1 alone, with nothing for what its predators eat.",
                )
        return []
    if links and settings.predation.ecosystem_biomass is None:
        findings.refuse(f"{origin}, predation.ecosystem_biomass", "is required with links.")
    for predator in dict.fromkeys(link.predator for link in links.values()):
        if not predator.has("consumption_ratio"):
            findings.refuse(
                f"{biology.origin}, column consumption_ratio",
                f"is blank for {predator.name}, which is a predator.",
            )
    return list(links.values())


def read_predation_years(
    settings: Settings, stocks: list[Stock], links: list[Link], origin: str, findings: Findings
) -> range:
    """By default, the years that all the species in the predation equations share."""
    if not links:
        return range(0)
    predation, place = settings.predation, f"{origin}, predation"
    linked = [stock for link in links for stock in (link.predator, link.prey)]
    involved = stocks if predation.other_food_subtracts == "all" else linked
    shared = inclusive(max(s.years[0] for s in involved), min(s.years[-1] for s in involved))
    if not shared:
        findings.refuse(place, "the species share no years, so none can eat another.")
        return shared
    years = narrowed(shared, predation.first_year, predation.last_year, place, "year", findings)
    for stock in stocks:
        others = set(stock.years) - set(years)
        if others and not stock.has("m2") and any(link.prey is stock for link in links):
            findings.warn(
                place,
                f"predation acts in {spans(years)} only, so M2 of {stock.name} is 0 in "
                f"{spans(others)}. The column m2 of the biology table can give it.",
            )
        if not others and (stock.biology["m2"] > 0).any():
            findings.warn(
                place, f"the given m2 of {stock.name} is not used: predation acts in all years."
            )
    return years


def read_bands(
    settings: Settings, stocks: list[Stock], links: list[Link], origin: str, findings: Findings
) -> list[Band]:
    """The age bands with prey-dependent M1: none when predation is off."""
    bands = []
    for stock in stocks:
        if (given := stock.settings.prey_dependent_m1) is None or not settings.predation.enabled:
            continue
        place = f"{origin}, species.{stock.name}.prey_dependent_m1"
        eaten = {link.prey.name: at for at, link in enumerate(links) if link.predator is stock}
        if given.prey not in eaten:
            findings.refuse(
                f"{place}.prey",
                f"{stock.name} has no link to '{given.prey}'. {suggestion(given.prey, eaten)}",
            )
            continue
        ratio_ages = narrowed(stock.ages, given.first_age, given.last_age, place, "age", findings)
        taken: set[int] = set()
        for number, band in enumerate(given.bands, start=1):
            here = f"{place}.bands[{number}]"
            ages = narrowed(stock.ages, band.first_age, band.last_age, here, "age", findings)
            if not taken.isdisjoint(ages):
                findings.refuse(here, "overlaps an earlier band.")
            if (stock.biology["m1"][:, within(ages, stock.ages)].sum(axis=1) == 0).any():
                findings.refuse(here, "has an M1 of 0 at all its ages, which cannot be scaled.")
            taken.update(ages)
            bands.append(Band(eaten[given.prey], ratio_ages, ages, band.scale, band.shape))
    return bands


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
    for row in first_occurrences(table.rows(), (*_RECORD, "prey"), table, findings):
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
        for prey, share in record.proportions.items()
        if share > 0 and prey != OTHER_FOOD and (record.predator.name, prey) not in eaten
    }
    if unlinked:
        findings.warn(
            table.origin,
            f"has diet in pairs with no link ({', '.join(sorted(unlinked))}). The model "
            "predicts none, so those shares only add a constant to the objective.",
        )
    return records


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
    shares = {link.prey.name: 0.0 for link in links if link.predator is predator}
    shares[OTHER_FOOD] = 0.0
    keeps_unlinked = settings.predation.unlinked_diet == "keep" and settings.offsets.diet > 0
    for row in sample:
        if row.prey in shares or keeps_unlinked:
            shares[row.prey] = row.proportion
        elif row.proportion > 0 and row.prey in settings.species:
            findings.refuse(
                table.place(row, "prey"),
                f"{predator.name} eats {row.prey} here, but the settings have no such link. "
                f"Add the link, or add this share to '{OTHER_FOOD}'.",
            )
    if predator.settings.diet_likelihood == "dirichlet" and settings.offsets.diet == 0:
        for prey in (prey for prey, share in shares.items() if share == 0):
            findings.refuse(
                table.place(next((row for row in sample if row.prey == prey), first), "proportion"),
                f"the share of {prey} is 0, which a Dirichlet cannot give. Set offsets.diet, or "
                "pool more years or ages.",
            )
    sample_size = common_sample_size(sample, table, findings)
    if is_faulty or len(findings.problems) > earlier_problems:
        return None
    proportions = {prey: share / total for prey, share in shares.items()}
    return DietRecord(predator, ages, years, proportions, sample_size)
