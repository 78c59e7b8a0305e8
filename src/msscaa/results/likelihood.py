"""A fit's likelihood apart from its penalties, which is what AIC needs."""

import math
from typing import Any

import numpy as np
import pandas as pd

from msscaa.catch_at_age.design import Design, Stock
from msscaa.catch_at_age.keys import Key
from msscaa.catch_at_age.observations.kinds import observations_in
from msscaa.distributions.normal import HALF_LOG_TWO_PI
from msscaa.engine.arrays import Floats
from msscaa.engine.inference.estimate import Estimate
from msscaa.engine.inference.verdict import NO_MAXIMUM

DATA_TERMS = (
    "catch",
    "catch_ages",
    "catch_lengths",
    "catch_numbers",
    "index",
    "survey_ages",
    "survey_lengths",
    "survey_numbers",
    "survey_correlation",
    "diet",
    "mortality_estimates",
)
RANDOM_TERMS = ("stock_recruit", "random_walk", "laplace")
"""With random effects and no penalty, these and the processes complete the marginal likelihood."""
_LIMITING_PENALTIES = ("recruitment_penalty", "biomass_penalty")
"""Each is zero until its limit is passed."""
_YEARLY = ("log_recruitment", "log_first_year_numbers", "log_numbers", "log_f", "log_m1_factor")


def likelihood_terms(terms: pd.DataFrame) -> float:
    """The sum of the objective's terms that are likelihoods, as the objective has them."""
    names = terms["term"]
    counted = DATA_TERMS + RANDOM_TERMS * bool((names == "laplace").any())
    return float(terms["value"][names.isin(counted) | names.str.endswith("_process")].sum())


def whole_likelihood(estimate: Estimate[Design], terms: pd.DataFrame) -> float:
    """The marginal negative log-likelihood with every constant. NaN where it is not defined.

    That is so under penalties, where the random effects have not been integrated out, and where
    the likelihood has no maximum.
    """
    design = estimate.design
    is_joint = not estimate.random and any(one.is_random for one in design.registry)
    has_no_maximum = NO_MAXIMUM in estimate.verdict.status.values()
    if is_joint or has_no_maximum or penalties(design, estimate.parameters, terms):
        return math.nan
    constants = sum(one.constant(estimate) for one in observations_in(design))
    return likelihood_terms(terms) + constants + HALF_LOG_TWO_PI * _fixed_states(estimate)


def _fixed_states(estimate: Estimate[Design]) -> int:
    """How many random effects a rule has fixed. Their constants have no integral to cancel."""
    fixed = [at for at, one in enumerate(estimate.design.registry) if one.is_random and one.fixed]
    if (own := estimate.arrays.deviations) is None:
        return len(fixed)
    return int(np.isin(own.state_at[own.is_counted], fixed).sum())


def penalties(design: Design, parameters: Floats, terms: pd.DataFrame) -> dict[str, Any]:
    """The strength, by name, of each penalty on a series of parameters that is not integrated out.

    Under a penalty those parameters are neither free nor fixed, so AIC cannot count them, and a
    looser penalty always fits the data better.
    """
    active = set(zip(terms["term"], terms["species"], strict=True))
    found: dict[str, Any] = {}
    for stock in design.modelled:
        own = _walks(parameters, design, stock) | _recruit_penalties(parameters, design, stock)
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
    for curve in (one for one in design.curves if one.block.varies or one.block.form == "smooth"):
        if not all(design.registry[at].is_constant for at in curve.parameters):
            found[f"{curve.series}'s selectivity penalties of {curve.species}"] = curve.block
    if "other_food_penalty" in set(terms["term"]):
        found["other_food_penalty"] = design.settings.predation.other_food_penalty
    return found


def _sd(parameters: Floats, design: Design, key: Key) -> str | None:
    """The sd that was used, which a rule or the fit may have changed from the setting's."""
    at = design.registry.positions.get(key)
    return None if at is None else f"{np.exp(parameters[at]):.6g}"


def _walks(parameters: Floats, design: Design, stock: Stock) -> dict[str, Any]:
    random, walks = stock.settings.random_effects, dict[str, Any]()
    if "m1" not in random:
        walks["m1_step_sd"] = _sd(parameters, design, Key("log_m1_sd", stock.name))
    for name in stock.settings.surveys if "catchability" not in random else ():
        key = Key("log_catchability_sd", stock.name, name)
        walks[f"{name}'s catchability_step_sd"] = _sd(parameters, design, key)
    for name, fleet in stock.settings.fleets.items() if "f" not in random else ():
        walks[f"{name}'s f_step_sd"] = fleet.f_step_sd
    for key, assumed in design.assumptions.items():
        if key.species == stock.name and np.isfinite(assumed.gap_sd or np.inf):
            walks[f"{key.series}'s f_gap_sd"] = assumed.gap_sd
    return walks


def _recruit_penalties(parameters: Floats, design: Design, stock: Stock) -> dict[str, Any]:
    settings, curve = stock.settings, stock.stock_recruit
    found: dict[str, Any] = {
        "first_year_state": settings.first_year_state,
        "first_year_penalty": settings.first_year_penalty,
    }
    if curve is None:
        is_walk = stock.is_random("recruitment")
        return found | {"recruitment_sd": None if is_walk else settings.recruitment_sd}
    if "recruitment" not in settings.random_effects:
        sd = _sd(parameters, design, Key("log_recruitment_sd", stock.name))
        return found | {"recruitment_sd": (sd, settings.recruitment_sd_from, curve)}
    extras = ("is_centred", "log_prediction_weight", "includes_first_year")
    return found | {f"stock_recruit.{name}": getattr(curve, name) for name in extras}
