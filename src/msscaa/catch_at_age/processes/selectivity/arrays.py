"""The arrays of selectivity."""

import numpy as np

from msscaa.catch_at_age.design import Curve, Design
from msscaa.catch_at_age.population.arrays import positions
from msscaa.catch_at_age.processes.selectivity.equations import CurveData
from msscaa.catch_at_age.processes.selectivity.parameters import CURVE_PARAMETERS

TablePositions = dict[Curve, dict[int, int]]
"""For each curve and age, its position in the model's table of selectivities."""


def curve_data(design: Design) -> tuple[dict[str, CurveData], TablePositions]:
    curves = design.curves
    table = {
        curve: dict(zip(sorted(curve.ages), curve.parameters, strict=True))
        for curve in curves
        if curve.block.form not in CURVE_PARAMETERS
    }
    data, start = {}, len(design.registry)
    for form in sorted({curve.block.form for curve in curves} & CURVE_PARAMETERS.keys()):
        members = [curve for curve in curves if curve.block.form == form]
        width = max(len(curve.ages) for curve in members)
        ages = []
        for curve in members:
            own = sorted(curve.ages)
            table[curve] = {age: start + at for at, age in enumerate(own)}
            ages.append(own + own[-1:] * (width - len(own)))
            start += width
        data[str(form)] = CurveData(
            parameters_at=positions([curve.parameters for curve in members]).T[:, :, None],
            ages=np.array(ages, dtype=float),
            is_covered=np.arange(width) < np.array([[len(curve.ages)] for curve in members]),
        )
    return data, table
