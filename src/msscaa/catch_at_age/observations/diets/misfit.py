"""Links whose share of the diet a fit misses grossly."""

from msscaa.catch_at_age.observations.misfit import FEWEST_SAMPLED, GROSS_SHARE_OF_A_PART, is_gross
from msscaa.catch_at_age.wording import percent
from msscaa.errors import spans

GROSS_SHARES = ((5.0, 0.04), (2.0, 0.25))
"""A mean share is grossly missed by this factor together with this difference."""


def link_misfit(prey: str, by_ages: dict[range, list[tuple[float, float, float]]]) -> str | None:
    """A sentence on a grossly missed share of this prey in the diet, or None.

    `by_ages` has the observed share, the predicted share and the sample size of each record.
    """
    whole = [row for rows in by_ages.values() for row in rows]
    parts = [(ages, rows, GROSS_SHARE_OF_A_PART) for ages, rows in by_ages.items()]
    for ages, rows, limits in [(None, whole, GROSS_SHARES), *parts] if whole else []:
        observed, predicted, size = (sum(column) / len(rows) for column in zip(*rows, strict=True))
        if size * len(rows) >= FEWEST_SAMPLED and is_gross(observed, predicted, limits):
            when = "" if ages is None else f" at age {spans(ages)}"
            return (
                f"It is predicted to be {percent(predicted)} {prey}{when}, against "
                f"{percent(observed)} observed."
            )
    return None
