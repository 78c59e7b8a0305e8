"""Checks an index's unit, which sets the stock's scale if q is fixed, bounded or has a prior."""

import math

import numpy as np

from msscaa.catch_at_age.design import Design, Series, within
from msscaa.catch_at_age.keys import Key
from msscaa.catch_at_age.settings import SurveySettings
from msscaa.catch_at_age.units import FISH, KILOGRAMS
from msscaa.engine.parameters import Parameter
from msscaa.errors import Findings
from msscaa.formats.stored import refuse_unless_stored

_VAGUE_SD = 3.0
"""A prior on log catchability that is wider than this says little of the stock's scale."""
_USUAL_HARVEST, LOWEST_HARVEST, _IMPOSSIBLE_HARVEST = 0.01, 0.002, 10.0
"""Harvest rates: the catch divided by the stock that a survey sees."""


def check_index_units(design: Design, origin: str, findings: Findings) -> None:
    """Ask for the unit of each index that sets the stock's scale, if that unit is in doubt."""
    units = design.settings.units
    declared = {
        name: getattr(units, name)
        for name in ("catch", "biomass", "catch_numbers")
        if units.factor(name) != 1
    }
    for survey in design.surveys:
        settings, place = survey.settings, f"{origin}, {survey.setting}.index_unit"
        assert isinstance(settings, SurveySettings)
        is_weight = settings.units == "weight"
        own, example = ("thousand tonnes", "tonnes") if is_weight else ("millions", "thousands")
        if settings.index_unit is not None:
            if settings.index_unit not in (KILOGRAMS if is_weight else FISH):
                findings.refuse(
                    place,
                    f"'{settings.index_unit}' is no unit of {settings.units}. Set this survey's "
                    f'units = "{"numbers" if is_weight else "weight"}", or choose another.',
                )
            continue
        if (harvest := implied_harvest(design, survey)) is None:
            continue
        remedy = f'Give its unit, such as index_unit = "{example}" or "{own}".'
        rules_out_declared = harvest >= _USUAL_HARVEST and all(
            harvest / units.factor(name) > _IMPOSSIBLE_HARVEST for name in declared
        )
        if declared and not rules_out_declared:
            name, unit = next(iter(declared.items()))
            refuse_unless_stored(
                findings,
                origin,
                place,
                "is required. This survey's catchability is fixed, bounded or has a prior, so the "
                f"unit of its index sets the size of the stock. units.{name} is '{unit}', but "
                f"[units] does not apply to an index. {remedy}",
            )
        elif harvest < LOWEST_HARVEST:
            findings.warn(
                place,
                f"is not set, so the index is read as {own}. At its given catchability the stock "
                f"is then {1 / harvest:,.0f} times the catch. {remedy}",
            )


def _given_log_catchability(parameter: Parameter) -> float | None:
    if parameter.fixed:
        return parameter.value
    if parameter.prior_sd <= _VAGUE_SD:
        return parameter.prior_mean
    bounds = zip((parameter.lower, parameter.upper), parameter.limits_are_guards, strict=True)
    given = [bound for bound, is_guard in bounds if not is_guard]
    return float(np.mean(given)) if given and np.ptp(given) <= 4 * _VAGUE_SD else None


def implied_harvest(design: Design, survey: Series) -> float | None:
    """The harvest rate that a given q implies: median catch over `index / q`, in model units.

    It is None if the data are free to set the catchability, and NaN without a catch.
    """
    stock, registry = survey.stock, design.registry
    positions = registry.matching(Key("log_catchability", stock.name, survey.name))
    given = [q for at in positions if (q := _given_log_catchability(registry[at])) is not None]
    if not (given and survey.settings.total_multiplier and (survey.totals > 0).any()):
        return None
    seen = np.median(survey.totals[survey.totals > 0]) / np.exp(np.clip(given[0], -100, 100))
    fish_weight = stock.biology["weight"][within(stock.years, design.years)].mean()
    size = {"weight": 1.0, "numbers": fish_weight}
    catches = np.zeros(len(design.years))
    for fleet in (fleet for fleet in design.fleets if fleet.stock is stock):
        catches += np.nan_to_num(fleet.totals) * size[fleet.settings.units]
    if not (catches > 0).any():
        return math.nan
    return float(np.median(catches[catches > 0]) / (seen * size[survey.settings.units]))
