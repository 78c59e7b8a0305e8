"""Stock-recruit curves fitted to a fit's estimates."""

from typing import NamedTuple

import numpy as np

from msscaa.advice.basis import Basis, LifeHistory, Quantities
from msscaa.advice.roots import Function, highest_peak, moved_roots, slope
from msscaa.inputs.design import Floats, Stock
from msscaa.model.recruitment import CURVES, beverton_holt, from_steepness

FEWEST_PAIRS = 5
_RANGE_OF_BETA = 1e4
"""Beta is kept within this factor of the scale of the SSB. Beyond it the curve is straight."""


class Pairs(NamedTuple):
    """(..., pair), with SSB lagged to the year of spawning."""

    ssb: Floats
    recruits: Floats


class FittedCurve(NamedTuple):
    name: str
    alpha: float
    beta: float
    """NaN for the median."""
    log_sd: float
    aic: float
    bound: str | None = None
    """The curve's shape, if beta is on a bound: "constant" or "proportional"."""
    factor: Floats = np.zeros((0, 2))
    """(direction, 2): the scatter's uncertainty in log alpha and log beta, as independent steps."""
    is_own: bool = False
    """It was estimated inside the fit."""


def pairs_of(basis: Basis, stock: Stock, quantities: Quantities) -> Pairs:
    ssb, recruits = (
        quantities[name][..., basis.rows(stock), stock.position] for name in ("ssb", "recruitment")
    )
    lag = stock.recruit_lag
    return Pairs(ssb[..., : max(len(stock.years) - lag, 0)], recruits[..., lag:])


def can_be_fitted(pairs: Pairs) -> bool:
    return len(pairs.ssb) >= FEWEST_PAIRS and bool(0 < pairs.ssb.min() < pairs.ssb.max())


def own_coefficients(
    basis: Basis, stock: Stock, quantities: Quantities, parameters: Floats
) -> tuple[Floats, Floats]:
    """Alpha and beta of the curve inside the fit, after any leading axis of nudges."""
    curve, registry, rows = stock.stock_recruit, basis.design.registry, basis.rows(stock)
    assert curve is not None
    row = rows.start if curve.unfished_at == "first_year" else rows.stop - 1
    weight = (basis.yearly_weights["spawning_weight"] * basis.yearly_weights["maturity"])[
        row, stock.cells
    ]
    natural = basis.natural_mortality(quantities)[..., row, stock.cells]
    unfished = LifeHistory(natural, 0 * weight, weight, weight, stock.settings.spawning_time)
    r0, steepness = (
        np.exp(parameters[..., registry.position(name, species=stock.name)])
        for name in ("log_r0", "log_steepness")
    )
    return from_steepness(curve.form, r0, steepness, unfished.per_recruit(np.zeros(()))[0])


def own_curve(basis: Basis, stock: Stock) -> FittedCurve | None:
    """The curve inside the fit, if it has one. `log_sd` is the estimates' scatter about it."""
    if stock.stock_recruit is None or (name := stock.stock_recruit.form) not in CURVES:
        return None
    alpha, beta = map(
        float, own_coefficients(basis, stock, basis.quantities, basis.estimate.parameters)
    )
    pairs = pairs_of(basis, stock, basis.quantities)
    errors = np.log(pairs.recruits / CURVES[name](pairs.ssb, alpha, beta))
    return FittedCurve(name, alpha, beta, float(np.sqrt(np.mean(errors**2))), np.nan, is_own=True)


def _aic(residuals: Floats, parameters: int, log_jacobian: float) -> float:
    """Of the recruits themselves, so that normal and lognormal errors compare."""
    variance = max(float(np.mean(residuals**2)), 1e-300)
    return float(
        len(residuals) * (np.log(2 * np.pi * variance) + 1) + 2 * log_jacobian + 2 * parameters
    )


def _best_alpha(pairs: Pairs, log_beta: Floats) -> tuple[Floats, Floats]:
    """Beverton and Holt's alpha at this beta, by least squares, and the sum of squares."""
    shape = beverton_holt(pairs.ssb, 1.0, np.exp(np.asarray(log_beta))[..., None])
    alpha = (shape * pairs.recruits).sum(axis=-1) / (shape**2).sum(axis=-1)
    return alpha, ((pairs.recruits - alpha[..., None] * shape) ** 2).sum(axis=-1)


