"""Rations from the Wisconsin bioenergetics model (Hanson et al. 1997) and a temperature."""

import math
from typing import Any

import numpy as np

from msscaa.catch_at_age.covariates.reading import Covariates, is_complete
from msscaa.catch_at_age.design import Stock, within
from msscaa.catch_at_age.wording import flagged
from msscaa.engine.arrays import Floats
from msscaa.errors import Findings
from msscaa.formats.tables.table import Table

DAYS_IN_YEAR = 365.0
_NEEDS = {
    "exponential": (),
    "kitchell": ("cto", "ctm"),
    "thornton-lessem": ("cto", "ctm", "ctl", "ck1", "ck4"),
}
_NEAR_PEAK = 0.98


def temperature_factor(own: Any, degrees: Floats) -> Floats:
    """f(T), without units, for the settings of `Bioenergetics`.

    Exponential: `exp(cq T)`. Kitchell: `V^X exp(X (1 - V))`, which peaks at cto and ends at ctm.
    Thornton-Lessem: a logistic that rises from ck1 at cq to 0.98 at cto, times one that falls from
    0.98 at ctm to ck4 at ctl.
    """
    if own.form == "exponential":
        return np.exp(own.cq * degrees)
    if own.form == "kitchell":
        width, log_q = own.ctm - own.cto, math.log(own.cq)
        power = (log_q * width * (1 + math.sqrt(1 + 40 / (log_q * (width + 2))))) ** 2 / 400
        left = np.maximum((own.ctm - degrees) / width, 0.0)
        return np.asarray(left**power * np.exp(power * (1 - left)))
    return _limb(degrees, own.cq, own.ck1, own.cto) * _limb(degrees, own.ctl, own.ck4, own.ctm)


def _limb(degrees: Floats, edge: float, at_edge: float, near_peak: float) -> Floats:
    low, high = (math.log(share / (1 - share)) for share in (at_edge, _NEAR_PEAK))
    return 1 / (1 + np.exp(-low - (high - low) * (degrees - edge) / (near_peak - edge)))


def add_rations(
    stock: Stock,
    covariates: Covariates,
    years: range,
    origin: str,
    table: Table,
    findings: Findings,
) -> None:
    """Fill in `consumption_ratio = ca * grams^cb * f(T) * p_value * foraging days`, per year."""
    own, biology = stock.settings.bioenergetics, stock.biology
    place = f"{origin}, species.{stock.name}.bioenergetics"
    if own is None:
        if stock.has("foraging_days"):
            findings.refuse(place, "is required, since the biology table has foraging_days.")
        return
    if stock.has("consumption_ratio"):
        findings.refuse(
            f"{table.origin}, column consumption_ratio",
            f"is given for {stock.name}, which has bioenergetics too. Keep one.",
        )
    biology["consumption_ratio"] = np.ones(biology["weight"].shape)
    is_sound = _is_sound(own, place, findings)
    if not is_complete(own.temperature, stock, covariates, f"{place}.temperature", findings):
        return
    degrees = np.array([covariates[own.temperature][year] for year in stock.years])
    if not is_sound:
        return
    factor, rows = temperature_factor(own, degrees), within(stock.years, years)
    if not factor.all():
        findings.suspect(
            f"{place}.ctm",
            f"is below the temperature of {flagged(stock.years, factor == 0)}, so {stock.name} "
            "eats nothing then. Are both in degrees Celsius?",
        )
    grams = 1000 * np.where(biology["weight"][rows] > 0, biology["weight"][rows], 1.0)
    days = np.nan_to_num(biology["foraging_days"][rows], nan=DAYS_IN_YEAR)
    biology["consumption_ratio"][rows] = (
        own.ca * grams**own.cb * factor[:, None] * own.p_value * days
    )


def _is_sound(own: Any, place: str, findings: Findings) -> bool:
    earlier_problems, needed = len(findings.problems), _NEEDS[own.form]
    for name in _NEEDS["thornton-lessem"]:
        if (getattr(own, name) is None) == (name in needed):
            cause = "is required for" if name in needed else "does not apply to"
            findings.refuse(f"{place}.{name}", f"{cause} the form '{own.form}'.")
    if len(findings.problems) > earlier_problems:
        return False
    if own.form == "kitchell" and not (own.cq > 1 and own.cto < own.ctm):
        findings.refuse(place, "needs cq above 1, and cto below ctm.")
    if own.form == "thornton-lessem" and not own.cq < own.cto <= own.ctm < own.ctl:
        findings.refuse(place, "needs the temperatures cq, cto, ctm and ctl to rise.")
    return len(findings.problems) == earlier_problems
