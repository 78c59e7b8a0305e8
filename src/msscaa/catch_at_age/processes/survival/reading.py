"""Checks the settings of process error on survival."""

from msscaa.catch_at_age.age_groups import check_groups
from msscaa.catch_at_age.design import Stock
from msscaa.catch_at_age.processes.survival.settings import SurvivalSettings
from msscaa.catch_at_age.unused_settings import refuse_unused
from msscaa.errors import Findings


def check_survival(stock: Stock, place: str, findings: Findings) -> None:
    own = stock.settings
    if not stock.is_random("survival"):
        need = '"survival" in random_effects'
        refuse_unused(own, SurvivalSettings.model_fields, need, place, findings)
    elif len(stock.ages) < 2:
        findings.refuse(f"{place}.random_effects", '"survival" needs two ages or more.')
    else:
        check_groups(own.survival_sd_ages, stock.ages[1:], f"{place}.survival_sd_ages", findings)
