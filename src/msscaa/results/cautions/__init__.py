"""What a reader should know about a fit, even one that has converged.

The verdict judges the search. These judge the fit: specs/estimation.md gives each threshold.
"""

from msscaa.engine.inference.estimate import Estimate
from msscaa.engine.inference.uncertainty import Uncertainty
from msscaa.results.cautions.bounds import binding_bounds
from msscaa.results.cautions.floors import floors
from msscaa.results.cautions.misfit import misfits
from msscaa.results.cautions.precision import loose_estimates, shifted_peaks
from msscaa.results.cautions.scale import slips_of_scale
from msscaa.results.cautions.unseen import unseen_biomass


def cautions(estimate: Estimate, uncertainty: Uncertainty | None) -> list[str]:
    """Likely causes come before their effects. A caution about one species names it."""
    found = [*floors(estimate), *slips_of_scale(estimate)]
    if uncertainty is not None:
        found += binding_bounds(estimate, uncertainty)
    found += [*misfits(estimate), *unseen_biomass(estimate), *shifted_peaks(estimate)]
    return found + ([*loose_estimates(estimate, uncertainty)] if uncertainty else [])