def _goodness(pairs: Pairs) -> Function:
    return lambda log_beta: -_best_alpha(pairs, log_beta)[1]


def _ricker(pairs: Pairs, lowest_beta: float) -> tuple[Floats, Floats]:
    """The regression of `ln(R / S)` on S."""
    survival, centred = (
        np.log(pairs.recruits / pairs.ssb),
        pairs.ssb - pairs.ssb.mean(axis=-1, keepdims=True),
    )
    beta = np.maximum(-(centred * survival).sum(axis=-1) / (centred**2).sum(axis=-1), lowest_beta)
    return np.exp(survival.mean(axis=-1) + beta * pairs.ssb.mean(axis=-1)), beta


def fit_curve(name: str, pairs: Pairs) -> FittedCurve:
    """Beverton-Holt has normal errors. Ricker and the median have lognormal ones, uncorrected."""
    ssb, recruits = pairs
    log_recruits, bound = np.log(recruits), None
    if name == "median":
        errors = log_recruits - np.log(median := float(np.median(recruits)))
        return FittedCurve(
            name, median, np.nan, errors.std(ddof=1), _aic(errors, 2, log_recruits.sum())
        )
    if name == "ricker":
        alpha, beta = map(float, _ricker(pairs, lowest := 1 / (_RANGE_OF_BETA * ssb.max())))
        bound = "proportional" if beta == lowest else None
    else:
        grid = np.linspace(
            np.log(ssb.min() / _RANGE_OF_BETA), np.log(ssb.max() * _RANGE_OF_BETA), 400
        )
        if (log_beta := highest_peak(_goodness(pairs), grid)) is None:
            is_low = _goodness(pairs)(grid[0]) > _goodness(pairs)(grid[-1])
            log_beta, bound = (grid[0], "constant") if is_low else (grid[-1], "proportional")
        alpha, beta = float(_best_alpha(pairs, np.asarray(log_beta))[0]), float(np.exp(log_beta))
    predicted = CURVES[name](ssb, alpha, beta)
    log_errors = log_recruits - np.log(predicted)
    if name == "ricker":
        errors, jacobian, slopes = log_errors, log_recruits.sum(), [np.ones(len(ssb)), -beta * ssb]
    else:
        errors, jacobian, slopes = (
            recruits - predicted,
            0.0,
            [predicted, -predicted * beta / (beta + ssb)],
        )
    free = 1 if bound else 2
    sd = np.sqrt((errors**2).sum() / (len(errors) - free))
    factor = np.zeros((free, 2))
    factor[:, :free] = sd * np.linalg.inv(np.linalg.qr(np.array(slopes[:free]).T, mode="r")).T
    log_sd = float(np.sqrt((log_errors**2).sum() / (len(errors) - free)))
    return FittedCurve(name, alpha, beta, log_sd, _aic(errors, 3, jacobian), bound, factor)


def moved_curves(curve: FittedCurve, pairs: Pairs, nudged: Pairs) -> tuple[Floats, Floats]:
    """Alpha and beta for each of the slightly changed estimates in `nudged`."""
    if curve.name == "ricker":
        return _ricker(nudged, curve.beta if curve.bound else 0.0)
    log_beta = np.full(len(nudged.ssb), np.log(curve.beta))
    if not curve.bound:
        log_beta = moved_roots(log_beta[0], slope(_goodness(pairs)), slope(_goodness(nudged)))
    return _best_alpha(nudged, log_beta)[0], np.exp(log_beta)


def bound_warning(stock: Stock, curve: FittedCurve) -> list[str]:
    if curve.bound is None:
        return []
    shape = {"constant": "do not fall at low SSB", "proportional": "show no limit at high SSB"}
    return [
        f"{stock.name}: beta of the {curve.name} curve is on its bound, as recruits "
        f"{shape[curve.bound]}."
    ]
