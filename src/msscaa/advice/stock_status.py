"""The verb `status`: F and SSB against their reference values."""

from typing import Any, Unpack

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from msscaa.advice.basis.assumptions import Basis
from msscaa.advice.basis.cautions import curve_warnings, stock_warnings
from msscaa.advice.basis.description import Statement, reference_statements
from msscaa.advice.basis.fitted_model import FittedModel
from msscaa.advice.basis.productivity import check_reference, needs_maturity
from msscaa.advice.basis.sample import DeltaSteps, Sample
from msscaa.advice.reference_points import NO_COVARIANCE, unreached
from msscaa.advice.result import advice, only_basis
from msscaa.catch_at_age.design import Stock
from msscaa.diagnostics.refits import retrospective
from msscaa.engine.arrays import Floats
from msscaa.errors import check_choice, check_whole, refusal
from msscaa.formats.long_tables import stacked
from msscaa.formats.toml.reading import as_dictionary
from msscaa.inputs.projection_file import ScenarioSource, Windows, check_windows, read_one_scenario
from msscaa.results.analysis import Analysis, check_origin
from msscaa.results.fit import Fit

_F_SCALES = {"peak": "F_full", "average": "F_average"}
_EVENTS = {"F_ratio": "p_overfishing", "ssb_ratio": "p_overfished"}
_NORMAL_90 = float(ndtri(0.95))


def status(
    fit: Fit,
    scenarios: ScenarioSource = None,
    *,
    scenario: str | None = None,
    reference: str = "F40",
    overfished_share: float = 0.5,
    f_scale: str | None = None,
    retro: Analysis | None = None,
    peels: int | None = None,
    progress: bool = True,
    **windows: Unpack[Windows],
) -> Analysis:
    """F and SSB over their reference values by year, and the probability of being past each limit.

    scenarios, scenario, biology_years, selectivity_years, recruitment_years: as in `refpoints`.
    reference: the reference F: "F40" or any other percentage, "F0.1", "Fmax" or "Fmsy". A higher F
        is overfishing. The reference SSB is the equilibrium SSB at the reference F.
    overfished_share: a stock is overfished below this share of its reference SSB.
    f_scale: the "peak" F over ages, or the "average" F that the species' `average_f` defines. By
        default the peak, unless a fleet's selectivity has random deviations, which inflate it.
    retro: the result of `retro` for this fit, whose Mohn's rho adjusts the last year. If it is not
        given, `peels` peels are fitted here, by default 5. With 0 peels nothing is adjusted.

    The 90% intervals are lognormal, by the delta method on each ratio as a whole. So they carry
    the errors of both the estimate and its reference value, and the covariance of the two.

    >>> fit = msscaa.fit(msscaa.load("menhaden-striped-bass"))
    >>> msscaa.status(fit, peels=0).probabilities[["species", "p_overfishing"]].round(2)
            species  p_overfishing
    0      menhaden           0.19
    1  striped_bass           0.16
    """
    check_windows(windows, "status")
    check_reference(reference)
    if f_scale is not None:
        check_choice(f_scale, "f_scale", _F_SCALES)
    check_share(overfished_share, "overfished_share")
    if peels is not None:
        check_whole(peels, "peels", 0)
    model = FittedModel(fit)
    given, place = read_one_scenario(scenarios, scenario, **windows)
    sample = Sample(Basis(model, given, place))
    warnings = [NO_COVARIANCE] * (not len(model.factor))
    stocks = judged_stocks(sample, model.design.modelled, reference, warnings)
    slopes = DeltaSteps(sample)
    scales = {stock: f_scale or _usual_scale(model, stock) for stock in stocks}
    limits = {"F_ratio": 1.0, "ssb_ratio": float(overfished_share)}
    blocks, references = [], []
    statements: list[Statement] = []
    for stock in stocks:
        statements += reference_statements(sample, stock, reference == "Fmsy")
        warnings += [*stock_warnings(sample, stock), *curve_warnings(sample, stock, reference)]
        values = _reference_values(slopes, stock, reference, scales[stock])
        for name, (source, level) in values.items():
            references.append((stock.name, source, level[0], float(slopes.standard_error(level))))
            blocks.append(_ratio_block(slopes, stock, name, source, level))
    table = stacked(blocks)
    table = table.join(_intervals_and_risks(table["value"], table, limits))
    last = table.groupby(["species", "quantity"], sort=False).tail(1)
    rho = {}
    if (retro := _retrospective(fit, retro, peels, progress, warnings)) is not None:
        rho = retro.mohn_rho.set_index(["species", "quantity"])["rho"].to_dict()
        used = int(retro.peels["converged"].sum())
        count = f"over {used} peel{'s' * (used != 1)}"
        statements += [Statement(stock.name, "Mohn's rho", count) for stock in stocks]
    last = _with_adjustment(last, rho, limits, warnings)
    shown = ["species", "year", "quantity", "value", "q05", "q95"]
    tables = {
        "probabilities": _probabilities(last),
        "last_year": last[[*shown, "rho", "value_adjusted", "q05_adjusted", "q95_adjusted"]],
        "references": pd.DataFrame(references, columns=["species", "quantity", "value", "se"]),
        "status": table[[*shown, "probability"]],
    }
    return advice(
        "status",
        f"Status against {reference}. Overfishing is {_f_in_words(scales)} above it, and a stock "
        f"is overfished below {overfished_share:.0%} of the SSB that it gives. Adjusted values "
        "are over 1 + Mohn's rho.",
        tables,
        only_basis(sample, statements),
        main_tables=["probabilities", "last_year", "references"],
        warnings=warnings,
        settings={
            "reference": reference,
            "overfished_share": float(overfished_share),
            "f_scale": scales[stocks[0]] if len(set(scales.values())) == 1 else None,
            "scenario": as_dictionary(given),
        },
    )


