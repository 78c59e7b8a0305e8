"""Likelihood profiles for any model: refits with one parameter held at each of several values."""

from collections.abc import Sequence
from typing import Any

from msscaa.engine.batch.jobs import Job, Outcome, Recorder, WarmStart


def profile_jobs(
    position: int,
    values: Sequence[float],
    *,
    laplace_shift: float = 0.0,
    record: Recorder = Outcome.of,
) -> list[Job]:
    """One job per value, with the parameter at `position` in the registry held at that value.

    A random effect that is held leaves the Laplace determinant. `laplace_shift` puts its share
    back: it is the fit's objective, less that of a refit with the effect held at its estimate.
    """
    return [
        Job(
            f"at {value!r}, shifted by {laplace_shift:.6f}",
            _refit_held,
            (record, position, value, laplace_shift),
        )
        for value in values
    ]


def _refit_held(
    base: WarmStart[Any], record: Recorder, position: int, value: float, laplace_shift: float
) -> Outcome:
    found = base.refit(base.model.with_registry(base.model.registry.holding({position: value})))
    if laplace_shift:
        found.objective += laplace_shift
        found.history["laplace"] = found.history.get("laplace", 0.0) + laplace_shift
    return record(found)
