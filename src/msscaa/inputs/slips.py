"""Inputs that no fishery has, each with the slip of scale that most likely gave it.

These are warnings, never refusals. The limits lie beyond the extremes of assessed stocks (tunas,
anchoveta, orange roughy, sand eels), so a slip that gives some other fish's values goes unseen.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping

import numpy as np

from msscaa.errors import Findings, spans, without_numbers
from msscaa.inputs.design import Design, Floats, Link, Series, Stock, within
from msscaa.inputs.index_units import _implied_harvest
from msscaa.inputs.tables import Table

HIGHEST_MEDIAN_CV, HIGHEST_CV = 2.0, 5.0
LOWEST_CV = {"fleet": 0.001, "survey": 0.01}
HIGHEST_SAMPLE_SIZE = 5000
HIGHEST_CATCH = {"weight": 15_000, "numbers": 2e6}
"""Thousand tonnes, and millions. The largest catch on record is 13,000, of anchoveta in 1970."""
LOWEST_CATCH = {"weight": 1e-4, "numbers": 1e-5}
FASTEST_GROWTH, HEAVIEST_FISH, HEAVIEST_PREDATOR = 30.0, 700.0, 2e5
"""In kg a year, and kg. A predator from outside the model may be a whale."""
LIGHTEST_ADULT = 0.001
HIGHEST_ADULT_M, HIGHEST_M, LOWEST_M = 3.0, 10.0, 0.02
LOWEST_RATION, HIGHEST_RATION, HIGHEST_OUTSIDE_RATION = 0.1, 50.0, 500.0
"""Body weights a year. A predator from outside the model may be a seabird."""
LOWEST_HARVEST, HIGHEST_HARVEST = 0.002, 3.0
"""A catch over the stock that an index and its given catchability imply."""
HIGHEST_BIOMASS = 1e7
HIGHEST_LOG_SD = 10.0
UNIT_JUMP = 300.0
"""A factor between two values that should be alike, which a change of unit explains best."""
Slips = Iterator[tuple[str, str]]
"""Each slip's column or setting, and what is to be said of it."""


def warn_of_slips(
    design: Design, origin: str, tables: Mapping[str, Table], findings: Findings
) -> None:
    """One warning for each cause in each column, however many species or series share it."""
    alike: dict[tuple[str, str], dict[str, str]] = defaultdict(dict)

    def report(table: str, title: str, slips: Slips) -> None:
        for column, text in slips:
            alike[f"{tables[table].origin}, column {column}", without_numbers(text)][title] = text

    for stock in design.stocks:
        for check in (_weights, _mortality, _maturity, _predator):
            report("biology", stock.name, check(stock, design))
    for series in design.series:
        totals = "catch" if series.kind == "fleet" else "index"
        if series.settings.total_multiplier > 0:
            report(totals, series.title, _cvs(series, design, totals))
            report(totals, series.title, _totals(series, design, totals))
        report("ages", series.title, _age_sample_sizes(series))
        report("gear", series.title, _gear_weights(series))
    for stock in design.stocks:
        sizes = [one.sample_size for one in design.diets if one.predator is stock]
        report("diet", stock.name, _sample_sizes(np.array(sizes), stock.settings.diet_multiplier))
    for (place, _), texts in alike.items():
        first, *others = texts
        more = f" The same goes for {'; '.join(others)}." if others else ""
        findings.suspect(place, f"{first}: {texts[first]}{more}")
    for setting, text in _settings(design):
        findings.suspect(f"{origin}, {setting}", text)


def _values(stock: Stock, column: str, design: Design) -> Floats:
    """By (year, age), over the stock's own years. Empty unless the column is complete."""
    grid = stock.biology[column][within(stock.years, design.years)]
    return grid if np.isfinite(grid).all() else grid[:0]


def _years(design: Design, is_marked: np.ndarray) -> str:
    return spans(np.array(design.years)[is_marked].tolist())


