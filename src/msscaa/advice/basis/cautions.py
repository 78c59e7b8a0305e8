"""Warnings about the basis of any advice: the fit, discards and recruitment."""

from collections.abc import Iterator

import numpy as np

from msscaa.advice.basis.deviations import lasting_deviation_warnings
from msscaa.advice.basis.fitted_model import FittedModel
from msscaa.advice.basis.sample import Sample
from msscaa.advice.stock_recruit import bound_warning
from msscaa.catch_at_age.design import Stock
from msscaa.catch_at_age.observations.totals.parameters import multiplier_keys
from msscaa.catch_at_age.processes.recruitment.parameters import LOWEST_STEEPNESS
from msscaa.errors import spans
from msscaa.inputs.projection_file import RECENT_YEARS
from msscaa.results.analysis import FROM_THE_FIT
from msscaa.results.fit import Fit
from msscaa.results.trajectories import NORMAL_95

REGIME_FACTOR = 2.0
"""Warn if recent recruitment is below the assumed level by more than this factor."""
LOOSE_RECRUITS_CV = 1.0
MEAN_OVER_MEDIAN = 1.1
_SAME_ESTIMATES = 1e-4


def fit_warnings(fit: Fit) -> list[str]:
    """The fit's warnings, repeated because any doubt about the fit is a doubt about advice."""
    found = ["The fit has NOT CONVERGED. Do not use this."] * (not fit.converged)
    return found + [FROM_THE_FIT + text for text in fit.warnings]


def release_warnings(model: FittedModel) -> list[str]:
    """Warn where the saved fit, from an earlier release, has another F than this one computes."""
    fit, found = model.fit, []
    for stock in model.design.modelled:
        stored = fit.by_year.loc[fit.by_year["species"] == stock.name, "F_full"].to_numpy()
        computed = model.quantities["F_full"][model.rows(stock), stock.position]
        if (differs := ~np.isclose(stored, computed, _SAME_ESTIMATES, 1e-9)).any():
            found.append(
                f"{stock.name}: this release gives another F in "
                f"{spans(np.array(stock.years)[differs].tolist())} than the saved fit has, such as "
                "status quo for a year without a catch. The advice uses that F. Fit again."
            )
    return found


def stock_warnings(sample: Sample, stock: Stock) -> list[str]:
    return [
        *_discards_as_landings(sample, stock),
        *curve_warnings(sample, stock),
        *_other_regime(sample, stock),
        *_loose_recruits(sample, stock),
        *_misreported_catch(sample, stock),
        *_ended_predation(sample, stock),
        *lasting_deviation_warnings(sample, stock),
    ]


def _ended_predation(sample: Sample, stock: Stock) -> Iterator[str]:
    """Predation ends with the first species that does, which leaves the last years without M2."""
    basis, active = sample.basis, sample.basis.design.predation_years
    is_prey = any(link.prey is stock for link in basis.design.links)
    is_fitted_m = basis.reference_choice(stock) in ("dynamic", "recent")
    if is_prey and is_fitted_m and active and not sample.estimates.m2[stock.cells].any():
        last = basis.model.quantities["M2"][basis.model.row(active[-1]), stock.cells].mean()
        if last > 0 and basis.years[stock].predation[0] > active[-1]:
            yield (
                f"{stock.name}: predation is modelled only until {active[-1]}, when M2 was "
                f"{last:.2g} as a mean over ages. This advice takes NO PREDATION, as in the years "
                f"after. To keep it, set mortality_years to years up to {active[-1]}."
            )


def _misreported_catch(sample: Sample, stock: Stock) -> Iterator[str]:
    """Advice is in true removals, which a catch multiplier sets apart from the reported catch."""
    model = sample.basis.model
    last, known = model.design.last_catch_year(stock), model.design.registry.positions
    for fleet in model.fleets(stock).values():
        keys = {key for (year, _), key in multiplier_keys(fleet).items() if year == last}
        if factors := sorted(
            {f"{np.exp(model.parameters[known[key]]):.2f}" for key in keys}, key=float
        ):
            yield (
                f"{fleet.title}: the true catch of {last} is estimated at "
                f"{' to '.join(dict.fromkeys([factors[0], factors[-1]]))} times the reported one. "
                "Catches and quotas here are TRUE removals. If that ratio goes on, divide them by "
                "it for the catch to be reported."
            )


