"""A procedure's settings, checked against the fit and turned into the arrays of its rules."""

from collections.abc import Mapping
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd

from msscaa.advice.basis.productivity import needs_maturity
from msscaa.catch_at_age.design import Series, Stock
from msscaa.closed_loop.operating.model import OperatingModel
from msscaa.closed_loop.operating.monitoring import indices_of
from msscaa.closed_loop.rules import NONE, RuleData, View
from msscaa.engine.arrays import Floats
from msscaa.errors import Findings, refusal, suggestion
from msscaa.inputs.procedure_file import MODELS, Procedure, Rule, RuleFunction

INDICES_COMPARED = 2, 3
"""The index rule compares the mean of the last two indices with that of the three before."""
_RAMP = {"f", "trigger", "limit"}
SETTINGS_OF = {
    "constant_f": {"f"},
    "constant_catch": {"catch"},
    "ramp": _RAMP | {"reference_ssb"},
    "40-10": {"f"},
    "p_star": {"f", "p_star", "ofl_sd"},
    "index": {"survey", "index_power"},
    "predator": _RAMP | {"predator"},
    "function": {"f"},
}
"""The settings that each rule uses, beyond those that all have."""
_OF_A_SHORTCUT = {"error_sd", "error_correlation", "error_bias"}
_OF_A_MODEL = {"updates_references", "biology_years", "selectivity_years", "recruitment_years"}


def fished_stocks(source: OperatingModel) -> list[Stock]:
    return [stock for stock in source.design.stocks if source.is_fished[stock.position]]


def rates_of(procedure: Procedure, source: OperatingModel) -> list[str | float]:
    """Each stock's `f`. A rule that sets the catch itself has the last F in its place."""
    rules = [procedure.of(stock.name) for stock in source.design.stocks]
    return [one.f if "f" in SETTINGS_OF[one.rule] else "last" for one in rules]


def rule_data(procedure: Procedure, source: OperatingModel) -> RuleData:
    names, unit = [stock.name for stock in source.design.stocks], source.basis.unit
    rules = [procedure.of(name) for name in names]

    def each(setting: str, *kinds: str, factor: float = 1.0, otherwise: float = NONE) -> Floats:
        given = [getattr(one, setting) if not kinds or one.rule in kinds else None for one in rules]
        return np.array(
            [otherwise if v is None or isinstance(v, str) else v * factor for v in given]
        )

    followed = [
        one.predator if one.rule == "predator" else name
        for one, name in zip(rules, names, strict=True)
    ]
    scores = np.array([NormalDist().inv_cdf(one.p_star) for one in rules])
    cap = procedure.total_catch_cap
    return RuleData(
        f=each("f", *(kind for kind, used in SETTINGS_OF.items() if "f" in used)),
        catch=each("catch", "constant_catch", factor=unit("catch")),
        multiplier=each("multiplier"),
        follows=1.0 * (np.array(followed)[:, None] == np.array(names)),
        reference_ssb=each("reference_ssb", factor=unit("biomass")),
        trigger=each("trigger", "ramp", "predator"),
        limit=each("limit"),
        is_40_10=np.array([1.0 * (one.rule == "40-10") for one in rules]),
        buffer=np.exp(scores * each("ofl_sd", "p_star", otherwise=0.0)),
        index_power=each("index_power", "index"),
        largest_rise=each("largest_rise"),
        largest_fall=each("largest_fall"),
        total_cap=np.array(NONE if cap is None else cap * unit("catch")),
    )


def index_surveys(procedure: Procedure, source: OperatingModel) -> dict[int, int]:
    """For each stock under an index rule, the position of its survey among the surveys."""
    return {
        stock.position: source.design.surveys.index(_surveys(source, stock, rule)[0])
        for stock in fished_stocks(source)
        if (rule := procedure.of(stock.name)).rule == "index"
    }


def _surveys(source: OperatingModel, stock: Stock, rule: Rule) -> list[Series]:
    own = (one for one in source.design.surveys if one.stock is stock)
    return [one for one in own if rule.survey in (None, one.name)]


def index_ratio(survey: Series) -> float:
    recent, earlier = INDICES_COMPARED
    indices = indices_of(survey)[-recent - earlier :]
    return float(indices[earlier:].mean() / max(indices[:earlier].mean(), 1e-300))


