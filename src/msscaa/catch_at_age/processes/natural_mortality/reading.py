"""Checks the settings of M1, and finds the ages whose M1 depends on prey."""

from msscaa.catch_at_age.design import Band, Link, Stock
from msscaa.catch_at_age.population.reading import narrowed
from msscaa.catch_at_age.settings import Settings
from msscaa.catch_at_age.unused_settings import refuse_unused
from msscaa.errors import Findings, suggestion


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
            if (stock.biology["m1"][:, stock.columns_of(ages)].sum(axis=1) == 0).any():
                findings.refuse(here, "has an M1 of 0 at all its ages, which cannot be scaled.")
            taken.update(ages)
            bands.append(Band(eaten[given.prey], ratio_ages, ages, band.scale, band.shape))
    return bands


def check_natural_mortality(stock: Stock, place: str, findings: Findings) -> None:
    own, is_walk = stock.settings, stock.settings.m1 == "random_walk"
    if is_walk != bool(own.m1_step_sd):
        findings.refuse(f"{place}.m1_step_sd", 'goes with m1 = "random_walk": give both.')
    if stock.has_m1_factor and own.prey_dependent_m1:
        findings.refuse(f"{place}.m1", "cannot be both estimated and prey-dependent.")
    if stock.is_random("m1") and is_walk == bool(own.m1_sd):
        findings.refuse(
            f"{place}.random_effects", '"m1" needs m1 = "random_walk", or else m1_sd, but not both.'
        )
    if not stock.is_random("m1"):
        refuse_unused(own, ["m1_sd"], '"m1" in random_effects', place, findings)
    if not own.m1_sd:
        refuse_unused(own, ["m1_correlated_over"], "m1_sd", place, findings)