def _cvs(series: Series, design: Design, column: str) -> Slips:
    is_used = (series.totals > 0) & np.isfinite(series.cv)
    if not is_used.any():
        return
    cvs, totals = series.cv[is_used], series.totals[is_used]
    usual = float(np.median(cvs))
    follows_totals = len(cvs) > 3 and np.log(cvs / totals).std() < 0.6 * np.log(cvs).std()
    if usual >= HIGHEST_MEDIAN_CV:
        cause = (
            f"They rise and fall with the {column}: are they standard errors? Divide each by its "
            f"{column}. If they are in percent, divide by 100."
            if follows_totals
            else f"Are they in percent? Write {usual / 100:.3g} for {usual:.3g}%."
        )
        yield (
            "cv",
            f"the CVs are about {usual:.3g}, so the {column} counts for almost nothing. {cause}",
        )
    elif (is_high := is_used & (series.cv >= HIGHEST_CV)).any():
        yield (
            "cv",
            f"the CV of {_years(design, is_high)} is up to {cvs.max():.3g}, against {usual:.3g} "
            "in most years. Is it in percent?",
        )
    elif usual < LOWEST_CV[series.kind]:
        yield (
            "cv",
            f"the CVs are about {usual:.3g}, which no {series.kind} achieves, so the fit follows "
            "it at any cost. Were they divided by 100 twice, or are they variances? 20% is 0.2.",
        )


def _totals(series: Series, design: Design, column: str) -> Slips:
    is_given = series.totals > 0
    if not is_given.any():
        return
    values, units = series.totals[is_given], series.settings.units
    unit, setting = (
        ("thousand tonnes", "catch") if units == "weight" else ("million fish", "catch_numbers")
    )
    stock_total = sum(np.nansum(one.totals) for one in design.fleets if one.stock is series.stock)
    if series.kind == "fleet" and values.max() > HIGHEST_CATCH[units]:
        smaller = "tonnes, kg or pounds" if units == "weight" else "fish or thousands"
        yield (
            column,
            f"the catch reaches {values.max():,.0f} {unit}, more than any fishery has landed. Is "
            f"it in {smaller}? Declare that as units.{setting}.",
        )
    elif series.kind == "fleet" and stock_total < LOWEST_CATCH[units] * len(values):
        yield (
            column,
            f"the catch is at most {values.max():.3g} {unit}, less than one boat lands. Is it in "
            f"a larger unit than units.{setting} says?",
        )
    years = np.array(design.years)[is_given]
    breaks = np.searchsorted(getattr(series.settings, "catchability_breaks", []), years, "right")
    steps = np.abs(np.diff(np.log(values))) * (np.diff(breaks) == 0)
    usual_step = np.exp(np.median(steps)) if len(steps) > 3 else np.inf
    if usual_step < 3 and (jumps := np.flatnonzero(steps > np.log(UNIT_JUMP))).size:
        at = jumps[0]
        yield (
            column,
            f"the {column} changes {np.exp(steps[at]):,.0f}-fold from {years[at]} to "
            f"{years[at + 1]}. Are some years in another unit?",
        )


def _age_sample_sizes(series: Series) -> Slips:
    if series.settings.ages_likelihood == "multinomial":
        yield from _sample_sizes(series.sample_size, series.settings.ages_multiplier)


def _sample_sizes(sizes: Floats, multiplier: float) -> Slips:
    sizes = sizes[sizes > 0]
    if not len(sizes) or multiplier == 0:
        return
    if (usual := np.median(sizes)) * min(multiplier, 1) > HIGHEST_SAMPLE_SIZE:
        yield (
            "sample_size",
            f"the sample sizes are about {usual:,.0f}, so they outweigh all other data. Are they "
            "the numbers of fish caught or measured? Give effective sizes, near the number of "
            "tows or trips.",
        )
    elif sizes.max() * max(multiplier, 1) < 1:
        yield (
            "sample_size",
            f"the sample sizes are at most {sizes.max():.3g}, less than one fish. Are they CVs or "
            "relative weights, or in thousands?",
        )