def check_procedure(
    procedure: Procedure,
    source: OperatingModel,
    place: str,
    findings: Findings,
    *,
    is_tuned: bool = False,
) -> None:
    """Report each fault, and each setting that would have no effect."""
    stocks, managed = {one.name: one for one in source.design.modelled}, fished_stocks(source)
    for name in procedure.species.keys() - stocks.keys():
        findings.refuse(
            f"{place}.species", f"'{name}' is no modelled species. {suggestion(name, stocks)}"
        )
    common = {"rule", "multiplier", "largest_rise", "largest_fall", "series", "diet_sample_size"}
    common |= _OF_A_SHORTCUT if procedure.assessment == "shortcut" or is_tuned else set()
    followed = {
        rule.predator for one in managed if (rule := procedure.of(one.name)).rule == "predator"
    }
    used = {"assessment", "species", "total_catch_cap"}
    used |= _OF_A_MODEL if procedure.assessment in MODELS else set()
    for stock in stocks.values():
        rule, own, here = (
            procedure.of(stock.name),
            procedure.own(stock.name),
            f"{place}.species.{stock.name}",
        )
        has = (
            SETTINGS_OF[rule.rule] | common if stock in managed else {"series", "diet_sample_size"}
        )
        has -= {"multiplier"} if rule.rule == "function" else set()
        has |= {"reference_ssb"} if stock.name in followed else set()
        used |= has - own.model_fields_set | {"rule"}
        what = f"the rule '{rule.rule}' with the assessment '{procedure.assessment}'"
        for setting in sorted(own.model_fields_set - has):
            cause = (
                f"has no effect on {what}." if stock in managed else "the stock was never fished."
            )
            findings.refuse(f"{here}.{setting}", cause)
        if stock in managed:
            _check_rule(
                rule, procedure, source, stock, here if own.model_fields_set else place, findings
            )
        _check_sampling(procedure, source, stock, here, findings)
    for setting in sorted(procedure.model_fields_set - used):
        findings.refuse(f"{place}.{setting}", "has no effect with this assessment and these rules.")


def _check_rule(
    rule: Rule,
    procedure: Procedure,
    source: OperatingModel,
    stock: Stock,
    place: str,
    findings: Findings,
) -> None:
    model, used = source.model, SETTINGS_OF[rule.rule]
    judged = [stock] * (rule.rule in ("ramp", "40-10"))
    if "f" in used and isinstance(rule.f, str):
        judged += [stock] * (rule.f != "last" and needs_maturity(rule.f))
    elif (
        "f" in used
        and isinstance(rule.f, float)
        and rule.f * rule.multiplier > source.settings.max_f
    ):
        findings.refuse(f"{place}.f", f"is above max_f, {source.settings.max_f:g}.")
    if "trigger" in used and rule.limit >= rule.trigger:
        findings.refuse(f"{place}.limit", f"must be below the trigger, {rule.trigger:g}.")
    if rule.rule == "constant_catch" and rule.catch is None:
        findings.refuse(f"{place}.catch", f"is required, for the rule of {stock.name}.")
    if rule.rule == "predator":
        others = {one.name: one for one in source.design.modelled if one is not stock}
        if rule.predator in others:
            judged.append(others[rule.predator])
        else:
            findings.refuse(
                f"{place}.predator",
                f"must name the species whose SSB sets the F of {stock.name}: one of "
                f"{', '.join(others) or 'the others'}. Give this rule to the prey alone.",
            )
    for one in dict.fromkeys(one for one in judged if not model.has_spawners(one)):
        findings.refuse(
            place,
            f"{one.name} has no maturity, which this rule needs. Add the column maturity to the "
            'biology table and fit again, or use a rule such as f = "last".',
        )
    if rule.rule == "index":
        known = [one.name for one in source.design.surveys if one.stock is stock]
        if len(surveys := _surveys(source, stock, rule)) != 1:
            findings.refuse(
                f"{place}.survey",
                f"must name one survey of {stock.name}: {', '.join(known) or 'it has none'}.",
            )
        elif len(indices_of(surveys[0])) < sum(INDICES_COMPARED):
            findings.refuse(
                f"{place}.survey",
                f"{surveys[0].title} has fewer than {sum(INDICES_COMPARED)} indices.",
            )


