"""Which periods share a rate."""

from collections.abc import Sequence
from typing import Any

from msscaa.errors import refusal

Sharing = str | Sequence[Any]
"""The word "constant", "free", "seasonal", or a label for each period. Equal labels share."""


def labels_of(
    sharing: Sharing, periods: Sequence[int], name: str, seasons: int | None = None
) -> list[Any]:
    """A label for each period. Seasons are counted from the first period."""
    if not isinstance(sharing, str):
        if len(sharing) != len(periods):
            raise refusal(name, f"has {len(sharing)} labels, but there are {len(periods)} periods.")
        return list(sharing)
    if sharing == "seasonal":
        if not seasons or seasons < 2:
            raise refusal("seasons", f"must be 2 or more, since {name} is seasonal.")
        return [f"season {at % seasons + 1}" for at in range(len(periods))]
    if sharing not in ("constant", "free"):
        raise refusal(
            name,
            f"should be 'constant', 'free', {'seasonal, ' * bool(seasons)}or a label for each "
            f"period, not '{sharing}'.",
        )
    return [None] * len(periods) if sharing == "constant" else list(periods)