def _discards_as_landings(sample: Sample, stock: Stock) -> Iterator[str]:
    basis = sample.basis
    if basis.scenario.of(stock.name, "discard_fleets") is None:
        for fleet in basis.model.fleets(stock).values():
            if "discard" in fleet.name.casefold() and fleet not in basis.discard_fleets:
                yield (
                    f"{fleet.title} has an F of its own, so it counts as landings. If it is "
                    f'discards, give a scenario with discard_fleets = ["{fleet.name}"].'
                )


def curve_warnings(sample: Sample, stock: Stock, reference: str | None = None) -> Iterator[str]:
    """Warnings on the scenario's stock-recruit curve, or on the curve behind a reference F."""
    model = sample.recruitment_model(stock, reference)
    if (curve := model.curve) is None:
        return
    yield from bound_warning(stock.name, curve)
    if curve.is_own:
        yield from _loose_steepness(sample, stock)
    if not curve.is_own and model.candidates["median"].aic < curve.aic:
        yield (
            f"{stock.name}: constant recruitment fits better than the {curve.name} curve"
            f"{', on which MSY rests' * (reference == 'Fmsy')}."
        )
    if curve.is_own and curve.beta == 0 and reference == "Fmsy":
        yield f"{stock.name}: the fit's curve has a steepness of 1, so Fmsy is no more than Fmax."
    if model.is_for_msy and curve.name == "ricker" and sample.basis.model.is_fished(stock):
        yield from _beyond_fmax(sample, stock)
    ratio = float(sample.recruitment(stock, reference).draws.mean())
    if curve.is_own and model.level == "median" and abs(np.log(ratio)) > np.log(MEAN_OVER_MEDIAN):
        yield (
            f"{stock.name}: {'MSY' if reference else 'a run without noise'} is on the fit's curve "
            f"as fitted, which is the median. Mean recruitment is {ratio:.3g} times that, and runs "
            'with noise settle accordingly. recruitment_level = "mean" takes the mean.'
        )


def _loose_steepness(sample: Sample, stock: Stock) -> Iterator[str]:
    table = sample.basis.model.fit.parameters
    own = table[(table["name"] == "log_steepness") & (table["species"] == stock.name)]
    estimate, error = own["estimate"].item(), own["se"].item()
    if np.exp(estimate - NORMAL_95 * error) < LOWEST_STEEPNESS:
        yield (
            f"{stock.name}: the fit's steepness is {np.exp(estimate):.2g}, but its 95% interval "
            "reaches 0.2, at which no fishing is sustainable. Runs with noise draw such curves "
            "too, which can lower their median. Consider a prior on log_steepness."
        )


def _beyond_fmax(sample: Sample, stock: Stock) -> Iterator[str]:
    f_msy, f_max = (sample.reference_f(stock, name) for name in ("Fmsy", "Fmax"))
    if f_msy is not None and f_max is not None and f_msy > f_max:
        yield (
            f"{stock.name}: Fmsy, {f_msy:.3g}, is above Fmax, {f_max:.3g}. That rests on the "
            "ricker curve's claim that fewer spawners give more recruits. Compare beverton-holt."
        )


def _other_regime(sample: Sample, stock: Stock) -> Iterator[str]:
    model, recruitment = sample.recruitment_model(stock), sample.recruitment(stock)
    draws = recruitment.draws
    if len(draws) >= 2 * RECENT_YEARS and model.years[-1] == stock.years[-1]:
        ratio = draws[-RECENT_YEARS:].mean() / draws.mean()
        if ratio * REGIME_FACTOR < 1:
            yield (
                f"{stock.name}: the recruits of the last {RECENT_YEARS} years are {ratio:.0%} of "
                "those that this advice expects. If they stay so low, it is too hopeful: see "
                "recruitment_years."
            )


def _loose_recruits(sample: Sample, stock: Stock) -> Iterator[str]:
    table = sample.basis.model.fit.by_year
    last = table[table["species"] == stock.name].tail(RECENT_YEARS)
    loose = last[last["recruitment_se"] > LOOSE_RECRUITS_CV * last["recruitment"]]
    if len(loose):
        remedy = "Consider recruitment_sd in the fit, which draws them toward the mean."
        if stock.is_random("recruitment"):
            remedy = "They rest more on the recruitment process than on data."
        yield (
            f"{stock.name}: the recruits of {spans(loose['year'].tolist())} have a CV above "
            f"{LOOSE_RECRUITS_CV:g}, and are taken as estimated. {remedy}"
        )
