"""Reads and checks the predator-prey links, and the years in which predation acts."""

from msscaa.catch_at_age.design import Link, Stock, inclusive
from msscaa.catch_at_age.population.reading import narrowed
from msscaa.catch_at_age.settings import Settings
from msscaa.catch_at_age.unused_settings import refuse_unused
from msscaa.errors import Findings, spans, suggestion
from msscaa.formats.tables.table import Table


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
            _check_size_preference(links[pair], place, findings)
    if not settings.predation.enabled:
        for prey in dict.fromkeys(link.prey for link in links.values()):
            if not prey.has("total_m") and not (prey.biology["m2"] > 0).any():
                findings.warn(
                    biology.origin,
                    f"predation is off and {prey.name} has no total_m, so its natural mortality "
                    "is M1 alone, with nothing for what its predators eat.",
                )
        return []
    _check_other_food(settings, stocks, list(links.values()), origin, findings)
    for predator in dict.fromkeys(link.predator for link in links.values()):
        if not predator.has("consumption_ratio"):
            findings.refuse(
                f"{biology.origin}, column consumption_ratio",
                f"is blank for {predator.name}, which is a predator.",
            )
    return list(links.values())


def _check_size_preference(link: Link, place: str, findings: Findings) -> None:
    if link.predator.is_empirical:
        need = f'suitability = "size" for {link.predator.name}'
        refuse_unused(link.settings, ["eta", "sigma", "sigma_above"], need, place, findings)
        return
    for name in ("eta", "sigma"):
        is_reported = any(one.place == f"{place}.{name}" for one in findings.problems)
        if getattr(link.settings, name) is None and not is_reported:
            findings.refuse(
                f"{place}.{name}", "is required, unless the predator's suitability is empirical."
            )


def _check_other_food(
    settings: Settings, stocks: list[Stock], links: list[Link], origin: str, findings: Findings
) -> None:
    predators, place = {link.predator for link in links}, f"{origin}, predation"
    for stock in (stock for stock in stocks if stock not in predators):
        if stock.is_empirical or stock.settings.other_food:
            findings.warn(
                f"{origin}, species.{stock.name}",
                "has settings for a predator, which are not used: it has no link to a prey.",
            )
    if not links:
        return
    if all(predator.settings.other_food for predator in predators):
        need = "a predator without other_food of its own"
        shared = ["ecosystem_biomass", "other_food_penalty"]
        refuse_unused(settings.predation, shared, need, place, findings)
    elif settings.predation.ecosystem_biomass is None:
        findings.refuse(
            f"{place}.ecosystem_biomass",
            "is required with links, unless each predator has other_food of its own.",
        )


def read_predation_years(
    settings: Settings, stocks: list[Stock], links: list[Link], origin: str, findings: Findings
) -> range:
    """The years of predation. By default, those shared by all species in its equations."""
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
