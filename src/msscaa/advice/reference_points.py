"""The verb `refpoints`: single-stock reference points at the last year's natural mortality."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from msscaa.advice.basis import Basis, LifeHistory, Quantities
from msscaa.advice.roots import Function, first_root, highest_peak, moved_roots, slope
from msscaa.advice.stock_recruit import (
    FEWEST_PAIRS,
    FittedCurve,
    bound_warning,
    can_be_fitted,
    fit_curve,
    moved_curves,
    own_coefficients,
    own_curve,
    pairs_of,
)
from msscaa.errors import check_choice, refusal
from msscaa.inputs.design import Floats, Stock
from msscaa.model.recruitment import BALANCES, CURVES
from msscaa.results.analysis import Analysis, analysis
from msscaa.results.fit import Fit
from msscaa.results.stock_tables import stacked

HIGHEST_F = 20.0
F_GRID = np.r_[0.0, np.geomspace(1e-4, HIGHEST_F, 600)]
_CURVE_STEP = 1e-6


class Productivity(NamedTuple):
    """A stock's life history and recruitment: as estimated, or with a leading axis of nudges."""

    history: LifeHistory
    median_recruits: Floats
    curve: str | None = None
    alpha: Any = None
    beta: Any = None

    def spawners(self, f: Floats) -> Floats:
        return self.history.per_recruit(f)[0]

    def landings(self, f: Floats) -> Floats:
        return self.history.per_recruit(f)[1]

    def sustained_recruits(self, f: Floats) -> Floats:
        """Negative where the stock cannot replace itself."""
        assert self.curve is not None
        return BALANCES[self.curve](self.spawners(f), self.alpha, self.beta) / self.spawners(f)

    def sustained_yield(self, f: Floats) -> Floats:
        return self.sustained_recruits(f) * self.landings(f)


def spawning_condition(history: LifeHistory, percent: float) -> Function:
    unfished = history.per_recruit(np.zeros(()))[0]
    return lambda f: history.per_recruit(f)[0] / unfished - percent / 100


def has_spawners(basis: Basis, stock: Stock) -> bool:
    return bool(basis.weights(stock, "maturity", "last").any())


