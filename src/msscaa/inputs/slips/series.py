"""Slips of scale in catches, indices, their CVs, sample sizes and given catchabilities."""

import numpy as np

from msscaa.catch_at_age.design import Design, Measure, Series
from msscaa.catch_at_age.processes.catchability.index_units import LOWEST_HARVEST, implied_harvest
from msscaa.engine.arrays import Floats
from msscaa.errors import spans
from msscaa.inputs.slips.common import HIGHEST_CATCH, UNIT_JUMP, Slips

HIGHEST_MEDIAN_CV, HIGHEST_CV = 2.0, 5.0
LOWEST_CV = {"fleet": 0.001, "survey": 0.01}
HIGHEST_SAMPLE_SIZE = 5000
LOWEST_CATCH = {"weight": 1e-4, "numbers": 1e-5}
HIGHEST_HARVEST = 3.0
"""The highest plausible catch / stock, with the stock implied by an index and its given q."""


def _years(design: Design, is_marked: np.ndarray) -> str:
    return spans(np.array(design.years)[is_marked].tolist())


def cv_slips(series: Series, design: Design, column: str) -> Slips:
    is_used = (series.totals > 0) & np.isfinite(series.cv)
    if not is_used.any():
        return
    cvs, totals = series.cv[is_used], series.totals[is_used]
    usual = float(np.median(cvs))
    follows_totals = len(cvs) > 3 and np.log(cvs / totals).std() < 0.6 * np.log(cvs).std()
    if usual >= HIGHEST_MEDIAN_CV:
        cause = (
            f"They rise and fall with the {column}: are they standard errors? Divide each by its "
            f"{column}. If they are in percent, divide by 100."
            if follows_totals
            else f"Are they in percent? Write {usual / 100:.3g} for {usual:.3g}%."
        )
        yield (
            "cv",
            f"the CVs are about {usual:.3g}, so the {column} counts for almost nothing. {cause}",
        )
    elif (is_high := is_used & (series.cv >= HIGHEST_CV)).any():
        yield (
            "cv",
            f"the CV of {_years(design, is_high)} is up to {cvs.max():.3g}, against {usual:.3g} "
            "in most years. Is it in percent?",
        )
    elif usual < LOWEST_CV[series.kind]:
        yield (
            "cv",
            f"the CVs are about {usual:.3g}, which no {series.kind} achieves, so the fit follows "
            "it at any cost. Were they divided by 100 twice, or are they variances? 20% is 0.2.",
        )


def total_slips(series: Series, design: Design, column: str) -> Slips:
    is_given = series.totals > 0
    if not is_given.any():
        return
    values, units = series.totals[is_given], series.settings.units
    unit, setting = (
        ("thousand tonnes", "catch") if units == "weight" else ("million fish", "catch_numbers")
    )
    stock_total = sum(np.nansum(one.totals) for one in design.fleets if one.stock is series.stock)
    if series.kind == "fleet" and values.max() > HIGHEST_CATCH[units]:
        smaller = "tonnes, kg or pounds" if units == "weight" else "fish or thousands"
        yield (
            column,
            f"the catch reaches {values.max():,.0f} {unit}, more than any fishery has landed. Is "
            f"it in {smaller}? Declare that as units.{setting}.",
        )
    elif series.kind == "fleet" and stock_total < LOWEST_CATCH[units] * len(values):
        yield (
            column,
            f"the catch is at most {values.max():.3g} {unit}, less than one boat lands. Is it in "
            f"a larger unit than units.{setting} says?",
        )
    years = np.array(design.years)[is_given]
    breaks = np.searchsorted(getattr(series.settings, "catchability_breaks", []), years, "right")
    steps = np.abs(np.diff(np.log(values))) * (np.diff(breaks) == 0)
    usual_step = np.exp(np.median(steps)) if len(steps) > 3 else np.inf
    if usual_step < 3 and (jumps := np.flatnonzero(steps > np.log(UNIT_JUMP))).size:
        at = jumps[0]
        yield (
            column,
            f"the {column} changes {np.exp(steps[at]):,.0f}-fold from {years[at]} to "
            f"{years[at + 1]}. Are some years in another unit?",
        )


def sample_slips(series: Series, measure: Measure) -> Slips:
    if not series.distribution(measure).has_theta:
        sizes = np.ravel([samples.sample_size for samples in series.samples_of(measure)])
        yield from sample_size_slips(sizes, series.multiplier(measure))


def sample_size_slips(sizes: Floats, multiplier: float) -> Slips:
    sizes = sizes[sizes > 0]
    if not len(sizes) or multiplier == 0:
        return
    if (usual := np.median(sizes)) * min(multiplier, 1) > HIGHEST_SAMPLE_SIZE:
        yield (
            "sample_size",
            f"the sample sizes are about {usual:,.0f}, so they outweigh all other data. Are they "
            "the numbers of fish caught or measured? Give effective sizes, near the number of "
            "tows or trips.",
        )
    elif sizes.max() * max(multiplier, 1) < 1:
        yield (
            "sample_size",
            f"the sample sizes are at most {sizes.max():.3g}, less than one fish. Are they CVs or "
            "relative weights, or in thousands?",
        )


def catchability_slips(survey: Series, design: Design) -> Slips:
    """Slips in a given q. `check_index_units` covers too large a stock with no `index_unit`."""
    harvest, place = implied_harvest(design, survey), f"{survey.setting}.catchability"
    if harvest is None:
        return
    if harvest > HIGHEST_HARVEST and survey.ages[-1] == survey.stock.ages[-1]:
        yield (
            place,
            f"as given, makes the catch {harvest:,.0f} times the stock that this survey sees. Is "
            "it in percent? Is the index a mean per tow, or in a larger unit than index_unit says?",
        )
    elif harvest < LOWEST_HARVEST and getattr(survey.settings, "index_unit", None):
        yield (
            place,
            f"as given, makes the stock {1 / harvest:,.0f} times the catch. Was it divided by 100 "
            "twice? Is the index in a smaller unit than index_unit says?",
        )
