"""Checks the settings of catchability."""

from msscaa.catch_at_age.design import Stock
from msscaa.errors import Findings


def check_catchability(stock: Stock, place: str, findings: Findings) -> None:
    has_walk = any(survey.catchability_step_sd for survey in stock.settings.surveys.values())
    if "catchability" in stock.settings.random_effects and not has_walk:
        findings.refuse(
            f"{place}.random_effects", '"catchability" needs a survey with catchability_step_sd.'
        )
