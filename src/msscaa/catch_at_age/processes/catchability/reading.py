"""Checks the settings of catchability."""

from msscaa.catch_at_age.age_groups import check_groups
from msscaa.catch_at_age.design import Series, Stock
from msscaa.catch_at_age.settings import SurveySettings
from msscaa.catch_at_age.unused_settings import refuse_unused
from msscaa.errors import Findings


def check_catchability(stock: Stock, place: str, findings: Findings) -> None:
    has_walk = any(survey.catchability_step_sd for survey in stock.settings.surveys.values())
    if "catchability" in stock.settings.random_effects and not has_walk:
        findings.refuse(
            f"{place}.random_effects", '"catchability" needs a survey with catchability_step_sd.'
        )


def settle_catchability(
    survey: Series, is_state_space: bool, origin: str, findings: Findings
) -> None:
    """Check a q by age, and make a parameter of a q whose analytic value would not be its best.

    That is so with numbers at age, with covariates, with correlated errors, with an estimated sd
    that moves the median, and with states, whose integral must hold q fixed.
    """
    own, place = survey.settings, f"{origin}, {survey.setting}"
    assert isinstance(own, SurveySettings)
    has_numbers = survey.has_numbers.any()
    if own.catchability == "by_age":
        need = "one catchability for all ages"
        refuse_unused(own, ["catchability_breaks", "catchability_step_sd"], need, place, findings)
        here = f"{place}.catchability_tied_ages"
        check_groups(own.catchability_tied_ages, survey.sampled_ages, here, findings)
        if not has_numbers:
            findings.refuse(f"{place}.catchability", "'by_age' needs rows in the numbers table.")
        return
    refuse_unused(own, ["catchability_tied_ages"], 'catchability = "by_age"', place, findings)
    has_free_shift = own.total_is_mean and own.estimates_sd
    is_correlated = any(survey.name in one for one in survey.stock.settings.correlated_surveys)
    needs_parameter = (
        is_state_space or own.catchability_covariates or has_free_shift or is_correlated
    )
    has_index = own.total_multiplier > 0
    if own.catchability == "analytic" and (has_numbers or (needs_parameter and has_index)):
        survey.settings = own.model_copy(update={"catchability": "estimated"})
