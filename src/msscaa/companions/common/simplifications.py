"""Warnings on what an assessment states, and a companion that takes its data cannot follow."""

import numpy as np

from msscaa.catch_at_age.design import Design, Series, Stock
from msscaa.catch_at_age.settings import FleetSettings, SurveySettings
from msscaa.catch_at_age.wording import flagged
from msscaa.companions.common.observed import lacks_some_age
from msscaa.errors import Findings, spans


def warn_of_pooled_sexes(stock: Stock, findings: Findings) -> None:
    each = (stock.by_sex(stock.biology[name]) for name in ("weight", "m1"))
    if any((np.ptp(values, axis=1) > 0).any() for values in each):
        findings.warn(
            stock.name,
            "has two unlike sexes, which are pooled here. M is their plain mean, and so is the "
            "weight at age, unless joint samples give the sex ratio. Ages that were sampled for "
            "each sex separately are not used.",
        )


def warn_of_catch(design: Design, fleet: Series, findings: Findings, *, is_by_age: bool) -> None:
    own = fleet.settings
    assert isinstance(own, FleetSettings)
    if years := [year for one in own.catch_multipliers for year in one.years]:
        findings.warn(
            fleet.title,
            f"has catch multipliers in {spans(years)}, but its catch is taken AS REPORTED here.",
        )
    if (has_gap := lacks_some_age(fleet) & (is_by_age | fleet.has_numbers)).any():
        findings.warn(
            fleet.title,
            f"is blank or 0 at some age in {flagged(design.years, has_gap)}, which counts as NO "
            "CATCH here. If that catch is unknown, give a table with an estimate of it.",
        )
    if not is_by_age:
        return
    if fleet.stock.settings.ageing_error != "none":
        findings.warn(
            fleet.stock.name,
            "has ageing error, but its ages are taken AS READ here, which can lower F by much.",
        )
    is_spread = own.units == "weight" and not fleet.has_numbers.any()
    if is_spread and fleet.sampled_ages != fleet.ages:
        findings.warn(
            fleet.title,
            f"pools its ages from {fleet.sampled_ages[-1]}, and they take that age's weight here. "
            "Where the older ones are heavier, every number caught is too high.",
        )


def warn_of_catchability(survey: Series, findings: Findings) -> None:
    own = survey.settings
    assert isinstance(own, SurveySettings)
    if own.catchability_step_sd or own.catchability_covariates:
        findings.warn(survey.title, "has a catchability that changes, but it is CONSTANT here.")
