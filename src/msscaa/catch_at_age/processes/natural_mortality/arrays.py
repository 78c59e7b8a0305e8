"""The arrays of prey-dependent M1."""

import numpy as np

from msscaa.catch_at_age.design import Band, Design
from msscaa.catch_at_age.population.arrays import biology
from msscaa.catch_at_age.processes.natural_mortality.equations import FeedbackData
from msscaa.catch_at_age.processes.predation.equations import PredationData


def feedback_data(design: Design, predation: PredationData | None) -> FeedbackData | None:
    if predation is None or not design.bands:
        return None
    cells = np.arange(design.stocks[-1].cells.stop)

    def of_ages(band: Band, ages: range) -> np.ndarray:
        return np.isin(cells, design.links[band.link].predator.cells_of(ages))

    return FeedbackData(
        is_counted=np.array(
            [(predation.link == band.link) & predation.is_eater for band in design.bands]
        ),
        is_in_ratio=np.array([of_ages(band, band.ratio_ages) for band in design.bands]),
        is_in_band=np.array([of_ages(band, band.ages) for band in design.bands]),
        scale=np.array([band.scale for band in design.bands]),
        shape=np.array([band.shape for band in design.bands]),
        base_m1=biology(design, "m1") * predation.is_active[:, None],
    )
