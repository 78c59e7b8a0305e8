"""The report's first table: each stock's trend, its status and its catch advice."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from msscaa.results.analysis import Analysis
from msscaa.results.fit import Fit
from msscaa.results.text import amount_with_cv

TREND_YEARS = 5
SPARK_WIDTH, SPARK_HEIGHT = 80, 24


class Judgement(NamedTuple):
    words: str
    detail: str = ""
    is_flag: bool = False
    caution: str = ""


class StockRow(NamedTuple):
    species: str
    amount: str
    """The last SSB, or without maturity the biomass."""
    trend: str
    spark: str
    """The points of its history, for an SVG line."""
    judgements: list[Judgement]
    """Of SSB and of F."""
    catches: list[str]
    """The first year's overfishing limit, and its catch at P*."""


def stock_rows(fit: Fit, status: Analysis | None, options: Analysis | None) -> list[StockRow]:
    rows = []
    for species, own in fit.by_year.groupby("species", sort=False):
        if "F_assumed" in own and not own["F_assumed"].all():
            own = own[~own["F_assumed"]]
        name, label = ("ssb", "SSB") if own["ssb"].notna().any() else ("biomass", "Biomass")
        last, history = own.iloc[-1], own[name].to_numpy(float)
        amount = f"{label} {amount_with_cv(last[name], last[f'{name}_se'])} in {last['year']}"
        judgements = [_judgement(status, str(species), one) for one in ("ssb_ratio", "F_ratio")]
        catches = _catches(options, str(species))
        rows.append(
            StockRow(str(species), amount, _trend(history), _spark(history), judgements, catches)
        )
    return rows


def _trend(history: np.ndarray) -> str:
    years = min(TREND_YEARS, len(history) - 1)
    if not (years and history[-1 - years] > 0 and np.isfinite(history[-1])):
        return ""
    change = history[-1] / history[-1 - years] - 1
    return f"{change:+.0%}" + f" in {years} years" * (years < TREND_YEARS)


def _spark(history: np.ndarray) -> str:
    if not (np.isfinite(history).all() and history.max() > 0):
        return ""
    across = np.linspace(1, SPARK_WIDTH - 1, len(history))
    up = SPARK_HEIGHT - 1 - (SPARK_HEIGHT - 2) * history / history.max()
    return " ".join(f"{x:.1f},{y:.1f}" for x, y in zip(across, up, strict=True))


def _judgement(status: Analysis | None, species: str, quantity: str) -> Judgement:
    if status is None:
        return Judgement("-")
    table, is_f = status.last_year, quantity == "F_ratio"
    own = table[(table["species"] == species) & (table["quantity"] == quantity)]
    if own["value"].isna().all():
        return Judgement("unknown")
    row: Any = own.iloc[0]

    def is_past(ratio: float) -> bool:
        return ratio > 1 if is_f else ratio < status.summary["settings"]["overfished_share"]

    fault, sound = ("overfishing", "no overfishing") if is_f else ("overfished", "not overfished")
    chance = status.probabilities.set_index("species")[f"p_{fault}"][species]
    detail = f"{row['year']}: {row['value']:.2f}"
    if pd.notna(chance):
        risk = "<1%" if chance < 0.01 else ">99%" if chance > 0.99 else f"{chance:.0%}"
        detail += f" ({row['q05']:.2f}-{row['q95']:.2f}), risk {risk}"
    caution = ""
    if pd.notna(adjusted := row["value_adjusted"]) and is_past(adjusted) != is_past(row["value"]):
        caution = f"Mohn's rho reverses this: {adjusted:.2f}"
    is_flag = bool(is_past(row["value"]))
    return Judgement(fault if is_flag else sound, detail, is_flag, caution)


def _catches(options: Analysis | None, species: str) -> list[str]:
    if options is None or not len(
        own := options.catch_limits[options.catch_limits["species"] == species]
    ):
        return ["-", "-"]
    return [amount_with_cv(own[name].iloc[0], np.nan) for name in ("ofl", "p_star_catch")]