def _weights(stock: Stock, design: Design) -> Slips:
    weight = _values(stock, "weight", design)
    if not weight.any():
        return
    usual, ages = np.median(weight, axis=0), np.array(stock.ages)
    limit = np.minimum(FASTEST_GROWTH * np.maximum(ages, 1), HEAVIEST_FISH)
    excess = usual / (HEAVIEST_PREDATOR if stock.is_outside else limit)
    m1 = _values(stock, "m1", design)
    is_long_lived = m1.size and m1.max() <= 0.3 and not _is_prey(stock, design)
    if excess.max() > 1:
        yield (
            "weight",
            f"at age {ages[excess.argmax()]} one weighs {usual[excess.argmax()]:,.4g} kg, which no "
            'fish does. Are the weights in grams? Declare units.weight = "grams".',
        )
    elif usual.max() < LIGHTEST_ADULT * (10 if is_long_lived else 1):
        yield (
            "weight",
            f"the heaviest age weighs {1000 * usual.max():.3g} grams. Are the weights in tonnes, "
            "or in kg though units.weight says grams?",
        )
    for column in ("weight", "catch_weight", "spawning_weight"):
        if not (grid := _values(stock, column, design)).any():
            continue
        yield from _other_unit(grid, weight, column)
        # Weights under a milligram stand for none, as in ASAP files.
        real = np.ma.masked_less(grid, 1e-6)
        is_odd = np.ma.filled(abs(np.ma.log(real / np.ma.median(real, axis=0))), 0) > np.log(
            UNIT_JUMP
        )
        if is_odd.any():
            years, odd_ages = np.nonzero(is_odd)
            yield (
                column,
                f"in {spans((years + stock.years.start).tolist())}, age "
                f"{spans(ages[odd_ages].tolist())} is hundreds of times heavier or lighter than in "
                "most years. Are some in grams and others in kg?",
            )


def _other_unit(weights: Floats, stock_weights: Floats, column: str) -> Slips:
    is_both = (weights > 0) & (stock_weights > 0)
    ratio = np.median(weights[is_both] / stock_weights[is_both]) if is_both.any() else 1.0
    if not 1 / 30 < ratio < 30:
        yield (
            column,
            f"these are {ratio:.3g} times the stock's weights. Is one in grams and the other in "
            "kg? All weights share units.weight.",
        )


def _gear_weights(series: Series) -> Slips:
    if "weight" in series.gear:
        stock_weights = series.stock.biology["weight"][:, within(series.ages, series.stock.ages)]
        yield from _other_unit(series.gear["weight"], stock_weights, "weight")


def _is_prey(stock: Stock, design: Design) -> bool:
    """Whether its M1 is only a part of its natural mortality."""
    is_linked = any(link.prey == stock.name for link in design.settings.links)
    return is_linked or bool((stock.biology["m2"] > 0).any())


