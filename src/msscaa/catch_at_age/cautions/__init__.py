"""Cautions: warnings about a fit's results, which apply even if it has converged.

The verdict judges the search. These judge the fit: specs/estimation.md gives each threshold.
"""

from msscaa.catch_at_age.cautions.bounds import binding_bounds
from msscaa.catch_at_age.cautions.floors import floors
from msscaa.catch_at_age.cautions.misfit import misfits
from msscaa.catch_at_age.cautions.precision import loose_estimates, shifted_peaks
from msscaa.catch_at_age.cautions.scale import slips_of_scale
from msscaa.catch_at_age.cautions.unseen import unseen_biomass
from msscaa.catch_at_age.design import Design
from msscaa.engine.inference.estimate import Estimate
from msscaa.engine.inference.uncertainty import Uncertainty


def cautions(
    estimate: Estimate[Design], uncertainty: Uncertainty | None, *, explains_data: bool = True
) -> list[str]:
    """All the cautions on a fit, causes before effects. One about a species names it.

    `explains_data` is false for a simulation's true stocks, which need not match the design's data.
    """
    found = [*floors(estimate), *slips_of_scale(estimate)]
    if uncertainty is not None:
        found += binding_bounds(estimate, uncertainty)
    if explains_data:
        found += misfits(estimate)
    found += [*unseen_biomass(estimate), *shifted_peaks(estimate)]
    return found + ([*loose_estimates(estimate, uncertainty)] if uncertainty else [])
