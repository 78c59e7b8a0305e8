"""A stock at equilibrium under a constant F, and the reference F that follow from that."""

from typing import NamedTuple

import numpy as np

from msscaa.advice.basis.life_history import LifeHistory
from msscaa.advice.basis.recruitment import Recruitment
from msscaa.advice.roots import Function, first_peak, first_root, highest_peak, slope
from msscaa.engine.arrays import Floats
from msscaa.errors import refusal
from msscaa.inputs.projection_file import SPAWNING_RULE, YIELD_REFERENCES

HIGHEST_F = 20.0
_F_GRID = np.r_[0.0, np.geomspace(1e-4, HIGHEST_F, 600)]


def check_reference(reference: str) -> None:
    match = SPAWNING_RULE.fullmatch(str(reference))
    if reference not in YIELD_REFERENCES and (not match or match[2]):
        raise refusal(
            "reference", f"should be 'F0.1', 'Fmax', 'Fmsy', or such as 'F40', not {reference!r}."
        )


def needs_maturity(reference: str) -> bool:
    return reference not in ("F0.1", "Fmax")


class Productivity(NamedTuple):
    """Equilibrium recruits and SSB at a peak F. A leading axis may hold several estimates."""

    history: LifeHistory
    recruitment: Recruitment

    def recruits(self, f: Floats) -> Floats:
        """Equilibrium recruits in millions, and 0 where the stock cannot replace itself."""
        return np.maximum(self.recruitment.sustained(self.history.spawners(f)), 0.0)

    def ssb(self, f: Floats) -> Floats:
        """Equilibrium SSB in thousand tonnes."""
        return self.recruits(f) * self.history.spawners(f)

    def _sustained_yield(self, f: Floats) -> Floats:
        """Equilibrium yield, left negative past collapse so that it has a slope everywhere."""
        return self.recruitment.sustained(self.history.spawners(f)) * self.history.landings(f)

    def condition(self, reference: str) -> Function:
        """A function of F that falls through 0 at a reference: "F40", "F0.1", "Fmax" or "Fmsy"."""
        history, unfished = self.history, np.zeros(())
        if reference not in YIELD_REFERENCES:
            target = history.spawners(unfished) * float(reference[1:].rstrip("%")) / 100
            return lambda f: history.spawners(f) / target - 1
        if reference == "F0.1":
            target = 0.1 * slope(history.landings)(unfished)
            return lambda f: slope(history.landings)(f) - target
        return slope(history.landings if reference == "Fmax" else self._sustained_yield)

    def reference_f(self, reference: str) -> float | None:
        """Solve for a reference F at one set of estimates. None if none lies below `HIGHEST_F`."""
        if reference == "Fmax":
            return _peak_of(self.history.landings)
        if reference != "Fmsy":
            return first_root(self.condition(reference), _F_GRID)
        if self.recruitment.curve is None or self.recruits(np.zeros(())) == 0:
            return None
        return _peak_of(self._sustained_yield)


def _peak_of(landings: Function) -> float | None:
    """Yield may peak and fall, and then rise for good as F reaches barely selected ages."""
    return highest_peak(landings, _F_GRID) or first_peak(landings, _F_GRID)