def _check_sampling(
    procedure: Procedure, source: OperatingModel, stock: Stock, place: str, findings: Findings
) -> None:
    own, design = procedure.own(stock.name), source.design
    known = {one.name: one for one in design.series if one.stock is stock}
    is_observed = procedure.assessment in MODELS or procedure.of(stock.name).rule == "index"
    for name, change in own.series.items():
        here = f"{place}.series.{name}"
        if (series := known.get(name)) is None:
            findings.refuse(
                here, f"is no fleet or survey of {stock.name}. {suggestion(name, known)}"
            )
        elif not is_observed or series.years[-1] < design.years[-1]:
            findings.refuse(here, "has no effect, since this procedure takes no data from it.")
        elif change.cv and (series.settings.estimates_sd or not np.isfinite(series.totals).any()):
            findings.refuse(f"{here}.cv", "has no effect, since the fit estimates this series' sd.")
        elif change.sample_size and not series.is_sampled().any():
            findings.refuse(
                f"{here}.sample_size", "has no effect, since it has no ages or lengths."
            )
    has_diets = procedure.assessment == "multispecies" and any(
        one.predator is stock for one in design.diets
    )
    if own.diet_sample_size is not None and not has_diets:
        findings.refuse(
            f"{place}.diet_sample_size", "has no effect, since no such diets are fitted."
        )


def asked_of(
    function: RuleFunction, view: View, year: int, source: OperatingModel, place: str
) -> tuple[Floats, Floats]:
    """The F and the catch that a user's rule gives, by species. The catch is NONE under an F."""
    stocks, managed = source.design.stocks, [one.name for one in fished_stocks(source)]
    columns = {
        "year": year,
        "ssb": view.ssb,
        "reference_f": view.references.f,
        "reference_ssb": view.references.ssb,
        "unfished_ssb": view.references.unfished_ssb,
        "last_quota": view.last_quota,
    }
    table = pd.DataFrame(columns, pd.Index([one.name for one in stocks], name="species"))
    advice: Any = function(table.loc[[one.name for one in source.design.modelled]])
    if not isinstance(advice, Mapping) or set(advice) != set(managed):
        raise refusal(
            place, f"the function must return a dictionary with the keys {', '.join(managed)}."
        )
    found = {"f": np.zeros(len(stocks)), "catch": np.full(len(stocks), NONE)}
    for stock in fished_stocks(source):
        own = advice[stock.name]
        items = list(own.items()) if isinstance(own, Mapping) else []
        if len(items) != 1 or items[0][0] not in found or not 0 <= float(items[0][1]) < np.inf:
            raise refusal(
                place,
                f"the function gave {own!r} for {stock.name} in {year}. It should be like "
                "{'f': 0.2} or {'catch': 15.0}, and not negative.",
            )
        found[items[0][0]][stock.position] = items[0][1]
    return found["f"], found["catch"]


def in_words(rule: Rule) -> str:
    """One species' rule, for the tables and the report."""
    rate = (
        "the last F"
        if rule.f == "last"
        else rule.f
        if isinstance(rule.f, str)
        else f"F {rule.f:.4g}"
    )
    ramp = f"falling from {rule.trigger:.4g} to {rule.limit:.4g} of"
    text = {
        "constant_f": rate,
        "constant_catch": f"a catch of {rule.catch or 0:.4g}",
        "ramp": f"{rate}, {ramp} the reference SSB",
        "40-10": f"{rate}, under the 40-10 rule",
        "p_star": f"{rate}, less the buffer for P* {rule.p_star:.3g} at an sd of {rule.ofl_sd:g}",
        "index": f"the last quota, by the index's trend to the power {rule.index_power:g}",
        "predator": f"{rate}, {ramp} the reference SSB of {rule.predator}",
        "function": "a Python function",
    }[rule.rule]
    text = f"{rule.multiplier:.4g} times {text}" if rule.multiplier != 1 else text
    for verb, share in (("rises", rule.largest_rise), ("falls", rule.largest_fall)):
        text += f"; {verb} by up to {share:.0%}" if share is not None else ""
    return text
