"""The inputs to AIC: a fit's likelihood, its number of parameters, and its penalties."""

from typing import Any

import numpy as np

from msscaa.catch_at_age.design import Design, Stock
from msscaa.catch_at_age.keys import Key
from msscaa.inputs.assessment import design_of
from msscaa.results.fit import Fit

DATA_TERMS = ("catch", "catch_ages", "index", "survey_ages", "diet")
RANDOM_TERMS = ("stock_recruit", "random_walk", "laplace")
"""With random effects and no penalty, these complete the marginal likelihood."""
_LIMITING_PENALTIES = ("recruitment_penalty", "biomass_penalty")
"""Each is zero until its limit is passed."""
_YEARLY = ("log_recruitment", "log_first_year_numbers", "log_f", "log_m1_factor")


def has_random_effects(fit: Fit) -> bool:
    return "n_random" in fit.summary


def negative_log_likelihood(fit: Fit) -> float:
    """The sum of the likelihood terms, without constants.

    NaN where a penalty is mixed into the integral over random effects.
    """
    if has_random_effects(fit) and penalties(fit):
        return np.nan
    terms = fit.objective_terms
    counted = DATA_TERMS + RANDOM_TERMS * has_random_effects(fit)
    return float(terms["value"][terms["term"].isin(counted)].sum())


def parameter_count(fit: Fit) -> int:
    """The number of estimated parameters, with analytic catchabilities, which no optimizer sees."""
    design, count = design_of(fit.assessment), int(fit.summary["n_parameters"])
    for survey in design.surveys:
        is_analytic = not design.registry.matching(
            Key("log_catchability", survey.stock.name, survey.name)
        )
        if is_analytic and survey.settings.total_multiplier > 0:
            observed = set(np.array(design.years)[np.isfinite(survey.totals)].tolist())
            count += sum(not observed.isdisjoint(block) for block in survey.catchability_blocks())
    return count


def penalties(fit: Fit) -> dict[str, Any]:
    """The strength, by name, of each penalty on a series of parameters that is not integrated out.

    Under a penalty those parameters are neither free nor fixed, so AIC cannot count them, and a
    looser penalty always fits the data better.
    """
    design, terms = design_of(fit.assessment), fit.objective_terms
    active = set(zip(terms["term"], terms["species"], strict=True))
    found: dict[str, Any] = {}
    for stock in design.modelled:
        own = _walks(fit, design, stock) | _recruit_penalties(fit, design, stock)
        own |= {
            name: getattr(stock.settings, name)
            for name in _LIMITING_PENALTIES
            if (name, stock.name) in active
        }
        for name in _YEARLY:
            members = (
                design.registry[at] for at in design.registry.matching(Key(name, stock.name))
            )
            priors = [
                (one.key, one.prior_mean, one.prior_sd)
                for one in members
                if not one.fixed and np.isfinite(one.prior_sd)
            ]
            own[f"priors on {name}"] = priors if len(priors) > 1 else None
        found |= {f"{name} of {stock.name}": value for name, value in own.items() if value}
    if "other_food_penalty" in set(terms["term"]):
        found["other_food_penalty"] = design.settings.predation.other_food_penalty
    return found


def _sd(fit: Fit, design: Design, key: Key) -> str | None:
    """The sd that was used, which a rule or the fit may have changed from the setting's."""
    at = design.registry.positions.get(key)
    return None if at is None else f"{np.exp(fit.parameters['estimate'][at]):.6g}"


def _walks(fit: Fit, design: Design, stock: Stock) -> dict[str, Any]:
    random, walks = stock.settings.random_effects, dict[str, Any]()
    if "m1" not in random:
        walks["m1_step_sd"] = _sd(fit, design, Key("log_m1_sd", stock.name))
    for name in stock.settings.surveys if "catchability" not in random else ():
        key = Key("log_catchability_sd", stock.name, name)
        walks[f"{name}'s catchability_step_sd"] = _sd(fit, design, key)
    for name, fleet in stock.settings.fleets.items():
        walks[f"{name}'s f_step_sd"] = fleet.f_step_sd
    for key, assumed in design.assumptions.items():
        if key.species == stock.name and np.isfinite(assumed.gap_sd or np.inf):
            walks[f"{key.series}'s f_gap_sd"] = assumed.gap_sd
    return walks


def _recruit_penalties(fit: Fit, design: Design, stock: Stock) -> dict[str, Any]:
    settings, curve = stock.settings, stock.stock_recruit
    found: dict[str, Any] = {
        "first_year_state": settings.first_year_state,
        "first_year_penalty": settings.first_year_penalty,
    }
    if curve is None:
        return found | {"recruitment_sd": settings.recruitment_sd}
    if "recruitment" not in settings.random_effects:
        sd = _sd(fit, design, Key("log_recruitment_sd", stock.name))
        return found | {"recruitment_sd": (sd, settings.recruitment_sd_from, curve)}
    extras = ("is_centred", "log_prediction_weight", "includes_first_year")
    return found | {f"stock_recruit.{name}": getattr(curve, name) for name in extras}
