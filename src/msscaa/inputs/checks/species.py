"""Runs the checks on each species' processes, and checks outside predators and random effects."""

from msscaa.catch_at_age.design import Series, Stock
from msscaa.catch_at_age.keys import describe
from msscaa.catch_at_age.observations.lengths.reading import check_measurement
from msscaa.catch_at_age.observations.numbers.reading import check_numbers
from msscaa.catch_at_age.observations.totals.reading import check_totals
from msscaa.catch_at_age.processes.catchability.reading import (
    check_catchability,
    settle_catchability,
)
from msscaa.catch_at_age.processes.fishing.reading import check_fishing, check_random_f
from msscaa.catch_at_age.processes.natural_mortality.reading import check_natural_mortality
from msscaa.catch_at_age.processes.predation.settings import PredatorSettings
from msscaa.catch_at_age.processes.recruitment.reading import (
    check_random_recruitment,
    check_recruitment,
)
from msscaa.catch_at_age.processes.selectivity.deviations import check_selectivity_deviations
from msscaa.catch_at_age.processes.survival.reading import check_survival
from msscaa.catch_at_age.settings import Settings
from msscaa.engine.parameters import Registry
from msscaa.errors import Findings

_FOR_OUTSIDE_PREDATORS = {
    "outside",
    "first_year",
    "last_year",
    "diet_multiplier",
    "diet_likelihood",
    *PredatorSettings.model_fields,
}


def check_processes(
    stock: Stock, settings: Settings, is_state_space: bool, origin: str, findings: Findings
) -> None:
    place = f"{origin}, species.{stock.name}"
    if stock.is_outside:
        for key in sorted(stock.settings.model_fields_set - _FOR_OUTSIDE_PREDATORS):
            findings.refuse(
                f"{place}.{key}",
                "does not apply to an outside predator, which has no population model.",
            )
        if any(link.prey == stock.name for link in settings.links):
            findings.refuse(f"{place}.outside", "an outside predator cannot be prey.")
        return
    if stock.has("biomass") or stock.has("overlap"):
        findings.refuse(
            f"{place}.outside",
            "must be true, since the biology table gives its biomass or overlap.",
        )
    for check in (
        check_recruitment,
        check_natural_mortality,
        check_catchability,
        check_fishing,
        check_survival,
        check_measurement,
        check_selectivity_deviations,
    ):
        check(stock, place, findings)
    check_random_recruitment(stock, is_state_space, place, findings)
    if stock.is_random("f") and not stock.settings.fleets:
        findings.refuse(f"{place}.random_effects", '"f" needs a fleet.')
    if stock.is_random("first_year") and not (
        stock.is_random("survival") and stock.is_random("recruitment")
    ):
        findings.refuse(
            f"{place}.random_effects", '"first_year" needs "recruitment" and "survival".'
        )


def check_series(series: Series, is_state_space: bool, origin: str, findings: Findings) -> None:
    """Check the settings of a fleet or a survey against its data."""
    check_totals(series, origin, findings)
    check_numbers(series, origin, findings)
    if series.kind == "fleet":
        check_random_f(series, origin, findings)
    else:
        settle_catchability(series, is_state_space, origin, findings)


def check_random_effects(registry: Registry, origin: str, findings: Findings) -> None:
    tied = {at for constraint in registry.constraints for at in constraint.members}
    confined = [
        one.key
        for at, one in enumerate(registry)
        if one.is_random and not one.fixed and (at in tied or not all(one.limits_are_guards))
    ]
    if confined:
        findings.refuse(
            origin, f"a random effect takes no bounds or constraint: {describe(confined)}."
        )
