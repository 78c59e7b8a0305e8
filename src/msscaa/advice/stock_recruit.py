"""Stock-recruit curves fitted to a fit's estimates."""

from typing import NamedTuple

import numpy as np

from msscaa.advice.roots import Function, highest_peak, roots_near, slope
from msscaa.catch_at_age.processes.recruitment.curves import STOCK_RECRUIT_FORMS, beverton_holt
from msscaa.engine.arrays import Floats

FEWEST_PAIRS = 5
_RANGE_OF_BETA = 1e4
"""Beta is kept within this factor of the scale of the SSB. Beyond it the curve is straight."""


class Pairs(NamedTuple):
    """Stock-recruit pairs, each (..., pair), with SSB lagged to the year of spawning."""

    ssb: Floats
    recruits: Floats


class FittedCurve(NamedTuple):
    """A stock-recruit curve: median recruits under lognormal errors, mean under normal ones."""

    name: str
    alpha: float
    beta: float
    """NaN for the median, which is constant recruitment."""
    log_sd: float
    aic: float
    bound: str | None = None
    """The curve's shape, if beta is on a bound: "constant" or "proportional"."""
    factor: Floats = np.zeros((0, 2))
    """(direction, 2) a square root of the regression's covariance of log alpha and log beta."""
    is_own: bool = False
    """Whether the curve was estimated inside the fit, rather than afterwards."""
    has_normal_errors: bool = False


def can_be_fitted(pairs: Pairs) -> bool:
    return len(pairs.ssb) >= FEWEST_PAIRS and bool(0 < pairs.ssb.min() < pairs.ssb.max())


def _aic(residuals: Floats, parameters: int, log_jacobian: float) -> float:
    """AIC on the scale of the recruits. `log_jacobian` corrects for residuals on the log scale."""
    variance = max(float(np.mean(residuals**2)), 1e-300)
    return float(
        len(residuals) * (np.log(2 * np.pi * variance) + 1) + 2 * log_jacobian + 2 * parameters
    )


def _best_alpha(pairs: Pairs, log_beta: Floats, is_normal: bool) -> tuple[Floats, Floats]:
    """Beverton and Holt's alpha at this beta, by least squares, and the sum of squares."""
    shape = beverton_holt(pairs.ssb, 1.0, np.exp(np.asarray(log_beta))[..., None])
    if is_normal:
        alpha = (shape * pairs.recruits).sum(axis=-1) / (shape**2).sum(axis=-1)
        return alpha, ((pairs.recruits - alpha[..., None] * shape) ** 2).sum(axis=-1)
    logs = np.log(pairs.recruits / shape)
    centre = logs.mean(axis=-1)
    return np.exp(centre), ((logs - centre[..., None]) ** 2).sum(axis=-1)


def _goodness(pairs: Pairs, is_normal: bool) -> Function:
    return lambda log_beta: -_best_alpha(pairs, log_beta, is_normal)[1]


def _log_beta_range(pairs: Pairs) -> tuple[float, float]:
    return np.log(pairs.ssb.min() / _RANGE_OF_BETA), np.log(pairs.ssb.max() * _RANGE_OF_BETA)


def _ricker(pairs: Pairs, held_beta: float | None = None) -> tuple[Floats, Floats]:
    """Ricker's alpha and beta, by the regression of `ln(R / S)` on S."""
    survival, mean_ssb = np.log(pairs.recruits / pairs.ssb), pairs.ssb.mean(axis=-1)
    centred = pairs.ssb - mean_ssb[..., None]
    beta = np.maximum(
        -(centred * survival).sum(axis=-1) / (centred**2).sum(axis=-1), _lowest_ricker_beta(pairs)
    )
    beta = beta if held_beta is None else np.full_like(beta, held_beta)
    return np.exp(survival.mean(axis=-1) + beta * mean_ssb), beta


def _lowest_ricker_beta(pairs: Pairs) -> Floats:
    return 1 / (_RANGE_OF_BETA * pairs.ssb.max(axis=-1))


