"""Per-recruit analysis: SSB, yield and discards per recruit at a constant F."""

from typing import NamedTuple

import numpy as np

from msscaa.catch_at_age.population.equations import SpawningTime, spawning_biomass
from msscaa.catch_at_age.population.per_recruit import (
    catch_in_weight,
    survivors_per_recruit,
)
from msscaa.engine.arrays import Floats


class LifeHistory(NamedTuple):
    """One stock's inputs to per-recruit analysis, with its cells as the last axis.

    The methods take F as the peak over ages. It may be complex, for complex-step derivatives.
    """

    natural_mortality: Floats
    selectivity: Floats
    """of all fleets together, with its peak at 1"""
    landed_weight: Floats
    """kg: the sum of selectivity times weight, over the fleets that land their fish"""
    discarded_weight: Floats
    spawning_weight: Floats
    """kg: weight times maturity"""
    spawning_time: SpawningTime
    averaging_weight: Floats
    averages_by_number: bool
    recruit_shares: tuple[float, ...] = (1.0,)
    """Each sex's share of the recruits."""

    def total_mortality(self, f: Floats) -> Floats:
        return self.natural_mortality + np.asarray(f)[..., None] * self.selectivity

    def spawners(self, f: Floats) -> Floats:
        """SSB per recruit, in kg."""
        total = self.total_mortality(f)
        alive = survivors_per_recruit(total, self.recruit_shares)
        before = self.spawning_time.mortality(total, total - self.natural_mortality)
        return spawning_biomass(alive, self.spawning_weight, before).sum(axis=-1)

    def landings(self, f: Floats) -> Floats:
        """Yield per recruit, in kg."""
        return self._caught(f, self.landed_weight)

    def discards(self, f: Floats) -> Floats:
        """Dead discards per recruit, in kg."""
        return self._caught(f, self.discarded_weight)

    def _caught(self, f: Floats, weight: Floats) -> Floats:
        total, peak = self.total_mortality(f), np.asarray(f)[..., None]
        return catch_in_weight(
            survivors_per_recruit(total, self.recruit_shares), peak, total, weight
        ).sum(axis=-1)

    def average_f(self, f: Floats) -> Floats:
        """A peak F converted to the species' `average_f`. Any weighting is at equilibrium."""
        counted = self.averaging_weight
        if self.averages_by_number:
            counted = counted * survivors_per_recruit(self.total_mortality(f), self.recruit_shares)
        return f * (counted * self.selectivity).sum(axis=-1) / counted.sum(axis=-1)
