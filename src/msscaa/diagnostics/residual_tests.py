"""The verb `residuals`: standardized residuals, with tests of their size and their order."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from msscaa.catch_at_age.design import Design
from msscaa.catch_at_age.keys import Key
from msscaa.diagnostics.quantiles import one_step_ahead, runs_test
from msscaa.engine.arrays import Floats
from msscaa.errors import check_whole
from msscaa.inputs.assessment import design_of
from msscaa.results.analysis import Analysis, analysis
from msscaa.results.fit import Fit
from msscaa.results.origin import origin_of
from msscaa.results.trajectories import joined
from msscaa.results.values import named_values

SIGNIFICANCE = 0.05
_RECORD = ["predator", "first_age", "last_age", "first_year", "last_year"]
_TESTS = [
    "species",
    "series",
    "data",
    "count",
    "mean",
    "sdnr",
    "sdnr_low",
    "sdnr_high",
    "runs",
    "runs_p",
]


def residuals(fit: Fit, *, seed: int = 0) -> Analysis:
    """Residuals of every observation in use, and for each series its SDNR and a runs test.

    Totals have standardized log residuals. Compositions have Pearson residuals, and one-step-ahead
    quantile residuals, which are independent and standard normal if the model is right. The
    latter are randomized, from `seed`. For ages, the runs test is on the yearly mean age.
    """
    check_whole(seed, "seed", 0)
    design, generator = design_of(fit.assessment), np.random.default_rng(seed)
    keys = (parameter.key for parameter in design.registry)
    thetas = {
        key: np.exp(v)
        for key, v in zip(keys, named_values(design, fit), strict=True)
        if "theta" in key.name
    }
    totals = total_residual_table(fit)
    ages = _compositions(fit.fitted_ages, ["species", "series", "year"], thetas, design, generator)
    diet = _compositions(fit.fitted_diet, _RECORD, thetas, design, generator)
    rows = [
        _tests(labels, own["residual"].to_numpy(), own["residual"].to_numpy())
        for labels, own in totals.groupby(["species", "series", "data"], sort=False)
    ]
    for labels, own in ages.groupby(["species", "series"], sort=False):
        mean_age = ((own["observed"] - own["predicted"]) * own["age"]).groupby(own["year"]).sum()
        rows.append(_tests((*labels, "ages"), own["osa"].to_numpy(), mean_age.to_numpy()))
    for predator, own in diet.groupby("predator", sort=False):
        rows.append(_tests((predator, None, "diet"), own["osa"].to_numpy(), np.zeros(0)))
    table = pd.DataFrame(rows, columns=_TESTS)
    faults = {
        "Residuals are larger than their CVs or sample sizes allow": table["sdnr"]
        > table["sdnr_high"],
        "Residuals keep one sign for too long": table["runs_p"] < SIGNIFICANCE,
    }
    titles = table[_TESTS[:3]].apply(lambda row: " ".join(row.dropna()), axis=1)
    warnings = [] if fit.converged else ["The fit has NOT CONVERGED."]
    warnings += [
        f"{fault}: {'; '.join(titles[rows])}." for fault, rows in faults.items() if rows.any()
    ]
    return analysis(
        "residuals",
        "The sd of standardized residuals (sdnr) should lie within its limits, runs_p above 0.05.",
        {"tests": table, "totals": totals, "ages": ages, "diet": diet},
        warnings=warnings,
        converged=fit.converged,
        **origin_of(fit),
        seed=int(seed),
    )


def total_residual_table(fit: Fit) -> pd.DataFrame:
    design, parts = design_of(fit.assessment), []
    for series in design.series:
        data = "catch" if series.kind == "fleet" else "index"
        table, offset = fit.tables[f"fitted_{data}"], getattr(design.settings.offsets, data)
        multiplier = series.settings.total_multiplier
        is_own = (table["species"] == series.stock.name) & (table[series.kind] == series.name)
        own = table[
            is_own & table["observed"].notna() & (table["predicted"] > 0) & (multiplier > 0)
        ]
        gap = np.log((own["observed"] + offset) / (own["predicted"] + offset))
        parts.append(
            pd.DataFrame({"species": own["species"], "series": series.name, "data": data})
            .join(own[["year", "observed", "predicted"]])
            .assign(residual=gap * np.sqrt(multiplier / np.log1p(own["cv"] ** 2)))
        )
    return joined(parts)


def composition_residuals(fitted: pd.DataFrame) -> pd.DataFrame:
    """The rows in use, with their Pearson residuals."""
    table = fitted[fitted["sample_size"] > 0].reset_index(drop=True)
    variance = table["predicted"] * (1 - table["predicted"]) / table["effective_sample_size"]
    return table.assign(
        pearson=(table["observed"] - table["predicted"]) / variance.where(variance > 0) ** 0.5
    )


def _compositions(
    fitted: pd.DataFrame,
    labels: list[str],
    thetas: dict[Key, float],
    design: Design,
    generator: np.random.Generator,
) -> pd.DataFrame:
    """Offsets are left out, but for a Dirichlet, which needs them where a share is 0."""
    table = composition_residuals(fitted)
    observed, predicted, sizes = table[["observed", "predicted", "sample_size"]].to_numpy(float).T
    osa, is_diet = np.full(len(table), np.nan), labels == _RECORD
    groups: dict[Any, Any] = table.groupby(labels, sort=False).indices
    for names, rows in groups.items():
        key = Key("log_diet_theta", names[0]) if is_diet else Key("log_ages_theta", *names[:2])
        concentration = thetas[key] * sizes[rows[0]] if key in thetas else None
        is_dirichlet = is_diet and concentration is not None
        offset = design.settings.offsets.diet * is_dirichlet
        shares = [
            (values[rows] + offset) / (1 + len(rows) * offset) for values in (observed, predicted)
        ]
        osa[rows] = one_step_ahead(
            shares[0], shares[1], sizes[rows[0]], concentration, None if is_dirichlet else generator
        )
    return table.assign(osa=osa)


def _tests(labels: tuple[Any, ...], values: Floats, in_order: Floats) -> tuple[Any, ...]:
    """The limits hold 95% of the SDNRs of that many standard normals."""
    values = values[np.isfinite(values)]
    spread = (np.nan,) * 4
    if (freedom := len(values) - 1) > 0:
        limits = np.sqrt(
            stats.chi2.ppf([SIGNIFICANCE / 2, 1 - SIGNIFICANCE / 2], freedom) / freedom
        )
        spread = (values.mean(), values.std(ddof=1), *limits)
    return (
        *labels,
        len(values),
        *spread,
        *(runs_test(in_order) if len(in_order) else (np.nan, np.nan)),
    )