def _usual_scale(model: FittedModel, stock: Stock) -> str:
    return "average" if model.design.has_noisy_peak(stock) else "peak"


def _f_in_words(scales: dict[Stock, str]) -> str:
    averaged = [stock.name for stock, scale in scales.items() if scale == "average"]
    if len(averaged) == len(scales):
        return "an average F"
    return f"a peak F (an average F for {', '.join(averaged)})" if averaged else "a peak F"


def check_share(value: float, name: str) -> None:
    if isinstance(value, bool) or not isinstance(value, int | float) or not 0 < value <= 1:
        raise refusal(name, f"should be a share above 0 and up to 1, not {value!r}.")


def judged_stocks(
    sample: Sample, stocks: list[Stock], reference: str, warnings: list[str]
) -> list[Stock]:
    """The stocks that have this reference F. The rest are named in `warnings`."""
    model, kept, reasons, immature = sample.basis.model, [], [], []
    for stock in stocks:
        if not model.is_fished(stock):
            reasons.append(f"{stock.name} is not fished, so it has no {reference}.")
        elif not model.has_spawners(stock) and needs_maturity(reference):
            immature.append(stock.name)
        elif found := unreached(sample, stock, [reference]):
            reasons += found
        else:
            kept.append(stock)
    if immature:
        named = f"each of {', '.join(immature)}" if len(immature) > 1 else immature[0]
        reasons.append(
            f"{named} has no maturity, so no {reference}. Add the column maturity to the "
            "biology table and fit again, or take F0.1 as the reference."
        )
    if not kept:
        raise refusal("reference", " ".join(reasons))
    warnings += [f"{reason} It is LEFT OUT." for reason in reasons]
    return kept


def _reference_values(
    slopes: DeltaSteps, stock: Stock, reference: str, f_scale: str
) -> dict[str, tuple[str, Floats]]:
    """For each ratio, the fit's name for its quantity, and the reference value at each step."""
    f, productivity = slopes.reference_f(stock, reference), slopes.productivity(stock, reference)
    assert f is not None
    rate = f if f_scale == "peak" else productivity.history.average_f(f)
    values = {"F_ratio": (_F_SCALES[f_scale], rate), "ssb_ratio": ("ssb", productivity.ssb(f))}
    return values if slopes.basis.model.has_spawners(stock) else {"F_ratio": values["F_ratio"]}


