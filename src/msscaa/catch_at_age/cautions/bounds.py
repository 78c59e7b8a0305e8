"""Cautions on active bounds that bias the estimates, beyond costing a standard error."""

from collections.abc import Iterator

import numpy as np

from msscaa.catch_at_age.design import Design
from msscaa.engine.inference.beyond_bounds import Release, beyond_bounds
from msscaa.engine.inference.estimate import Estimate
from msscaa.engine.inference.uncertainty import Uncertainty

LARGE_GAIN = 2.0
"""A fall in the objective: about the 5% threshold of a likelihood ratio test of one parameter."""


def binding_bounds(estimate: Estimate[Design], uncertainty: Uncertainty) -> Iterator[str]:
    if not estimate.verdict.converged:
        return
    release = beyond_bounds(estimate, uncertainty.factor)
    if release is None or release.gain < LARGE_GAIN:
        return
    held = estimate.model.describe_briefly(release.keys)
    names = {key.name for key in release.keys}
    remedies = [
        "A selectivity cannot rise above that of its full_ages: set may_exceed_one = true beside "
        "them, or choose the most selected age."
    ] * ("selectivity" in names)
    remedies += ["Widen any bound that a rule has set."] * (
        names != {"selectivity"} or _has_own_bounds(estimate, release)
    )
    yield (
        f"On a bound that holds the fit back: {held}. Without it the objective "
        f"would be lower by about {release.gain:.1f}, or more.{_effect(estimate, release)} "
        + " ".join(remedies)
    )


def _has_own_bounds(estimate: Estimate[Design], release: Release) -> bool:
    registry = estimate.design.registry
    own = (registry[registry.positions[key]] for key in release.keys)
    return any((one.lower, one.upper) != (0.0, 1.0) for one in own)


def _effect(estimate: Estimate[Design], release: Release) -> str:
    """A sentence on the largest change in terminal SSB or biomass if the bounds were lifted."""
    design, changes = estimate.design, []
    quantities = estimate.report.quantities, estimate.function.quantities(release.parameters)
    for stock in design.modelled:
        name, word = ("ssb", "SSB") if stock.has("maturity") else ("biomass", "biomass")
        cell = stock.years[-1] - design.years.start, stock.position
        before, after = (values[name][cell] for values in quantities)
        if before > 0 and after > 0:
            change = f"the {word} of {stock.name} in {stock.years[-1]} by {after / before - 1:+.0%}"
            changes.append((abs(np.log(after / before)), change))
    size, change = max(changes, default=(0.0, ""))
    return f" That would change {change}." if size >= 0.01 else ""
