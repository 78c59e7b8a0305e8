"""Converts ASAP's fleets, discards and indices to settings, table rows and parameter rules."""

import math
from itertools import groupby
from typing import Any

import numpy as np

from msscaa.catch_at_age.design import inclusive
from msscaa.catch_at_age.processes.selectivity.parameters import CURVE_PARAMETERS
from msscaa.engine.arrays import Floats
from msscaa.errors import spans
from msscaa.inputs.asap.stock import THOUSAND, StockBuilder, sd_of_log, usable_cv

_FORMS = ("at_age", "logistic", "double_logistic")
_NARROWEST_WIDTH = math.exp(-5)
_LOWEST_START = 0.01


def _curve(
    stock: StockBuilder, form: int, rows: Floats, ages: range, **labels: Any
) -> dict[str, Any]:
    """A selectivity block's settings; adds its rules to `stock`. Rows: guess, phase, lambda, CV."""
    name, count = _FORMS[form - 1], len(stock.ages)
    if name == "at_age":
        parameters = [("selectivity", {"age": age}, rows[age - 1]) for age in ages]
    else:
        own = rows[count : count + 2] if name == "logistic" else rows[count + 2 :]
        parameters = [
            (one.block.name, {}, row) for one, row in zip(CURVE_PARAMETERS[name], own, strict=True)
        ]
    for parameter, label, (guess, phase, weight, cv) in parameters:
        is_log, highest = "log_" in parameter, 1.0 if name == "at_age" else float(count)
        rule: dict[str, Any] = {"fixed": phase <= 0}
        value = guess if phase <= 0 else min(max(guess, _LOWEST_START), highest)
        if phase > 0 and name != "at_age":
            rule |= {"upper": math.log(highest)} if is_log else {"lower": 0.0, "upper": highest}
        elif name == "at_age" and value > 1:
            rule["upper"] = value
        if phase > 0 and weight > 0 and guess > 0:
            rule |= {
                "prior_mean": math.log(guess),
                "prior_sd": sd_of_log(cv, weight),
                "prior_on_log": not is_log,
            }
        stock.rule(
            parameter,
            **labels,
            **label,
            value=math.log(max(value, _NARROWEST_WIDTH)) if is_log else value,
            **rule,
        )
    return {"form": name} | ({"full_ages": []} if name == "at_age" else {})


def add_fleets(stock: StockBuilder) -> None:
    file = stock.file
    owners: dict[int, dict[str, Any]] = {}
    for at, name in enumerate(stock.names[: stock.fleet_count]):
        runs = [
            (int(block), next(rows)[0])
            for block, rows in groupby(
                zip(stock.years, file["fleet blocks"][at], strict=True), lambda row: row[1]
            )
        ]
        blocks = []
        for block, year in runs:
            if block in owners:
                blocks.append(owners[block] | {"first_year": year})
                continue
            owners[block] = {"form": "shared", "series": name, "year": year}
            labels = {"series": name, "year": year if len(runs) > 1 else None}
            curve = _curve(
                stock,
                file["block forms"][block],
                file["block selectivity"][block],
                stock.ages,
                **labels,
            )
            blocks.append(curve | {"first_year": year})
        _add_removals(stock, at, name, blocks)
        _add_f_rules(stock, at, name)
    if unused := set(range(len(file["block forms"]))) - owners.keys():
        stock.warn(
            f"no fleet uses selectivity block {spans(block + 1 for block in unused)}, which "
            "is left out."
        )


def _add_removals(stock: StockBuilder, at: int, name: str, blocks: list[dict[str, Any]]) -> None:
    """Add an ASAP fleet as up to three with one F: landings, dead discards, and uncounted ages."""
    file, fleets = stock.file, stock.settings["fleets"]
    ages = inclusive(int(file["fleet first age"][at]), int(file["fleet last age"][at]))
    shares = {
        "catch": 1 - file["release"][at],
        "discards": file["release"][at] * file["release mortality"][at],
    }
    follower = {"shares_f_with": name, "selectivity": {"form": "shared", "series": name}}
    for number, (kind, share) in enumerate(shares.items()):
        series, data = name if kind == "catch" else f"{name} discards", file[kind][at]
        totals, weights = data[:, -1], stock.weights[file["weight pointers"][2 * at + number]]
        if kind == "discards" and not share.any():
            if (totals > 0).any():
                stock.warn(f"{name} has discards but no deaths on release, so they are left out.")
            continue
        weight = float(file[f"{kind} lambda"][at])
        fleets[series] = {"selectivity": blocks} if kind == "catch" else dict(follower)
        fleets[series] |= {
            "units": "weight",
            "first_age": ages[0],
            "last_age": ages[-1],
            "total_multiplier": weight,
        }
        can_occur = share[:, ages[0] - 1 : ages[-1]].any(axis=1)
        for year, total, cv, occurs in zip(
            stock.years, totals, file[f"{kind} CV"][:, at], can_occur, strict=True
        ):
            catch = total / THOUSAND if total >= 0 and (occurs or kind == "catch") else None
            stock.add("catch", fleet=series, year=year, catch=catch, cv=usable_cv(cv))
        if kind == "discards" and (impossible := (totals > 0) & ~can_occur).any():
            stock.warn(
                f"{series} of {spans(np.array(stock.years)[impossible].tolist())} are left out: "
                "no fish are released then."
            )
        stock.add_ages(
            series,
            ages,
            data[:, :-1] / THOUSAND,
            file[f"{kind} sample size"][:, at],
            (totals > 0) & can_occur,
        )
        has_own_weights = not np.array_equal(weights, stock.weights[file["weight pointers"][-4]])
        if own := ({"weight": weights} if has_own_weights else {}) | (
            {"share": share} if (share != 1).any() else {}
        ):
            stock.add_gear(series, ages, **own)
    if ages != stock.ages:
        fleets[f"{name} uncounted"] = follower | {"total_multiplier": 0}
        stock.add_gear(
            f"{name} uncounted",
            stock.ages,
            share=(shares["catch"] + shares["discards"]) * ~np.isin(stock.ages, ages),
        )