def refpoints(
    fit: Fit, *, spr: Sequence[float] = (40,), curve: str = "best", weights: str = "mean"
) -> Analysis:
    """F at percentages of spawning potential, F0.1, Fmax and Fmsy, with their Z, SSB and yield.

    spr: the percentages. With none, a model without maturity still gets F0.1 and Fmax.
    curve: for MSY, "beverton-holt", "ricker", or "best": the curve inside the fit, if it has
        one, or else the one with the lower AIC.
    weights: the "mean" over the years, or the "last" year's.

    Selectivity, maturity and M, with its M2, are the last year's. SSB and yield are at median
    recruitment, but at Fmsy they follow the curve. Standard errors cover the fit's parameters,
    and for MSY the scatter about the curve too.
    """
    check_choice(curve, "curve", ("best", *CURVES))
    check_choice(weights, "weights", ("mean", "last"))
    percents = list(dict.fromkeys(map(float, np.atleast_1d(spr))))
    if not all(0 < percent < 100 for percent in percents):
        raise refusal("spr", f"percentages must lie between 0 and 100, not {percents}.")
    basis = Basis(fit)
    if percents and not any(has_spawners(basis, stock) for stock in basis.design.modelled):
        raise refusal(
            fit.summary["name"],
            "has no maturity, so no SSB, F40 or MSY. Add the column maturity to the biology table "
            "and fit again, or ask for yield per recruit alone with --spr none.",
        )
    nudged, steps = basis.nudged()
    rows: list[tuple[Any, ...]] = []
    curve_rows: list[tuple[Any, ...]] = []
    grids, warnings = (
        [],
        basis.warnings
        + ["The fit has no covariance, so there are no standard errors."] * (not len(steps)),
    )
    for stock in basis.design.modelled:
        chosen = None
        if not has_spawners(basis, stock):
            warnings.append(f"{stock.name} has no maturity, so no SSB, F40 or MSY.")
        elif (own := own_curve(basis, stock)) and curve in ("best", own.name):
            chosen = own
            curve_rows.append(_curve_row(stock, own, [own], own))
        elif not can_be_fitted(pairs := pairs_of(basis, stock, basis.quantities)):
            warnings.append(
                f"{stock.name} has under {FEWEST_PAIRS} years of SSB and recruits, so no MSY."
            )
        else:
            fitted = [fit_curve(name, pairs) for name in (*CURVES, "median")]
            chosen = min(
                (one for one in fitted[:-1] if curve in ("best", one.name)), key=lambda one: one.aic
            )
            curve_rows += [_curve_row(stock, one, fitted, chosen) for one in fitted]
            warnings += [text for one in fitted for text in bound_warning(stock, one)]
            if fitted[-1].aic < chosen.aic:
                warnings.append(
                    f"{stock.name}: the median fits better than the {chosen.name} curve, on "
                    "which MSY rests."
                )
        if not basis.is_fished(stock):
            warnings.append(
                f"{stock.name} is not fished, so it has no selectivity and no reference F."
            )
            continue
        plain, moved, own_steps = _productivities(basis, stock, weights, chosen, nudged, steps)
        points = _points(
            stock, plain, moved, percents if has_spawners(basis, stock) else None, warnings
        )
        for name, values in points.items():
            error = np.linalg.norm((values[1:] - values[0]) / own_steps) if len(steps) else np.nan
            rows.append((stock.name, name, values[0], error))
        grids.append(_per_recruit_block(stock, plain, has_spawners(basis, stock)))
    table = pd.DataFrame(rows, columns=["species", "quantity", "value", "se"])
    rates = table[table["quantity"].str.startswith("F")]
    curve_columns = [
        "species",
        "curve",
        "alpha",
        "beta",
        "log_sd",
        "aic",
        "delta_aic",
        "on_bound",
        "used_for_msy",
        "inside_fit",
    ]
    tables = {
        "fishing_rates": rates.pivot_table("value", "species", "quantity", sort=False)
        .rename_axis(columns=None)
        .reset_index(),
        "reference_points": table,
        "stock_recruit": pd.DataFrame(curve_rows, columns=curve_columns),
        "per_recruit": stacked(
            grids, ["species", "F_full", "yield_per_recruit", "ssb_per_recruit", "spr"]
        ),
    }
    return analysis(
        "refpoints",
        "Reference points at the last year's natural mortality. F is its peak over the ages.",
        tables,
        warnings=warnings,
        converged=fit.converged,
        inputs_digest=fit.summary.get("inputs_digest"),
        settings={"spr": percents, "curve": curve, "weights": weights},
    )


def _curve_row(
    stock: Stock, curve: FittedCurve, all_curves: list[FittedCurve], chosen: FittedCurve
) -> tuple[Any, ...]:
    above_best = curve.aic - min(one.aic for one in all_curves)
    return (
        stock.name,
        *curve[:5],
        above_best,
        curve.bound is not None,
        curve is chosen,
        curve.is_own,
    )


