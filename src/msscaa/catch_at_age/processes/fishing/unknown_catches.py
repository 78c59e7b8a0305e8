"""The assumptions about F in years whose catch is unknown.

Other data say little about the F of such a year, which alone can go to zero or take the fish of
its neighbours. So after a fleet's last catch F is assumed, and in a gap it is kept near that of
the years around. A rule that singles out a year's F is left to decide it.
"""

import math
from dataclasses import replace

from msscaa.catch_at_age.design import Assumption, Design, Series
from msscaa.catch_at_age.processes.fishing.settings import AssumedFishing
from msscaa.catch_at_age.settings import FleetSettings
from msscaa.engine.parameters import LOG_GUARD, Registry
from msscaa.errors import Findings, spans


def with_assumed_fishing(design: Design, *, is_peel: bool = False) -> Design:
    """The design with an assumption for each unknown catch, and its parameters tied to suit.

    An assumed catch or F is meant for the latest years, so a peel takes the default instead.
    """
    registry = design.registry_as_given.copy()
    assumptions = {}
    for fleet in design.leading_fleets:
        for year, assumption in _assumptions(design, fleet, is_peel).items():
            assumptions[fleet.log_f_key(year)] = assumption
            _apply(assumption, fleet, year, registry)
    return replace(design, registry=registry, assumptions=assumptions)


def _assumptions(design: Design, fleet: Series, is_peel: bool) -> dict[int, Assumption]:
    settings, registry = fleet.settings, design.registry_as_given
    assert isinstance(settings, FleetSettings)
    known, fished = design.catch_years(fleet), design.fished_years(fleet)
    if not known:
        return {}
    caught = [year for year in known if year in fished]
    status_quo = Assumption(like_year=known[-1]) if known[-1] in fished else Assumption(f=0.0)
    choice = settings.after_last_catch
    if choice is None or (is_peel and isinstance(choice, AssumedFishing)):
        # A walk in F expects status quo too, and says how far F may stray from it.
        choice = "estimated" if settings.f_step_sd else "status_quo"
    assumptions, is_state = {}, fleet.stock.is_random("f") or settings.f_by_age
    for year in (year for year in fished if year not in known):
        if fleet.log_f_keys(year)[0] not in registry.positions:
            # A peel has hidden a catch of 0, which left no parameter to estimate.
            assumptions[year] = status_quo
        elif is_state or _has_own_rule(registry, fleet, year, caught):
            continue
        elif year > known[-1] and choice == "status_quo":
            assumptions[year] = status_quo
        elif year > known[-1] and isinstance(choice, AssumedFishing):
            assumptions[year] = Assumption(f=choice.f, catch=choice.catch)
        elif caught and not settings.f_step_sd and math.isfinite(settings.f_gap_sd):
            assumptions[year] = Assumption(gap_sd=settings.f_gap_sd)
    return assumptions


def _has_own_rule(registry: Registry, fleet: Series, year: int, caught: list[int]) -> bool:
    """Whether a year's F is fixed or constrained, or has a prior or bounds that no known F has."""

    def limits(year: int) -> tuple[float | None, ...]:
        one = registry[registry.positions[fleet.log_f_key(year)]]
        return one.lower, one.upper, one.prior_mean, one.prior_sd

    at = registry.positions[fleet.log_f_key(year)]
    return (
        registry[at].fixed
        or any(at in constraint.members for constraint in registry.constraints)
        or (bool(caught) and limits(year) not in map(limits, caught))
    )


def _apply(assumption: Assumption, fleet: Series, year: int, registry: Registry) -> None:
    if (at := registry.positions.get(fleet.log_f_key(year))) is None:
        return
    if assumption.like_year is not None:
        source = registry.positions[fleet.log_f_key(assumption.like_year)]
        registry.tie([at], source, f"{fleet.setting}.after_last_catch")
    elif assumption.f is not None:
        value = math.log(assumption.f) if assumption.f else -LOG_GUARD
        registry.parameters[at] = replace(registry[at], fixed=True, value=value)


def report_unknown_catches(design: Design, origin: str, table: str, findings: Findings) -> None:
    """Warn of unknown catches, by fleet and assumption. `table` is the catch table's origin."""
    for fleet in design.fleets:
        _check_settings(fleet, origin, findings)
    for fleet in design.leading_fleets:
        known = design.catch_years(fleet)
        years_of: dict[str, list[int]] = {}
        for year in (year for year in design.fished_years(fleet) if year not in known):
            words = _in_words(design.assumptions.get(fleet.log_f_key(year)), fleet)
            years_of.setdefault(words, []).append(year)
        _warn_if_unused(design, fleet, origin, findings)
        for words, years in years_of.items():
            findings.warn(
                table,
                f"{fleet.title} has no catch for {spans(years)}. {words} Write 0 for a year "
                "without fishing.",
            )


def _warn_if_unused(design: Design, fleet: Series, origin: str, findings: Findings) -> None:
    given = getattr(fleet.settings, "after_last_catch", None)
    if isinstance(given, AssumedFishing):
        own = [design.assumptions.get(fleet.log_f_key(year)) for year in fleet.years]
        if Assumption(f=given.f, catch=given.catch) not in own:
            findings.warn(
                f"{origin}, {fleet.setting}.after_last_catch",
                "is not used: the catches reach the last year, or a rule decides the later F.",
            )


def _check_settings(fleet: Series, origin: str, findings: Findings) -> None:
    settings, place = fleet.settings, f"{origin}, {fleet.setting}"
    assert isinstance(settings, FleetSettings)
    if settings.shares_f_with:
        for name in sorted(settings.model_fields_set & {"after_last_catch", "f_gap_sd"}):
            findings.refuse(
                f"{place}.{name}", f"belongs to '{settings.shares_f_with}', whose F this fleet has."
            )
    elif getattr(settings.after_last_catch, "catch", None) and not settings.total_multiplier:
        findings.refuse(
            f"{place}.after_last_catch", "a catch can set F only with a total_multiplier above 0."
        )


def _in_words(assumption: Assumption | None, fleet: Series) -> str:
    other = (
        f"In {fleet.setting}, after_last_catch takes another F or a catch, and last_year ends the "
        "fleet."
    )
    if assumption is None and fleet.stock.is_random("f"):
        return "It counts as unknown, so F follows its random walk and the other data."
    if assumption is None and (sd := getattr(fleet.settings, "f_step_sd", None)):
        return (
            "It counts as unknown, so F is assumed to follow its random walk from the years with "
            f"a catch (f_step_sd = {sd:g})."
        )
    if assumption is None:
        return "It counts as unknown, and F rests on the other data and on any rules for log_f."
    varies = " Its selectivity's deviations still move F at age, and so F_full." * bool(
        fleet.settings.selectivity_sd
    )
    if (year := assumption.like_year) is not None:
        return f"F is assumed to stay at that of {year} (status quo).{varies} {other}"
    if assumption.f == 0:
        return f"F is assumed to stay at 0, as its last catch was 0 (status quo). {other}"
    if assumption.f is not None:
        return f"F is assumed to be {assumption.f:g}, as after_last_catch says.{varies}"
    if assumption.catch is not None:
        return f"The catch is assumed to be {assumption.catch:g}, as after_last_catch says."
    return (
        "It counts as unknown, so F is assumed to stay near that of the nearest years with a "
        f"catch, by yearly steps in log F with an sd of {assumption.gap_sd:g} (f_gap_sd)."
    )
