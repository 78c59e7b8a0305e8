"""Age and length compositions that a fit misses grossly."""

import numpy as np

from msscaa.catch_at_age.design import CLASS_NAMES, Samples
from msscaa.catch_at_age.observations.fitted_series import FittedSeries
from msscaa.catch_at_age.observations.misfit import (
    FEWEST_SAMPLED,
    GROSS_SHARE_OF_A_PART,
    TYPICAL_ERRORS,
    is_gross,
)
from msscaa.catch_at_age.wording import percent

MISPLACED_OVERALL, MISPLACED_YEARLY = 0.25, 0.4
"""The share of the fish in the wrong bin: in the mean composition, and in the mean year."""


def samples_misfit(fitted: FittedSeries, samples: Samples) -> str | None:
    sizes, predicted = fitted.series.sizes(samples)[fitted.rows], fitted.proportions[samples]
    is_used = (sizes > 0) & predicted.any(axis=1)
    if sizes[is_used].sum() < FEWEST_SAMPLED:
        return None
    observed, predicted = samples.proportions[fitted.rows][is_used], predicted[is_used]
    seen, expected = observed.mean(axis=0), predicted.mean(axis=0)
    yearly, overall = np.abs(observed - predicted).sum(axis=1).mean(), np.abs(seen - expected).sum()
    # The mean absolute error of a proportion is sqrt(2 / pi) of its standard error.
    variances = np.maximum(predicted * (1 - predicted), 0.0) / sizes[is_used, None]
    by_chance = np.sqrt(2 / np.pi * variances).sum(axis=1).mean()
    is_beyond_chance = yearly > TYPICAL_ERRORS * by_chance
    is_missed = np.array(
        [is_gross(*pair, GROSS_SHARE_OF_A_PART) for pair in zip(seen, expected, strict=True)]
    )
    if is_missed.any() or (is_beyond_chance and overall / 2 > MISPLACED_OVERALL):
        at = int((np.abs(seen - expected) + is_missed).argmax())
        return (
            f"{samples.bin_in_words(at)} is predicted to be {percent(expected[at])} of the "
            f"fish, against {percent(seen[at])} observed"
        )
    if is_beyond_chance and yearly / 2 > MISPLACED_YEARLY:
        return (
            f"{percent(yearly / 2)} of a typical year's fish are predicted at the wrong "
            + CLASS_NAMES[samples.measure]
        )
    return None