def _productivities(
    basis: Basis,
    stock: Stock,
    weights: str,
    curve: FittedCurve | None,
    nudged: Quantities,
    steps: Floats,
) -> tuple[Productivity, Productivity, Floats]:
    """As estimated; under each nudge, the first being none; and the lengths of the nudges."""

    def median(quantities: Quantities) -> Floats:
        return np.median(quantities["recruitment"][..., basis.rows(stock), stock.position], axis=-1)

    plain = Productivity(
        basis.life_history(stock, weights, basis.quantities), median(basis.quantities)
    )
    moved = Productivity(basis.life_history(stock, weights, nudged), median(nudged))
    if curve is None or curve.bound == "proportional":
        return plain, moved, steps
    if curve.is_own:
        alpha, beta = own_coefficients(basis, stock, nudged, nudged["parameters"])
        return (
            plain._replace(curve=curve.name, alpha=curve.alpha, beta=curve.beta),
            moved._replace(curve=curve.name, alpha=alpha, beta=beta),
            steps,
        )
    # The scatter about the curve adds directions in which only alpha and beta move.
    order = np.r_[np.arange(len(steps) + 1), np.zeros(len(curve.factor), int)]
    factors = np.exp(np.vstack([np.zeros((len(steps) + 1, 2)), _CURVE_STEP * curve.factor])).T
    found = moved_curves(
        curve, pairs_of(basis, stock, basis.quantities), pairs_of(basis, stock, nudged)
    )
    alpha, beta = np.array(found)[:, order] * factors
    history = moved.history._replace(
        natural_mortality=moved.history.natural_mortality[order],
        selectivity=moved.history.selectivity[order],
    )
    return (
        plain._replace(curve=curve.name, alpha=curve.alpha, beta=curve.beta),
        Productivity(history, moved.median_recruits[order], curve.name, alpha, beta),
        np.r_[steps, np.full(len(curve.factor), _CURVE_STEP)],
    )


def _points(
    stock: Stock,
    plain: Productivity,
    moved: Productivity,
    percents: list[float] | None,
    warnings: list[str],
) -> dict[str, Floats]:
    """Each quantity under each nudge. `percents` is None without maturity."""

    def tenth_of_first_slope(one: Productivity) -> Function:
        return lambda f: slope(one.landings)(f) - 0.1 * slope(one.landings)(np.zeros(()))

    def spawning(percent: float) -> Callable[[Productivity], Function]:
        return lambda one: spawning_condition(one.history, percent)

    conditions = {f"F{percent:g}": spawning(percent) for percent in percents or []}
    conditions["F0.1"] = tenth_of_first_slope
    roots = {name: first_root(condition(plain), F_GRID) for name, condition in conditions.items()}
    conditions["Fmax"], roots["Fmax"] = (
        lambda one: slope(one.landings),
        highest_peak(plain.landings, F_GRID),
    )
    if plain.curve is not None:
        conditions["Fmsy"] = lambda one: slope(one.sustained_yield)
        roots["Fmsy"] = highest_peak(plain.sustained_yield, F_GRID)
        if plain.sustained_recruits(np.zeros(())) <= 0:
            warnings.append(
                f"{stock.name} cannot replace itself on its curve, even unfished, so it has no MSY."
            )
            del roots["Fmsy"]
    if absent := [name for name, root in roots.items() if root is None]:
        warnings.append(f"{stock.name} reaches no {' or '.join(absent)} below F = {HIGHEST_F:g}.")
    points: dict[str, Floats] = {}
    peak_age = int(plain.history.selectivity.argmax())
    for name, root in roots.items():
        if root is not None:
            f = moved_roots(root, conditions[name](plain), conditions[name](moved))
            recruits = moved.sustained_recruits(f) if name == "Fmsy" else moved.median_recruits
            points |= {
                name: f,
                f"Z_{name}": f + moved.history.natural_mortality[:, peak_age],
                f"YPR_{name}": moved.landings(f),
                "MSY" if name == "Fmsy" else f"yield_{name}": recruits * moved.landings(f),
            }
            if percents is not None:
                points[f"SSB_{name}"] = recruits * moved.spawners(f)
    if percents is not None:
        points["SSB_unfished"] = moved.median_recruits * moved.spawners(np.zeros(()))
    return points


def _per_recruit_block(stock: Stock, plain: Productivity, has_maturity: bool) -> dict[str, Any]:
    f = np.linspace(0, 2, 101)
    spawners = plain.spawners(f) * (1 if has_maturity else np.nan)
    return {
        "species": stock.name,
        "F_full": f,
        "yield_per_recruit": plain.landings(f),
        "ssb_per_recruit": spawners,
        "spr": spawners / spawners[0],
    }
