"""The arrays of stock-recruit curves and of the first year's state."""

from typing import Any

import numpy as np

from msscaa.catch_at_age.covariates.arrays import effects_data
from msscaa.catch_at_age.covariates.parameters import RECRUITMENT_EFFECT
from msscaa.catch_at_age.design import Design, Stock
from msscaa.catch_at_age.keys import Key
from msscaa.catch_at_age.population.arrays import positions, year_mask
from msscaa.catch_at_age.processes.recruitment.equations import RecruitData
from msscaa.catch_at_age.processes.recruitment.parameters import (
    has_plain_random_recruits,
    recruitment_sd_ratio,
)
from msscaa.engine.arrays import Floats

CENTRING_WEIGHT = 1e4
"""Weights the squared sum of recruitment deviations, and holds that sum within about 1e-3 of 0."""
TYPICAL_RECRUITMENT_SD = 0.6


def _first_year_sd(stock: Stock) -> float:
    """The sd of log first-year numbers. Without a curve it defaults to the recruitment sd."""
    if (state := stock.settings.first_year_state) is None:
        return np.inf
    has_curve = stock.settings.stock_recruit or has_plain_random_recruits(stock)
    if has_curve or "sd" in state.model_fields_set:
        return state.sd
    return stock.settings.recruitment_sd or TYPICAL_RECRUITMENT_SD


def recruit_data(design: Design) -> RecruitData | None:
    stocks, registry = design.stocks, design.registry
    curves, states = (
        [stock.stock_recruit for stock in stocks],
        [stock.settings.first_year_state for stock in stocks],
    )
    effects = effects_data(design, RECRUITMENT_EFFECT)
    if not any(curves + states) and effects is None:
        return None

    def at(name: str) -> np.ndarray:
        return positions([registry.positions.get(Key(name, stock.name), 0) for stock in stocks])

    def each(sections: list[Any], setting: str, otherwise: Any = 0.0) -> np.ndarray:
        return np.array([getattr(section, setting, otherwise) for section in sections])

    def flags(sections: list[Any], setting: str) -> dict[str, np.ndarray]:
        chosen = each(sections, setting, "")
        return {str(name): chosen == name for name in set(chosen) - {""}}

    first, last = (
        positions([stock.years[end] - design.years.start for stock in stocks]) for end in (0, -1)
    )
    counted = [
        year_mask(
            design, stock.years[0 if curve.includes_first_year else 1 :] if curve else range(0)
        )
        # In a state-space model, random recruits count among the deviations instead.
        & (not (design.is_state_space and stock.is_random("recruitment")))
        for stock, curve in zip(stocks, curves, strict=True)
    ]
    is_random = np.array(["recruitment" in stock.settings.random_effects for stock in stocks])
    lags = [stock.recruit_lag for stock in stocks]
    lacks_m2 = ~each(states, "includes_m2", True)
    return RecruitData(
        is_form=flags(curves, "form"),
        has_curve=np.array([curve is not None for curve in curves]),
        log_r0_at=at("log_r0"),
        log_steepness_at=at("log_steepness"),
        log_sd_at=at("log_recruitment_sd"),
        log_depletion_at=at("log_depletion"),
        first_row=first,
        unfished_row=np.where(each(curves, "unfished_at", "") == "last_year", last, first),
        parent_row=positions(np.clip(np.arange(len(design.years))[:, None] - lags, first, last)),
        is_counted=np.column_stack(counted),
        sd_ratio=np.column_stack([recruitment_sd_ratio(stock, design.years) for stock in stocks]),
        has_constant=is_random
        | np.array([not registry[one].is_constant for one in at("log_recruitment_sd")]),
        centring_weight=CENTRING_WEIGHT * each(curves, "is_centred"),
        log_prediction_weight=each(curves, "log_prediction_weight"),
        is_state=flags(states, "state"),
        first_year_precision=np.array([_first_year_sd(stock) for stock in stocks]) ** -2,
        first_year_log_weight=each(states, "log_prediction_weight"),
        first_year_lacks_m2=lacks_m2 if lacks_m2.any() else None,
        effects=effects,
    )


def recruitment_precision(design: Design) -> Floats:
    """`1 / sd^2` of log recruits about their own mean. It is 0 with a curve, or with no sd."""
    return np.array(
        [
            0.0
            if s.stock_recruit or s.is_random("recruitment")
            else (s.settings.recruitment_sd or np.inf) ** -2
            for s in design.stocks
        ]
    )
