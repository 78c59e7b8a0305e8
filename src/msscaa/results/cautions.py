"""What a reader should know about a fit, even one that has converged."""

from collections.abc import Iterator

import numpy as np

from msscaa.errors import spans
from msscaa.estimation.estimate import Estimate
from msscaa.estimation.uncertainty import Uncertainty
from msscaa.estimation.verdict import IMPLAUSIBLE_RATE, likely_causes
from msscaa.inputs.design import Floats
from msscaa.inputs.registry import Key, describe
from msscaa.results.data_tables import fitted_series

LARGE_LOG_ERROR = 5.0
LARGE_BIOMASS_CV = 2.0
CATCH_MISFIT_FACTOR = 10.0


def cautions(estimate: Estimate, uncertainty: Uncertainty | None) -> list[str]:
    found = [*_floors(estimate), *_extreme_rates(estimate), *_series_cautions(estimate)]
    return found + ([*_loose_estimates(estimate, uncertainty)] if uncertainty else [])


def _years(estimate: Estimate, is_flagged: np.ndarray) -> str:
    return spans(np.array(estimate.design.years)[is_flagged].tolist())


def _floors(estimate: Estimate) -> Iterator[str]:
    report, population = estimate.report, estimate.problem.data.population
    if report.other_food_is_low is not None and report.other_food_is_low.any():
        yield (
            f"Other food is at its floor in {_years(estimate, report.other_food_is_low)}: the "
            "modelled biomass takes up the whole ecosystem's, and M2 is not to be trusted. Raise "
            "predation.ecosystem_biomass, or check the units."
        )
    biomass = report.quantities["numbers"] * population.weight
    is_low = (biomass < population.biomass_floor) & population.is_present
    for stock in estimate.design.stocks:
        if (years := is_low[:, stock.cells].any(axis=1)).any():
            yield (
                f"{stock.name}: the biomass at some age is below its floor in "
                f"{_years(estimate, years)}, so the biomass penalty shapes the fit."
            )


def _extreme_rates(estimate: Estimate) -> Iterator[str]:
    design = estimate.design
    advice = {
        "F": "Check its catches and their units, or set f_step_sd.",
        "M2": "Check its vulnerabilities and diet shares, and the ecosystem biomass.",
    }
    for stock in design.modelled:
        for name, remedy in advice.items():
            rates: Floats = estimate.report.quantities[name][:, stock.cells]
            if rates.max() > IMPLAUSIBLE_RATE:
                age = stock.ages[int(rates.max(axis=0).argmax())]
                causes = likely_causes(design, [Key(name, stock.name)])
                years = _years(estimate, rates.max(axis=1) > IMPLAUSIBLE_RATE)
                yield " ".join(
                    [
                        f"{stock.name}: {name} reaches {rates.max():.3g} at age {age}, and is "
                        f"above {IMPLAUSIBLE_RATE:g} in {years}, which is hardly credible.",
                        *causes,
                        remedy,
                    ]
                )


def _series_cautions(estimate: Estimate) -> Iterator[str]:
    registry = estimate.design.registry
    for fitted in fitted_series(estimate):
        series = fitted.series
        observed = series.totals[fitted.rows]
        if series.kind == "fleet" and series.settings.total_multiplier > 0:
            offset = estimate.design.settings.offsets.catch
            low, high = np.sort([observed + offset, fitted.totals + offset], axis=0)
            if (is_off := high > CATCH_MISFIT_FACTOR * low).any():
                yield (
                    f"{series.title}: the predicted catch is off by more than a factor of "
                    f"{CATCH_MISFIT_FACTOR:g} in {spans(np.array(series.years)[is_off].tolist())}. "
                    "Check those catches."
                )
        name = "log_f" if series.kind == "fleet" else "log_catchability"
        scales = [
            registry[at] for at in registry.matching(Key(name, series.stock.name, series.name))
        ]
        peaks = fitted.selectivity.max(axis=1)
        is_informed = any(one.fixed or np.isfinite(one.prior_sd) for one in scales)
        if is_informed and abs(peak := peaks[np.abs(peaks - 1).argmax()] - 1) > 1e-3:
            yield (
                f"{series.title}: {name} is fixed or has a prior, and applies to a selectivity "
                f"that peaks at {1 + peak:.3f}. Reported values are scaled to a peak of 1."
            )


def _loose_estimates(estimate: Estimate, uncertainty: Uncertainty) -> Iterator[str]:
    errors = zip(estimate.design.registry, uncertainty.parameter_errors, strict=True)
    if loose := [p.key for p, error in errors if error > LARGE_LOG_ERROR and "log_" in p.key.name]:
        yield (
            f"Barely determined, with a standard error above {LARGE_LOG_ERROR:g} on the log scale: "
            f"{describe(loose)}. Consider priors."
        )
    biomass = estimate.report.quantities["biomass"]
    is_loose = uncertainty.standard_errors["biomass"] > LARGE_BIOMASS_CV * biomass
    for stock in estimate.design.stocks:
        if (years := is_loose[:, stock.position]).any():
            yield (
                f"{stock.name}: the CV of biomass is above {LARGE_BIOMASS_CV:g} in "
                f"{_years(estimate, years)}. The data hardly determine the size of this stock."
            )
