"""The job that the batch benchmark times. It has a module of its own, for worker processes."""

import numpy as np

from msscaa.batch.jobs import Base, Outcome
from msscaa.estimation.estimate import conclude, set_up
from msscaa.inputs.assessment import design_of
from msscaa.simulation import simulated_assessment


def simulate_and_refit(base: Base, seed: int) -> Outcome:
    truth = conclude(base.design, set_up(base.design, base.values), None, {})
    data = simulated_assessment(base.assessment, truth, np.random.default_rng(seed))
    return Outcome.of(base.refit(design_of(data)))
