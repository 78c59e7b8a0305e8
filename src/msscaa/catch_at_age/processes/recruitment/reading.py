"""Checks the settings of recruitment."""

from msscaa.catch_at_age.design import Stock
from msscaa.errors import Findings


def check_recruitment(stock: Stock, place: str, findings: Findings) -> None:
    own, curve = stock.settings, stock.stock_recruit
    if curve and not (own.recruitment_sd or "recruitment" in own.random_effects):
        findings.refuse(f"{place}.recruitment_sd", "is required with stock_recruit.")
    if curve and curve.form != "constant" and not stock.has("maturity"):
        findings.refuse(f"{place}.stock_recruit", "needs maturity in the biology table.")
    if own.recruitment_sd_from and not (curve and own.recruitment_sd):
        findings.refuse(f"{place}.recruitment_sd_from", "needs stock_recruit and recruitment_sd.")
