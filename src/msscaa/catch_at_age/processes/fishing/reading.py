"""Checks the settings of fishing mortality."""

import numpy as np

from msscaa.catch_at_age.age_groups import check_groups
from msscaa.catch_at_age.design import Series, Stock
from msscaa.catch_at_age.population.reading import narrowed
from msscaa.catch_at_age.settings import FleetSettings
from msscaa.catch_at_age.unused_settings import refuse_unused
from msscaa.errors import Findings, spans, suggestion


def check_fishing(stock: Stock, place: str, findings: Findings) -> None:
    if ages := stock.settings.average_f:
        narrowed(stock.ages, ages.first_age, ages.last_age, f"{place}.average_f", "age", findings)
    fleets = stock.settings.fleets
    leaders = {name: fleet for name, fleet in fleets.items() if fleet.shares_f_with is None}
    for name, fleet in fleets.items():
        if (leader := fleet.shares_f_with) is None:
            continue
        here, other = f"{place}.fleets.{name}.shares_f_with", leaders.get(leader, fleet)
        if leader not in leaders:
            hint = suggestion(leader, leaders)
            findings.refuse(here, f"'{leader}' is no fleet with an F of its own. {hint}")
        has_its_years = (fleet.first_year, fleet.last_year) == (other.first_year, other.last_year)
        if fleet.f_step_sd or not has_its_years:
            findings.refuse(here, "needs that fleet's years, and no f_step_sd of its own.")


def check_random_f(fleet: Series, origin: str, findings: Findings) -> None:
    own, place = fleet.settings, f"{origin}, {fleet.setting}"
    assert isinstance(own, FleetSettings)
    if not own.f_by_age:
        by_age = ["f_tied_ages", "f_step_sd_ages", "f_step_correlation"]
        refuse_unused(own, by_age, "f_by_age = true", place, findings)
    elif not fleet.stock.is_random("f"):
        findings.refuse(f"{place}.f_by_age", 'needs "f" in the species\' random_effects.')
    elif own.shares_f_with or any(
        other.shares_f_with == fleet.name for other in fleet.stock.settings.fleets.values()
    ):
        findings.refuse(f"{place}.f_by_age", "cannot go with shares_f_with.")
    for name in ("f_tied_ages", "f_step_sd_ages"):
        check_groups(getattr(own, name), fleet.ages, f"{place}.{name}", findings)
    if unseen := _ages_of_unseen_f(fleet):
        findings.warn(
            f"{place}.f_by_age",
            f"{fleet.title} has an F for age {spans(unseen)}, but no data by age that bear on it. "
            "Leave those ages out with first_age or last_age, or join them to others in "
            "f_tied_ages.",
        )
    if fleet.stock.is_random("f") and own.after_last_catch not in (None, "estimated"):
        findings.refuse(
            f"{place}.after_last_catch",
            "does not apply where F is a random walk, which goes on by itself. To assume a catch, "
            "write it in the catch table.",
        )


def _ages_of_unseen_f(fleet: Series) -> list[int]:
    """The ages whose F no number at age informs, in a fleet that has no compositions."""
    if not fleet.has_numbers.any() or fleet.has_fitted_samples.any():
        return []
    is_seen = np.any(np.isfinite(fleet.numbers), axis=0)
    first, states = fleet.ages[0], fleet.f_states
    seen = {states[age] for age in states if is_seen[min(age - first, len(is_seen) - 1)]}
    return [age for age in states if states[age] not in seen]
