"""The verb `refpoints`: single-stock reference points, with natural mortality held fixed."""

from collections.abc import Sequence
from typing import Any, Unpack

import numpy as np
import pandas as pd

from msscaa.advice.basis.assumptions import Basis
from msscaa.advice.basis.cautions import curve_warnings, stock_warnings
from msscaa.advice.basis.description import Statement, reference_statements
from msscaa.advice.basis.fitted_model import FittedModel
from msscaa.advice.basis.productivity import HIGHEST_F
from msscaa.advice.basis.sample import DeltaSteps, Sample
from msscaa.advice.result import advice, only_basis
from msscaa.advice.stock_recruit import FEWEST_PAIRS, bound_warning
from msscaa.catch_at_age.design import Stock
from msscaa.catch_at_age.processes.recruitment.curves import STOCK_RECRUIT_FORMS
from msscaa.engine.arrays import Floats
from msscaa.errors import check_choice, refusal
from msscaa.formats.long_tables import stacked
from msscaa.formats.toml.reading import as_dictionary
from msscaa.inputs.projection_file import ScenarioSource, Windows, check_windows, read_one_scenario
from msscaa.results.analysis import Analysis
from msscaa.results.fit import Fit

NO_COVARIANCE = "The fit has no covariance, so there are no standard errors."
_CURVE_COLUMNS = [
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
    "level",
    "mean_over_median",
]
_PER_RECRUIT_COLUMNS = ["species", "F_full", "yield_per_recruit", "ssb_per_recruit", "spr"]


def refpoints(
    fit: Fit,
    scenarios: ScenarioSource = None,
    *,
    scenario: str | None = None,
    spr: Sequence[float] = (40,),
    curve: str = "best",
    weights: str | None = None,
    **windows: Unpack[Windows],
) -> Analysis:
    """F at percentages of spawning potential, F0.1, Fmax and Fmsy, with their Z, SSB and yield.

    scenarios, scenario: as in `project`. The scenario gives the assumptions, such as the M.
    spr: the percentages. If the list is empty, a model without maturity still gets F0.1 and Fmax.
    curve: the stock-recruit curve for MSY: "beverton-holt", "ricker" or "best". "best" takes the
        scenario's curve, or the curve inside the fit, or else the best curve fitted afterwards to
        the estimated SSB and recruits.
    weights: the weights at age. "recent" is their mean over `biology_years`, "last" is the last
        year's, and "mean" is the mean of all years.
    biology_years, selectivity_years, recruitment_years: the years to average over, as a number of
        last years, "all", or (first, last). The defaults are 5, 5 and "all". Recruits that are a
        random walk default to 10, except under a curve.

    Yield is landings. SSB and yield are at mean recruitment, on the fit's curve if it has one.
    Standard errors cover the fit's parameters, and the scatter about a curve fitted afterwards.

    >>> fit = msscaa.fit(msscaa.load("menhaden-striped-bass"))
    >>> msscaa.refpoints(fit).fishing_rates[["species", "F40", "F0.1"]].round(2)
            species   F40  F0.1
    0      menhaden  0.47  1.05
    1  striped_bass  0.11  0.16
    """
    check_windows(windows, "refpoints")
    check_choice(curve, "curve", ("best", *STOCK_RECRUIT_FORMS))
    if weights is not None:
        check_choice(weights, "weights", ("recent", "mean", "last"))
    percents = list(dict.fromkeys(map(float, np.atleast_1d(spr))))
    if not all(0 < percent < 100 for percent in percents):
        raise refusal("spr", f"percentages must lie between 0 and 100, not {percents}.")
    model = FittedModel(fit)
    if percents and not any(map(model.has_spawners, model.design.modelled)):
        raise refusal(
            fit.summary["name"],
            "has no maturity, so no SSB, F40 or MSY. Add the column maturity to the biology table "
            "and fit again, or ask for yield per recruit alone with --spr none.",
        )
    given, place = read_one_scenario(scenarios, scenario, weights=weights, **windows)
    sample = Sample(Basis(model, given, place), curve)
    slopes = DeltaSteps(sample)
    warnings = [NO_COVARIANCE] * (not len(model.factor))
    rows: list[tuple[Any, ...]] = []
    curve_rows: list[tuple[Any, ...]] = []
    statements: list[Statement] = []
    for stock in model.design.modelled:
        references = _references(sample, stock, percents, warnings)
        statements += reference_statements(sample, stock, "Fmsy" in references)
        curve_rows += _curve_rows(sample, stock) if "Fmsy" in references else []
        if not model.is_fished(stock):
            warnings.append(
                f"{stock.name} is not fished, so it has no selectivity and no reference F."
            )
            continue
        warnings += [*unreached(sample, stock, references), *stock_warnings(sample, stock)]
        points = _points(slopes, stock, references)
        rows += [
            (stock.name, name, values[0], float(slopes.standard_error(values)))
            for name, values in points.items()
        ]
        if "SSB_Fmsy" in points and points["SSB_Fmsy"][0] > points["SSB_unfished"][0]:
            warnings.append(
                f"{stock.name}: SSB_Fmsy is above SSB_unfished, since only MSY rests on the curve. "
                "Give the scenario that curve as its recruitment, for values that compare."
            )
    table = pd.DataFrame(rows, columns=["species", "quantity", "value", "se"])
    fished = filter(model.is_fished, model.design.modelled)
    tables = {
        "fishing_rates": _fishing_rates(table, model),
        "targets": _wide(table[table["quantity"].str.match("SSB_|MSY")]),
        "reference_points": table,
        "stock_recruit": pd.DataFrame(curve_rows, columns=_CURVE_COLUMNS),
        "per_recruit": stacked(
            (_per_recruit_block(sample, stock) for stock in fished), _PER_RECRUIT_COLUMNS
        ),
    }
    return advice(
        "refpoints",
        "Reference points. F is its peak over the ages, unless it says average. SSB and MSY are "
        "in thousand tonnes.",
        tables,
        only_basis(sample, statements),
        main_tables=["fishing_rates", "targets"],
        warnings=warnings,
        settings={
            "spr": percents,
            "curve": curve,
            "weights": given.weights,
            "scenario": as_dictionary(given),
        },
    )


