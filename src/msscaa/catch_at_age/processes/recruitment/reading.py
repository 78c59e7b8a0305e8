"""Checks the settings of recruitment."""

from msscaa.catch_at_age.design import Stock
from msscaa.catch_at_age.processes.recruitment.parameters import has_plain_random_recruits
from msscaa.catch_at_age.unused_settings import refuse_unused
from msscaa.errors import Findings


def check_recruitment(stock: Stock, place: str, findings: Findings) -> None:
    own, curve = stock.settings, stock.stock_recruit
    if curve and not (own.recruitment_sd or "recruitment" in own.random_effects):
        cause = "stock_recruit" if own.stock_recruit else "recruitment_covariates"
        findings.refuse(f"{place}.recruitment_sd", f"is required with {cause}.")
    if curve and curve.form != "constant" and not stock.has("maturity"):
        findings.refuse(f"{place}.stock_recruit", "needs maturity in the biology table.")
    if own.recruitment_sd_from and not (curve and own.recruitment_sd):
        findings.refuse(f"{place}.recruitment_sd_from", "needs stock_recruit and recruitment_sd.")
    state = own.first_year_state
    is_pinned = has_plain_random_recruits(stock) and not own.stock_recruit
    if is_pinned and state and "sd" not in state.model_fields_set:
        findings.warn(
            f"{place}.first_year_state",
            f"has no sd, so it is {state.sd:g}. That HOLDS the first year's numbers to the steady "
            "state, though recruits are random. Give an sd, such as that of the recruits.",
        )


def check_random_recruitment(
    stock: Stock, is_state_space: bool, place: str, findings: Findings
) -> None:
    own = stock.settings
    if not stock.is_random("recruitment"):
        need = '"recruitment" in random_effects'
        refuse_unused(own, ["recruitment_process"], need, place, findings)
    elif own.stock_recruit and own.recruitment_process == "random_walk":
        findings.refuse(
            f"{place}.stock_recruit",
            'cannot go with recruitment_process = "random_walk". For recruits that persist '
            'about a curve, choose "ar1".',
        )
    elif own.stock_recruit and is_state_space:
        penalties = ["includes_first_year", "is_centred", "log_prediction_weight"]
        need = "recruits that are not states of a state-space model"
        refuse_unused(own.stock_recruit, penalties, need, f"{place}.stock_recruit", findings)
