"""Likely causes of a failed catch-at-age fit, in terms of gaps in its data, and remedies."""

import numpy as np

from msscaa.catch_at_age.design import Design, Series
from msscaa.catch_at_age.keys import Key, describe
from msscaa.catch_at_age.observations.numbers.parameters import LOG_NUMBERS_SD
from msscaa.catch_at_age.processes.natural_mortality.parameters import LOG_M1_DEVIATION
from msscaa.catch_at_age.processes.predation.equations import HIGHEST_M2, SOLVED_GAP
from msscaa.catch_at_age.processes.recruitment.parameters import LOG_FIRST_YEAR_NUMBERS
from msscaa.catch_at_age.wording import flagged
from msscaa.engine.arrays import Floats

IMPLAUSIBLE_RATE = 5.0
"""Per year: under 1% of the fish survive it."""


def runaway_prey(design: Design, m2: Floats) -> list[str]:
    """Failure messages for prey with extreme M2, which without ages trades off with recruitment."""
    failures = []
    for stock in design.stocks:
        highest = m2[:, stock.cells].max()
        if highest <= IMPLAUSIBLE_RATE or _aged_series(design, stock.name):
            continue
        links = design.registry.matching(Key("log_vulnerability", prey=stock.name))
        loose = [
            p.key
            for p in (design.registry[at] for at in links)
            if not (p.fixed or np.isfinite(p.prior_sd))
        ]
        if loose:
            failures.append(
                f"{stock.name} has run away, with M2 up to {highest:.3g}. It has no age "
                "compositions, so more recruits and more predation offset each other freely. Fix "
                f"these or give them priors: {describe(loose)}. Check too that its share of the "
                "diets counts only the modelled ages."
            )
    return failures


def _aged_series(design: Design, species: str | None) -> list[Series]:
    own = [series for series in design.series if series.stock.name == species]
    return [one for one in own if one.has_fitted_samples.any() or one.has_numbers.any()]


def _late_ages(design: Design, aged: list[Series]) -> list[str]:
    """A sentence, if a stock begins before any of these series has data by age."""
    has_ages = np.any([one.has_fitted_samples | one.has_numbers for one in aged], axis=0)
    stock, first = aged[0].stock, design.years[int(has_ages.argmax())]
    return [
        f"{stock.name} begins in {stock.years[0]}, but has no data by age until {first}: it could "
        "begin then, by its first_year."
    ] * (first > stock.years[0])


def _late_catch(design: Design, own: list[Series]) -> list[str]:
    """A sentence, if a stock begins before any of its fleets has a known catch."""
    fleets = [one for one in own if one.kind == "fleet"]
    if not (known := [year for fleet in fleets for year in design.catch_years(fleet)]):
        return []
    stock = fleets[0].stock
    return [
        f"{stock.name} begins in {stock.years[0]}, but has no catch until {min(known)}: it could "
        "begin then, by its first_year."
    ] * (min(known) > stock.years[0])


def likely_causes(design: Design, keys: list[Key]) -> list[str]:
    """The gaps in the data that usually lie behind trouble with these parameters."""
    causes = []
    for name in dict.fromkeys(key.species or key.prey for key in keys):
        own = [series for series in design.series if series.stock.name == name]
        aged = _aged_series(design, name)
        if not aged:
            causes.append(f"{name} has no age compositions.")
        elif any(key.species == name and key.name == LOG_FIRST_YEAR_NUMBERS.name for key in keys):
            causes += _late_ages(design, aged) or _late_catch(design, own)
        if not any(
            s.kind == "survey" and (s.settings.total_multiplier > 0 or s.has_numbers.any())
            for s in own
        ):
            causes.append(f"{name} has no index.")
        if not any(
            s.kind == "fleet" and (np.nansum(s.totals) > 0 or s.has_numbers.any()) for s in own
        ):
            causes.append(f"{name} has no catch to give it a scale.")
        shaped = {key.series for key in keys if key.species == name and key.name != "log_f"}
        causes += [
            f"{series.title} has no age compositions."
            for series in own
            if aged and series.name in shaped and series not in aged
        ]
    sampled = {record.predator.name for record in design.diets if record.sample_size > 0}
    predators = dict.fromkeys(key.predator for key in keys if key.predator)
    return causes + [f"{name} has no diet records." for name in predators if name not in sampled]


def first_year_remedies(design: Design, keys: list[Key]) -> list[str]:
    """What to try, if first-year numbers are among parameters that the data do not determine."""
    owners = {key.species for key in keys if key.name == LOG_FIRST_YEAR_NUMBERS.name}
    stocks = [s.name for s in design.stocks if s.name in owners and not s.settings.first_year_state]
    return [
        "Where the data cannot tell the first year's ages apart, as when old ages are pooled, "
        f"set first_year_state for {', '.join(stocks)}: it ties them to a steady state."
    ] * bool(stocks)


def exact_fit_remedies(design: Design, keys: list[Key]) -> list[str]:
    """What to try, if the sd of numbers at age collapses in a model with random survival."""
    owners = {key.species for key in keys if key.name == LOG_NUMBERS_SD.name}
    stocks = [
        one.name
        for one in design.stocks
        if one.name in owners and one.is_random("survival") and not one.is_random("first_year")
    ]
    return [
        "The first year's numbers and F are free parameters, which draws that sd towards zero. "
        f'Add "first_year" to the random_effects of {", ".join(stocks)}, as SAM does.'
    ] * bool(stocks)


def rival_process_remedies(design: Design, keys: list[Key]) -> list[str]:
    """What to try, if M1's deviations are in trouble in a stock whose survival is random too."""
    owners = {key.species for key in keys if key.name.startswith(LOG_M1_DEVIATION.name)}
    stocks = [one.name for one in design.stocks if one.name in owners and one.is_random("survival")]
    return [
        f"Random M1 and random survival explain the same losses in {', '.join(stocks)}, and the "
        "data may not tell them apart. Fit one of them, or fix log_m1_deviation_sd."
    ] * bool(stocks)


def unsolved_predation(design: Design, gaps: Floats | None) -> list[str]:
    """Failure messages for prey whose M2 does not lead to itself. `gaps` are (year, cell)."""
    failures = []
    for stock in design.stocks:
        if gaps is None or not (is_open := ~(abs(gaps[:, stock.cells]) < SOLVED_GAP)).any():
            continue
        failures.append(
            f"Predation has no solution for {stock.name}, age "
            f"{flagged(stock.cell_ages, is_open.max(axis=0))}, in "
            f"{flagged(design.years, is_open.max(axis=1))}: no M2 below {HIGHEST_M2:g} gives the "
            "predators what their rations and diets ask for. Check those, and any numbers or "
            "catchability that is fixed."
        )
    return failures
