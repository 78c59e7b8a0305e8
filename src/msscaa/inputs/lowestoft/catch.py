"""The catch fleet: its F states and their steps, its catch in weight, and catch multipliers."""

from collections import defaultdict
from typing import Any

import numpy as np

from msscaa.errors import spans
from msscaa.inputs.lowestoft.defaults import AgeKeys
from msscaa.inputs.lowestoft.numbers import add_numbers
from msscaa.inputs.lowestoft.sharing import age_groups, borrowed, tied_ages
from msscaa.inputs.lowestoft.stock import StockBuilder

_CORRELATIONS = {0: "none", 1: "uniform", 2: "ar1"}


def add_catch(stock: StockBuilder) -> None:
    catch, states = stock.series[0], _f_states(stock)
    ages = range(min(states), max(states) + 1)
    seen = [age for age in catch.seen_ages if age in states]
    if left_out := set(catch.seen_ages) - set(seen):
        stock.findings.warn(
            stock.keys.place("keyLogFsta"),
            f"keyLogFsta gives age {spans(left_out)} no F, so that catch is left out, as in SAM.",
        )
    own: dict[str, Any] = {"f_by_age": True}
    if ages[0] > stock.ages[0]:
        own["first_age"] = ages[0]
    if ages[-1] < stock.ages[-1]:
        own["last_age"] = ages[-1]
    if len(states) < len(ages):
        # An unfished age between fished ones joins a neighbour's state, with a selectivity of 0.
        values = [float(age in states) for age in stock.ages]
        own["selectivity"] = {"form": "fixed", "values": values}
    states = borrowed(states, ages, states)
    own |= {"f_tied_ages": tied_ages(states), **_f_steps(stock, states), "total_multiplier": 0.0}
    own |= add_numbers(stock, 0, ages, seen)
    own["catch_multipliers"] = _multipliers(stock, ages, seen)
    stock.settings["fleets"][catch.name] = {key: it for key, it in own.items() if it != []}
    _add_weight_caught(stock, seen)


def _f_states(stock: StockBuilder) -> AgeKeys:
    """The F state of each age that has one."""
    key = "keyLogFsta"
    own, *others = stock.keys.by_series(key)
    for row, keys in enumerate(others, start=1):
        if max(keys.values()) >= 0:
            raise stock.keys.refusal(
                key, f"gives an F to the survey {stock.series[row].name}. Set its row to -1.", row
            )
    states = {age: state for age, state in own.items() if state >= 0}
    if not states.keys() & stock.series[0].seen_ages:
        raise stock.keys.refusal(key, "gives no F to any age that has a catch.")
    if unused := set(range(len(set(states.values())))) - set(states.values()):
        raise stock.keys.refusal(
            key, f"skips {min(unused)}. Number the states from 0, with no gap."
        )
    return states


def _f_steps(stock: StockBuilder, states: AgeKeys) -> dict[str, Any]:
    keys, groups = stock.keys, age_groups(states)
    codes = keys.numbers("corFlag", [2], any_count=True)
    if len(codes) not in (1, len(stock.series)):
        raise keys.refusal("corFlag", f"has {len(codes)} values, but there is one catch fleet.")
    correlation = keys.choice("corFlag", codes[0], _CORRELATIONS)
    if correlation == "ar1" and list(groups) not in (sorted(groups), sorted(groups)[::-1]):
        raise keys.refusal(
            "keyLogFsta",
            "numbers its states out of the order of their ages. With corFlag 2, msscaa correlates "
            "them in that order only.",
        )
    given = keys.by_series("keyVarF")[0]
    stock.require_sds("keyVarF", {ages[0]: given[ages[0]] for ages in groups.values()}, 0, "F")
    sds = {age: given[groups[state][0]] for age, state in states.items()}
    return {
        "f_step_sd_ages": stock.sharing.add_split(
            "keyVarF", sds, "log_f_sd", series=stock.series[0].name
        ),
        "f_step_correlation": correlation,
    }


def _scaled_years(stock: StockBuilder) -> dict[int, AgeKeys]:
    keys = stock.keys
    (count,) = keys.numbers("noScaledYears", [0])
    years = keys.numbers("keyScaledYears", [], any_count=True)
    if count != len(years):
        raise keys.refusal(
            "noScaledYears", f"is {count}, but keyScaledYears lists {len(years)} years."
        )
    if len(set(years)) < count:
        raise keys.refusal("keyScaledYears", "lists a year twice.")
    if not years:
        if keys.numbers("keyParScaledYA", [], any_count=True):
            raise keys.refusal("keyParScaledYA", "has rows, but noScaledYears is 0.")
        return {}
    rows = keys.table("keyParScaledYA", count, stock.ages, "one for each scaled year")
    if strays := set(years) - set(stock.series[0].years):
        stock.findings.warn(
            keys.place("keyScaledYears"),
            f"keyScaledYears lists {spans(strays)}, when there is no catch to scale.",
        )
    return {year: row for year, row in zip(years, rows, strict=True) if year not in strays}


def _multipliers(stock: StockBuilder, ages: range, seen: list[int]) -> list[dict[str, list[int]]]:
    """A table for each number of keyParScaledYA, or several where its ages differ by year."""
    catch = stock.series[0]
    years_of: dict[tuple[int, tuple[int, ...]], list[int]] = defaultdict(list)
    informed = set()
    for year, keys in sorted(_scaled_years(stock).items()):
        numbers = catch.values[year - catch.years[0]]
        informed |= {keys[age] for age in seen if numbers[age - catch.ages[0]] > 0}
        for number, own_ages in age_groups({age: keys[age] for age in ages}).items():
            years_of[number, tuple(own_ages)].append(year)
    tables = []
    for (number, scaled), years in years_of.items():
        if number >= 0 and number in informed:
            has_all = len(scaled) == len(ages)
            tables.append({"years": years} | ({} if has_all else {"ages": list(scaled)}))
            labels = {"year": years[0], "age": None if has_all else scaled[0]}
            stock.sharing.add(
                "keyParScaledYA", number, "log_catch_multiplier", series=catch.name, **labels
            )
    return tables


def _add_weight_caught(stock: StockBuilder, seen: list[int]) -> None:
    """The catch in tonnes, which is reported but not fitted."""
    catch = stock.series[0]
    for year, numbers in zip(catch.years, catch.values, strict=True):
        weights = stock.biology["catch_weight"][year - stock.years[0]]
        caught = np.array([numbers[age - catch.ages[0]] for age in seen])
        tonnes = np.where(caught > 0, caught, 0) @ weights[np.array(seen) - stock.ages[0]]
        total = float(f"{tonnes:.10g}") or None
        stock.add("catch", fleet=catch.name, year=year, catch=total, cv=None)