def _mortality(stock: Stock, design: Design) -> Slips:
    m1, total = _values(stock, "m1", design), _values(stock, "total_m", design)
    for column in ("m1", "m2", "total_m"):
        if not (grid := _values(stock, column, design)).size:
            continue
        if column == "m1" and np.array_equal(m1, total):
            continue  # said once, of total_m, which stands in for M1 when predation is off
        by_age = np.median(grid, axis=0)
        adult = float(np.median(by_age[len(by_age) // 2 :]))
        is_whole = column == "total_m" or (column == "m1" and not _is_prey(stock, design))
        if adult > HIGHEST_ADULT_M or grid.max() > HIGHEST_M or adult * (len(by_age) - 1) > 12:
            yield (
                column,
                f"M reaches {grid.max():.3g} a year, which hardly a fish would survive to age "
                f"{stock.ages[-1]}. Is it in percent, or has its decimal point slipped?",
            )
        elif column != "m2" and _is_survival(by_age, adult, stock, design):
            yield (
                column,
                f"M is {adult:.3g} a year at the older ages, which is too high for how old these "
                f"fish get. Is it the share that survives? Then M is -ln({adult:.3g}) = "
                f"{-np.log(adult):.2g}.",
            )
        elif column != "m2" and 0 < grid.max() < LOWEST_M * (1 if is_whole else 0.1):
            yield (
                column,
                f"M is at most {grid.max():.3g} a year, less than that of the longest-lived fish. "
                "Is it a rate per day or per month?",
            )
    if m1.size and total.size and total.sum() < 0.95 * m1.sum():
        yield "total_m", "it is below m1, which is a part of it. Are the two columns swapped?"


def _is_survival(by_age: Floats, adult: float, stock: Stock, design: Design) -> bool:
    """Survival lies just below 1. As M it would rise with age, or leave too few old fish."""
    if not (0.6 <= adult < 1 and by_age.max() < 1) or len(by_age) < 4:
        return False
    rises = by_age[-1] > 1.15 * by_age[0] and bool((np.diff(by_age) >= 0).all())
    declines = [z for one in design.series if one.stock is stock for z in _catch_curve(one)]
    if declines:
        return rises or max(declines) < 0.9 * adult
    return rises or adult * (len(by_age) - 1) > 5.3  # under 0.5% would reach the last age


def _catch_curve(series: Series) -> list[float]:
    """Total mortality, from the older half of the mean composition: none if that is unsampled.

    With a plus group, the share of the fish of some age or older that are older is exp(-Z).
    """
    sampled = series.proportions[series.sample_size > 0]
    if len(sampled) < 3 or len(series.sampled_ages) < 4 or series.ages[-1] < series.stock.ages[-1]:
        return []
    mean = sampled.mean(axis=0)
    older = np.cumsum(mean[::-1])[::-1][max(len(mean) // 2, int(mean[:-1].argmax())) :]
    return [float(-np.log(older[1:].sum() / older[:-1].sum()))] if older[1:].any() else []


def _maturity(stock: Stock, design: Design) -> Slips:
    if not (grid := _values(stock, "maturity", design)).size or len(stock.ages) < 2:
        return
    by_age = grid.mean(axis=0)
    if grid.max() < 0.05:
        yield (
            "maturity",
            f"at most {grid.max():.3g} of any age is mature. Was it divided by 100 twice? Fully "
            "mature is 1.",
        )
    elif by_age[0] > by_age[-1] + 0.4:
        yield (
            "maturity",
            f"it falls with age, from {by_age[0]:.2g} to {by_age[-1]:.2g}. Is it the share that is "
            "immature, or in reverse order?",
        )


def _predator(stock: Stock, design: Design) -> Slips:
    if not any(link.predator is stock for link in design.links):
        return
    ration, weight = (_values(stock, name, design) for name in ("consumption_ratio", "weight"))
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
    biomass = _values(stock, "biomass", design).sum(axis=1)
    if stock.is_outside and biomass.size and biomass.max() > 2 * HIGHEST_CATCH["weight"]:
        yield (
            "biomass",
            f"its biomass reaches {biomass.max():,.0f} thousand tonnes, more than any predator's. "
            "Is it in tonnes or kg? Declare that as units.biomass.",
        )


def _settings(design: Design) -> Slips:
    sections = [(f"species.{stock.name}", stock.settings) for stock in design.stocks]
    for place, section in [*sections, *((one.setting, one.settings) for one in design.series)]:
        for name in ("recruitment_sd", "m1_step_sd", "f_step_sd", "catchability_step_sd"):
            if (sd := getattr(section, name, None) or 0) >= HIGHEST_LOG_SD:
                yield (
                    f"{place}.{name}",
                    f"is {sd:g}, but is an sd of logarithms, near a CV. Is it in percent?",
                )
    for survey in design.surveys:
        yield from _catchability(survey, design)
    for number, link in enumerate(design.links, start=1):
        yield from _size_preference(link, f"links[{number}]", design)
    given = design.settings.predation.ecosystem_biomass or 0
    if (
        design.links
        and (biomass := given * design.settings.units.factor("biomass")) > HIGHEST_BIOMASS
    ):
        yield (
            "predation.ecosystem_biomass",
            f"is {biomass:,.0f} thousand tonnes, more than all the fish in the sea. Is it in "
            "tonnes or kg? Declare that as units.biomass.",
        )


def _catchability(survey: Series, design: Design) -> Slips:
    """A stock that is too large for an index of unknown unit is for `check_index_units` to name."""
    harvest, place = _implied_harvest(design, survey), f"{survey.setting}.catchability"
    if harvest is None:
        return
    if harvest > HIGHEST_HARVEST and survey.ages[-1] == survey.stock.ages[-1]:
        yield (
            place,
            f"as given, makes the catch {harvest:,.0f} times the stock that this survey sees. Is "
            "it in percent? Is the index a mean per tow, or in a larger unit than index_unit says?",
        )
    elif harvest < LOWEST_HARVEST and getattr(survey.settings, "index_unit", None):
        yield (
            place,
            f"as given, makes the stock {1 / harvest:,.0f} times the catch. Was it divided by 100 "
            "twice? Is the index in a smaller unit than index_unit says?",
        )


def _size_preference(link: Link, place: str, design: Design) -> Slips:
    predator, prey = (_values(stock, "weight", design) for stock in (link.predator, link.prey))
    if not (predator.size and prey.size and predator.all() and prey.all()):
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
