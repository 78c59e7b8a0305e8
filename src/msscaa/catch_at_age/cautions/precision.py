"""Cautions on imprecise estimates, and on an F or q given for a selectivity not peaking at 1."""

from collections.abc import Iterator

import numpy as np

from msscaa.catch_at_age.design import Design
from msscaa.catch_at_age.keys import Key, describe
from msscaa.catch_at_age.observations.fitted_series import fitted_series
from msscaa.catch_at_age.processes.catchability.parameters import catchability_at_age
from msscaa.catch_at_age.wording import flagged
from msscaa.engine.inference.estimate import Estimate
from msscaa.engine.inference.uncertainty import Uncertainty
from msscaa.engine.inference.verdict import following

LARGE_LOG_ERROR = 5.0
LARGE_BIOMASS_CV = 2.0


def loose_estimates(estimate: Estimate[Design], uncertainty: Uncertainty) -> Iterator[str]:
    design = estimate.design
    errors = zip(design.registry, uncertainty.parameter_errors, strict=True)
    if loose := [
        p.key for p, error in errors if error > LARGE_LOG_ERROR and p.block.scale == "log"
    ]:
        yield (
            f"Barely determined, with a standard error above {LARGE_LOG_ERROR:g} on the log scale: "
            f"{describe(loose)}. Consider priors." + following(estimate.model.remedies(loose))
        )
    biomass = estimate.report.quantities["biomass"]
    is_loose = uncertainty.standard_errors["biomass"] > LARGE_BIOMASS_CV * biomass
    for stock in design.stocks:
        if (years := is_loose[:, stock.position]).any():
            yield (
                f"{stock.name}: the CV of biomass is above {LARGE_BIOMASS_CV:g} in "
                f"{flagged(design.years, years)}. The data hardly determine the size of this stock."
            )


def shifted_peaks(estimate: Estimate[Design]) -> Iterator[str]:
    """Cautions where F or q is fixed or has a prior, but its selectivity does not peak at 1."""
    registry = estimate.design.registry
    for fitted in fitted_series(estimate):
        series, peaks = fitted.series, fitted.selectivity.max(axis=1)
        if getattr(series.settings, "f_by_age", False) or catchability_at_age(series):
            continue
        if all(
            curve.block.scale or curve.block.form == "by_year" for curve in series.curves.values()
        ):
            continue  # that scale was asked for
        if abs(peak := peaks[np.abs(peaks - 1).argmax()] - 1) <= 1e-3:
            continue
        name = "log_f" if series.kind == "fleet" else "log_catchability"
        scales = (
            registry[at] for at in registry.matching(Key(name, series.stock.name, series.name))
        )
        if any(one.fixed or np.isfinite(one.prior_sd) for one in scales):
            yield (
                f"{series.title}: {name} is fixed or has a prior, and applies to a selectivity "
                f"that peaks at {1 + peak:.3f}. Reported values are scaled to a peak of 1."
            )
