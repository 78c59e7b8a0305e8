"""The arrays of covariates."""

import numpy as np

from msscaa.catch_at_age.covariates.equations import Effects
from msscaa.catch_at_age.covariates.parameters import effects_of
from msscaa.catch_at_age.design import Design
from msscaa.engine.parameters import Block


def effects_data(design: Design, block: Block) -> Effects | None:
    if not (effects := list(effects_of(design, block))):
        return None
    return Effects(
        np.column_stack([one.scores(design.years) for one in effects]),
        np.array([design.registry.positions[one.key] for one in effects], np.int32),
        np.array([one.owner for one in effects], np.int32),
    )