def _references(
    sample: Sample, stock: Stock, percents: list[float], warnings: list[str]
) -> list[str]:
    """The names of the reference F that the stock's data allow. Adds to `warnings` why not more."""
    if not sample.basis.model.has_spawners(stock):
        warnings.append(f"{stock.name} has no maturity, so no SSB, F40 or MSY.")
        return ["F0.1", "Fmax"]
    names = [*(f"F{percent:g}" for percent in percents), "F0.1", "Fmax"]
    if (model := sample.recruitment_model(stock, "Fmsy")).curve is None:
        warnings.append(
            f"{stock.name} has under {FEWEST_PAIRS} years of SSB and recruits, so no MSY."
        )
        return names
    warnings += curve_warnings(sample, stock, "Fmsy")
    for curve in [] if model.curve.is_own else model.candidates.values():
        warnings += bound_warning(stock.name, curve)
    return [*names, "Fmsy"]


def unreached(sample: Sample, stock: Stock, references: Sequence[str]) -> list[str]:
    """Warnings for references that have no F, or at which the stock cannot replace itself."""
    rates = {name: sample.reference_f(stock, name) for name in references}
    found = []
    if "Fmsy" in rates and sample.productivity(stock, "Fmsy").recruits(np.zeros(())) == 0:
        found.append(
            f"{stock.name} cannot replace itself on its curve, even unfished, so it has no MSY."
        )
        del rates["Fmsy"]
    if absent := [name for name, f in rates.items() if f is None]:
        found.append(f"{stock.name} reaches no {' or '.join(absent)} below F = {HIGHEST_F:g}.")
    if fatal := [
        name
        for name, f in rates.items()
        if f is not None and sample.productivity(stock, name).recruits(f) == 0
    ]:
        found.append(f"{stock.name} cannot replace itself on its curve at {' or '.join(fatal)}.")
    return found


def _points(slopes: DeltaSteps, stock: Stock, references: list[str]) -> dict[str, Floats]:
    """Each reference point by name, at the estimates and then at each delta-method step."""
    has_spawners = slopes.basis.model.has_spawners(stock)
    points: dict[str, Floats] = {}
    for name in references:
        if (f := slopes.reference_f(stock, name)) is None:
            continue
        productivity = slopes.productivity(stock, name)
        history, recruits = productivity.history, productivity.recruits(f)
        points |= {
            name: f,
            f"{name}_average": history.average_f(f),
            f"Z_{name}": f + history.natural_mortality[:, history.selectivity[0].argmax()],
            f"YPR_{name}": history.landings(f),
            f"recruits_{name}": recruits,
            "MSY" if name == "Fmsy" else f"yield_{name}": recruits * history.landings(f),
        }
        if history.discarded_weight.any():
            points[f"discards_{name}"] = recruits * history.discards(f)
        if has_spawners:
            points[f"SSB_{name}"] = productivity.ssb(f)
    if has_spawners:
        points["SSB_unfished"] = slopes.productivity(stock).ssb(np.zeros(()))
    return points


def _wide(table: pd.DataFrame) -> pd.DataFrame:
    wide = table.pivot_table("value", "species", "quantity", sort=False)
    return wide.rename_axis(columns=None).reset_index()


def _fishing_rates(table: pd.DataFrame, model: FittedModel) -> pd.DataFrame:
    """A wide table of the peak reference F, then the average F of species that set `average_f`."""
    rates = table[table["quantity"].str.startswith("F")]
    is_average = rates["quantity"].str.endswith("_average")
    averaged = [stock.name for stock in model.design.modelled if stock.settings.average_f]
    shown = rates[is_average & rates["species"].isin(averaged)]
    return _wide(pd.concat([rates[~is_average], shown]))


def _curve_rows(sample: Sample, stock: Stock) -> list[tuple[Any, ...]]:
    """Rows of the `stock_recruit` table. Alpha is at the level that MSY uses: mean or median."""
    model = sample.recruitment_model(stock, "Fmsy")
    assert model.curve is not None
    curves = [model.curve] if model.curve.is_own else list(model.candidates.values())
    rows = []
    for curve in curves:
        alpha, level, ratio = curve.alpha, "median", np.nan
        if curve.name in STOCK_RECRUIT_FORMS:
            about = model.about(curve, sample.estimates)
            alpha, ratio = alpha * float(about.level), about.draws.mean()
            level = "mean" if curve.has_normal_errors or about.level != 1 else "median"
        rows.append(
            (
                stock.name,
                curve.name,
                alpha,
                curve.beta,
                curve.log_sd,
                curve.aic,
                curve.aic - min(one.aic for one in curves),
                curve.bound is not None,
                curve is model.curve,
                curve.is_own,
                level,
                np.nan if curve.has_normal_errors else ratio,
            )
        )
    return rows


def _per_recruit_block(sample: Sample, stock: Stock) -> dict[str, Any]:
    f, history = np.linspace(0, 2, 101), sample.life_history(stock)
    spawners = history.spawners(f) * (1 if sample.basis.model.has_spawners(stock) else np.nan)
    values = (stock.name, f, history.landings(f), spawners, spawners / spawners[0])
    return dict(zip(_PER_RECRUIT_COLUMNS, values, strict=True))