def fit_curve(name: str, pairs: Pairs, errors: str = "lognormal") -> FittedCurve:
    """A stock-recruit curve, or the "median", by maximum likelihood with lognormal errors.

    With "published" errors, as in McNamee (2018), Beverton-Holt has normal ones and the median is
    that of the sample. AIC then compares the error distributions more than the curves.
    """
    ssb, recruits = pairs
    log_recruits, bound = np.log(recruits), None
    is_normal = errors == "published" and name == "beverton-holt"
    if name == "median":
        median = np.median(recruits) if errors == "published" else np.exp(log_recruits.mean())
        misfit = log_recruits - np.log(median)
        aic = _aic(misfit, 2, log_recruits.sum())
        return FittedCurve(name, float(median), np.nan, misfit.std(ddof=1), aic)
    if name == "ricker":
        alpha, beta = map(float, _ricker(pairs))
        bound = "proportional" if beta == _lowest_ricker_beta(pairs) else None
    else:
        grid, goodness = np.linspace(*_log_beta_range(pairs), 400), _goodness(pairs, is_normal)
        if (log_beta := highest_peak(goodness, grid)) is None:
            is_low = goodness(np.asarray(grid[0])) > goodness(np.asarray(grid[-1]))
            log_beta, bound = (grid[0], "constant") if is_low else (grid[-1], "proportional")
        alpha = float(_best_alpha(pairs, np.asarray(log_beta), is_normal)[0])
        beta = float(np.exp(log_beta))
    predicted = STOCK_RECRUIT_FORMS[name](ssb, alpha, beta)
    log_misfit = log_recruits - np.log(predicted)
    misfit, jacobian = (
        (recruits - predicted, 0.0) if is_normal else (log_misfit, log_recruits.sum())
    )
    beta_slope = -beta * ssb if name == "ricker" else -beta / (beta + ssb)
    slopes = np.array([np.ones(len(ssb)), beta_slope]) * (predicted if is_normal else 1.0)
    free = 1 if bound else 2
    sd, log_sd = (np.sqrt((one**2).sum() / (len(ssb) - free)) for one in (misfit, log_misfit))
    factor = np.zeros((free, 2))
    factor[:, :free] = sd * np.linalg.inv(np.linalg.qr(slopes[:free].T, mode="r")).T
    aic = _aic(misfit, 3, jacobian)
    return FittedCurve(name, alpha, beta, float(log_sd), aic, bound, factor, False, is_normal)


def best_curve(curves: dict[str, FittedCurve], errors: str = "lognormal") -> FittedCurve:
    """The stock-recruit curve with the lowest AIC.

    If constant recruitment (the "median") wins, returns Beverton-Holt, which has that as its limit.
    Ricker's fall at high SSB is a claim that such data do not support.
    """
    names = STOCK_RECRUIT_FORMS if errors == "published" else curves
    best = min(names, key=lambda name: curves[name].aic)
    return curves[best if best in STOCK_RECRUIT_FORMS else "beverton-holt"]


def refitted(curve: FittedCurve, pairs: Pairs) -> tuple[Floats, Floats]:
    """Refit alpha and beta to other pairs, with any leading axes. A beta on its bound is held."""
    if curve.name == "ricker":
        return _ricker(pairs, curve.beta if curve.bound else None)
    log_beta = np.full(pairs.ssb.shape[:-1], np.log(curve.beta))
    if not curve.bound:
        peaks = slope(_goodness(pairs, curve.has_normal_errors))
        log_beta = roots_near(np.log(curve.beta), peaks, *_log_beta_range(pairs))
    return _best_alpha(pairs, log_beta, curve.has_normal_errors)[0], np.exp(log_beta)


def bound_warning(species: str, curve: FittedCurve) -> list[str]:
    if curve.bound is None:
        return []
    shape = {"constant": "do not fall at low SSB", "proportional": "show no limit at high SSB"}
    return [
        f"{species}: beta of the {curve.name} curve is on its bound, as recruits "
        f"{shape[curve.bound]}."
    ]
