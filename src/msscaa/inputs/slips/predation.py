"""Slips of scale in rations, outside predators' biomass and size preferences."""

import numpy as np

from msscaa.catch_at_age.design import Design, Link, Stock
from msscaa.inputs.slips.common import HIGHEST_CATCH, HIGHEST_LOG_SD, Slips, yearly_values

LOWEST_RATION, HIGHEST_RATION, HIGHEST_OUTSIDE_RATION = 0.1, 50.0, 500.0
"""Body weights a year. A predator from outside the model may be a seabird."""


def predator_slips(stock: Stock, design: Design) -> Slips:
    if not any(link.predator is stock for link in design.links):
        return
    ration, weight = (
        yearly_values(stock, name, design) for name in ("consumption_ratio", "weight")
    )
    if ration.any() and weight.all() and weight.size:
        by_age, weights = np.median(ration, axis=0), np.median(weight, axis=0)
        eating = np.flatnonzero(by_age > 0)
        first, last = (eating[0], eating[-1]) if len(eating) else (0, 0)
        growth = weights[last] / weights[first]
        if ration.max() < LOWEST_RATION:
            yield (
                "consumption_ratio",
                f"it eats at most {ration.max():.3g} of its weight in a year, and would starve. Is "
                f"that a daily ration? Times 365, it is {365 * ration.max():.3g}.",
            )
        elif (
            growth > 5 and by_age[last] > 5 * by_age[first] and (np.diff(by_age[eating]) > 0).all()
        ):
            yield (
                "consumption_ratio",
                f"it rises with age, from {by_age[first]:.3g} to {by_age[last]:.3g}, though large "
                "fish eat less for their weight. Is it the food of one fish? Divide by its weight.",
            )
        elif (usual := np.median(by_age)) > (
            HIGHEST_OUTSIDE_RATION if stock.is_outside else HIGHEST_RATION
        ):
            yield (
                "consumption_ratio",
                f"it eats {usual:,.4g} times its weight in a year. Is that in percent, or in grams "
                "for each kg?",
            )
    biomass = yearly_values(stock, "biomass", design).sum(axis=1)
    if stock.is_outside and biomass.size and biomass.max() > 2 * HIGHEST_CATCH["weight"]:
        yield (
            "biomass",
            f"its biomass reaches {biomass.max():,.0f} thousand tonnes, more than any predator's. "
            "Is it in tonnes or kg? Declare that as units.biomass.",
        )


def size_preference_slips(link: Link, place: str, design: Design) -> Slips:
    predator, prey = (
        yearly_values(stock, "weight", design) for stock in (link.predator, link.prey)
    )
    if not (predator.size and prey.size and predator.all() and prey.all()):
        return
    if link.settings.eta is None or link.settings.sigma is None:
        return
    eta, sigma = link.settings.eta, max(link.settings.sigma, link.settings.sigma_above or 0)
    lowest, highest = np.log(predator.min() / prey.max()), np.log(predator.max() / prey.min())
    if highest < 0:
        yield (
            place,
            f"every {link.prey.name} outweighs every {link.predator.name}. Are its weights in "
            "grams, or are predator and prey swapped?",
        )
    elif not lowest - 3 * sigma < eta < highest + 3 * sigma or eta < 0:
        yield (
            f"{place}.eta",
            f"is {eta:g}, but ln({link.predator.name} weight / {link.prey.name} weight) runs from "
            f"{lowest:.2g} to {highest:.2g}. Is eta the ratio itself, or that of prey to "
            "predator? Are both weights in one unit?",
        )
    elif sigma >= HIGHEST_LOG_SD:
        yield (
            f"{place}.sigma",
            f"is {sigma:g}, but is an sd of logarithms. Is it that of the ratio?",
        )