def _add_f_rules(stock: StockBuilder, at: int, name: str) -> None:
    file, first = stock.file, float(stock.file["first F"][at])
    if stock.phases["F steps"] > 0 and (weight := file["F steps lambda"][at]) > 0:
        stock.settings["fleets"][name]["f_step_sd"] = sd_of_log(file["F steps CV"][at], weight)
    if not (file["catch"][at, :, -1] != 0).any():
        return
    _warn_of_zero_catches(stock, at, name)
    start = stock.guess(first, "first F", f"the first F of {name}")
    highest = max(float(file["maximum F"]), first)
    stock.rule("log_f", series=name, upper=math.log(highest))
    if stock.phases["F steps"] <= 0:
        value = math.log(first if first > 0 else _LOWEST_START)
        stock.rule(
            "log_f",
            series=name,
            value=value,
            **({"fixed": True} if start["fixed"] else {"constraint": "fixed_differences"}),
        )
    if own := (start if start["fixed"] else {}) | stock.prior(first, "first F", at):
        stock.rule("log_f", series=name, year=stock.years[0], **own)


def _warn_of_zero_catches(stock: StockBuilder, at: int, name: str) -> None:
    """ASAP's F is never 0. That shows where a penalty ties it to others, or no catch pulls it."""
    file = stock.file
    years = np.array(stock.years)[file["catch"][at, :, -1] == 0].tolist()
    if years and ("f_step_sd" in stock.settings["fleets"][name] or not file["catch lambda"][at]):
        stock.warn(
            f"{name} has a catch of 0 in {spans(years)}, so its F is 0 then. ASAP estimates an F "
            "there, and its fit may differ in all years. If the catch is not known, write -999."
        )


def add_indices(stock: StockBuilder) -> None:
    file = stock.file
    for at, name in enumerate(stock.names[stock.fleet_count :]):
        data = file["indices"][at]
        if file["index is used"][at] != 1 or not (is_observed := data[:, 1] > 0).any():
            stock.warn(f"the index {name} is switched off or empty, and is left out.")
            continue
        ages = inclusive(int(file["index first age"][at]), int(file["index last age"][at]))
        curve = {"form": "shared", "series": stock.names[max(file["index fleet"][at] - 1, 0)]}
        if file["index fleet"][at] <= 0:
            curve = _curve(
                stock, file["index forms"][at], file["index selectivity"][at], ages, series=name
            )
        month, units = (
            float(file["index month"][at]),
            (file["index units"][at], file["index age units"][at]),
        )
        survey = stock.settings["surveys"][name] = {
            "selectivity": curve,
            "units": "weight" if units[0] == 1 else "numbers",
            "ages_units": "weight" if units[1] == 1 else "numbers",
            "month": "mean" if month == -1 else month - 1,
            "first_age": ages[0],
            "last_age": ages[-1],
            "total_multiplier": float(file["index lambda"][at]),
        }
        years = np.array(stock.years)[is_observed].tolist()
        for year, (value, cv) in zip(years, data[is_observed, 1:3], strict=True):
            stock.add("index", survey=name, year=year, index=value, cv=usable_cv(cv))
        if file["index has ages"][at] == 1:
            stock.add_ages(name, ages, data[:, 3:-1], data[:, -1], is_observed)
        if 1 in units:
            stock.add_gear(name, ages, weight=stock.weights[file["index weight pointers"][at]])
        _add_catchability(stock, at, name, survey, years)


def _add_catchability(
    stock: StockBuilder, at: int, name: str, survey: dict[str, Any], years: list[int]
) -> None:
    """Carry over an index's q, as analytic if free. ASAP's walk steps between observed years."""
    file, q = stock.file, float(stock.file["first q"][at]) * THOUSAND
    start, walks = (
        stock.guess(q, "first q", f"the catchability of {name}"),
        stock.phases["q steps"] > 0 and len(years) > 1,
    )
    if walks:
        survey["catchability_breaks"] = years[1:]
        if (weight := file["q steps lambda"][at]) > 0:
            survey["catchability_step_sd"] = sd_of_log(file["q steps CV"][at], weight)
    if own := (start if start["fixed"] else {}) | stock.prior(q, "first q", at):
        survey["catchability"] = "estimated"
        stock.rule("log_catchability", series=name, year=stock.years[0] if walks else None, **own)