def _ratio_block(
    slopes: DeltaSteps, stock: Stock, name: str, source: str, level: Floats
) -> dict[str, Any]:
    """Yearly ratios to the reference `level`, with log sds. F stops at the last known catch."""
    design = slopes.basis.design
    last = design.last_catch_year(stock) if name == "F_ratio" else stock.years[-1]
    years = np.arange(stock.years[0], last + 1)
    ratios = getattr(slopes.estimates, source)[:, years - design.years.start, stock.position]
    ratios = ratios / level[:, None]
    log_sd = slopes.standard_error(ratios) / np.where(ratios[0] > 0, ratios[0], 1.0)
    labels = {"species": stock.name, "year": years, "quantity": name, "source": source}
    return labels | {"value": ratios[0], "log_sd": log_sd}


def _intervals_and_risks(
    values: pd.Series, rows: pd.DataFrame, limits: dict[str, float]
) -> pd.DataFrame:
    """The lognormal interval of these ratios, and the probability of being past their limits."""
    spread = np.exp((_NORMAL_90 * rows["log_sd"]).clip(upper=50))
    side = rows["quantity"].map({"F_ratio": 1.0, "ssb_ratio": -1.0})
    with np.errstate(divide="ignore"):
        distance = side * np.log(values / rows["quantity"].map(limits)) / rows["log_sd"]
    return pd.DataFrame(
        {"q05": values / spread, "q95": values * spread, "probability": ndtr(distance)}
    )


def _retrospective(
    fit: Fit, retro: Analysis | None, peels: int | None, progress: bool, warnings: list[str]
) -> Analysis | None:
    """The given retrospective, checked, or else a new one. None if no peel can be run."""
    if retro is not None:
        if not isinstance(retro, Analysis) or retro.summary["kind"] != "retro":
            raise refusal("retro", "should be the result of `retro`.")
        check_origin(retro, fit, "retro")
        if peels is not None:
            warnings.append(f"peels = {peels} is not used, as the given retrospective has its own.")
    elif (peels := retrospective.USUAL_PEELS if peels is None else peels) and fit.converged:
        shortest = fit.by_year.groupby("species").size().min()
        if (possible := min(peels, shortest - retrospective.FEWEST_YEARS)) < 1:
            warnings.append("The fit has too few years for a retrospective, so none is adjusted.")
            return None
        retro = retrospective.retro(fit, peels=int(possible), workers=1, progress=progress)
    else:
        return None
    warnings += [f"The retrospective warns: {text}" for text in retro.warnings]
    return retro


def _with_adjustment(
    last: pd.DataFrame,
    rho: dict[Any, float],
    limits: dict[str, float],
    warnings: list[str],
) -> pd.DataFrame:
    last = last.assign(
        rho=[rho.get(key, np.nan) for key in zip(last["species"], last["source"], strict=True)]
    )
    adjusted = last["value"] / (1 + last["rho"])
    last = last.join(
        _intervals_and_risks(adjusted, last, limits).assign(value=adjusted).add_suffix("_adjusted")
    )
    is_outside = (adjusted < last["q05"]) | (adjusted > last["q95"])
    for species, own in last[is_outside].groupby("species", sort=False):
        warnings.append(
            f"{species} has a MAJOR RETROSPECTIVE PATTERN: Mohn's rho moves its "
            f"{' and '.join(own['quantity'])} outside the 90% interval. Go by the adjusted status."
        )
    for row in last[last["rho"].isna()].itertuples() if rho else []:
        remedy = " A retrospective gives one only where `average_f` names the ages."
        lack = f"{row.species} has no Mohn's rho for {row.source}."
        warnings.append(lack + remedy if row.source == "F_average" else lack)
    return last


def _probabilities(last: pd.DataFrame) -> pd.DataFrame:
    table = pd.DataFrame(index=pd.Index(last["species"].unique(), name="species"))
    for suffix in ("", "_adjusted"):
        for quantity, event in _EVENTS.items():
            own = last[last["quantity"] == quantity].set_index("species")
            table[event + suffix] = own[f"probability{suffix}"].round(4)
    return table.reset_index()
