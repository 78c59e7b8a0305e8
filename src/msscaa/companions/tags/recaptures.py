"""Survival from live recaptures or telemetry: Cormack-Jolly-Seber, and its multistate form."""

from itertools import product
from typing import Any, NamedTuple, Unpack

import jax
import jax.numpy as jnp
import numpy as np
from jax.nn import sigmoid, softmax

from msscaa.companions.common.model import Companion, Fitted, Parameters
from msscaa.companions.common.periods import Sharing, labels_of
from msscaa.companions.common.reading import Given, Input
from msscaa.companions.common.result import Review, fitted_result
from msscaa.companions.tags.histories import (
    ENDED,
    UNSEEN,
    Histories,
    after_probation,
    read_histories,
)
from msscaa.distributions.normal import normal_deviations
from msscaa.engine.arrays import Array
from msscaa.engine.operations import pick_or_zero
from msscaa.errors import check_whole
from msscaa.results.analysis import Analysis

_SURELY = 1 - 1e-15


class Data(NamedTuple):
    phi_at: Array
    """(interval, state)"""
    p_at: Array
    """(interval, state) at the interval's end"""
    move_at: Array
    """(state, state) the log odds of moving over staying, or -1 for staying"""
    random: tuple[Array, Array] | None
    """the positions of each interval's deviation of logit p, and of their log sd"""
    seen: Array
    """(history, occasion)"""
    first: Array
    """(history) its occasion of release"""
    counts: Array


def recaptures(
    table: Input,
    *,
    species: str | None = None,
    phi: Sharing = "constant",
    p: Sharing = "constant",
    probation: int = 0,
    **review: Unpack[Review],
) -> Analysis:
    """Apparent survival phi over each interval, and detection p, given each animal's release.

    table: history, such as 0110, and count if not 1. Letters in place of 1 are states, each with
        its own phi and p, and with movement psi between states. Dots fill the occasions after an
        animal is harvested or its tag's battery ends.
    phi, p: "constant", "free", or a label for each interval, where intervals with the same label
        share a value. p may also be "random", for a random effect on its logit.
    probation: the number of occasions after release that an animal must outlive to be counted.
        It enters the fit when it is next seen.

    An animal that leaves for good counts as dead.

    >>> seen = pd.DataFrame({"history": ["111", "110", "101", "100"], "count": [16, 24, 16, 44]})
    >>> msscaa.companions.recaptures(seen).parameters[["name", "estimate"]].round(2)
      name  estimate
    0  phi       0.8
    1    p       0.5
    """
    check_whole(probation, "probation", 0)
    given = Given(table, species)
    histories = read_histories(given)
    if probation:
        histories = after_probation(histories, probation, given)
    skipped = int((histories.seen >= 0).any(axis=0).argmax())  # occasions before any release
    histories = histories._replace(seen=histories.seen[:, skipped:])
    intervals = list(range(skipped + 1, skipped + histories.seen.shape[1]))
    is_random = isinstance(p, str) and p == "random"
    labels = [
        labels_of(phi, intervals, "phi"),
        labels_of("constant" if is_random else p, [at + 1 for at in intervals], "p"),
    ]
    return fitted_result(
        "recaptures", _companion(histories, intervals, labels, is_random), given, review
    )


def compute(parameters: Array, data: Data) -> dict[str, Array]:
    """The forward algorithm, over each history's chance of being alive in each state, or dead."""
    phi, logit_p, density = sigmoid(parameters[data.phi_at]), parameters[data.p_at], 0.0
    if data.random is not None:
        deviations = parameters[data.random[0]]
        logit_p += deviations[:, None]
        density = normal_deviations(deviations, parameters[data.random[1]], True).sum()
    p, psi = sigmoid(logit_p), softmax(pick_or_zero(parameters, data.move_at))
    states = jnp.arange(len(psi))

    def advance(known: tuple[Array, Array], interval: Any) -> tuple[tuple[Array, Array], Any]:
        (alive, dead), (at, seen, phi, p) = known, interval
        is_counted = (at >= data.first) & (seen != ENDED)
        moved = (alive * phi) @ psi
        alive_now = moved * jnp.where(seen[:, None] == UNSEEN, 1 - p, p * (seen[:, None] == states))
        dead_now = (dead + alive @ (1 - phi)) * (seen == UNSEEN)
        chance = jnp.where(is_counted, alive_now.sum(axis=1) + dead_now, 1.0)
        after = (
            jnp.where(is_counted[:, None], alive_now / chance[:, None], alive),
            jnp.where(is_counted, dead_now / chance, dead),
        )
        return after, (data.counts @ jnp.log(chance), (data.counts * is_counted) @ (moved @ p))

    released = 1.0 * (jnp.take_along_axis(data.seen, data.first[:, None], axis=1) == states)
    intervals = jnp.arange(len(phi)), data.seen[:, 1:].T, phi, p
    logs, expected = jax.lax.scan(advance, (released, jnp.zeros(len(released))), intervals)[1]
    return {
        "negative_log_likelihood": density - logs.sum(),
        "predicted": expected,
        "psi": psi,
        "survival": phi.mean(axis=1),
    }


def _companion(
    histories: Histories, intervals: list[int], labels: list[list[Any]], is_random: bool
) -> Companion:
    parameters, states, seen = (
        Parameters(),
        histories.states,
        histories.seen[:, : len(intervals) + 1],
    )
    is_released = (seen >= 0).any(axis=1)
    seen, counts = seen[is_released], histories.counts[is_released]

    def by_state(name: str, own: list[Any]) -> np.ndarray:
        both = [
            ", ".join(str(one) for one in pair if one is not None) or None
            for pair in product(own[: len(intervals)], states if len(states) > 1 else [None])
        ]
        return parameters.each(name, both, 0.6, "logit").reshape(len(intervals), -1)

    phi_at, p_at, notes = by_state("phi", labels[0]), by_state("p", labels[1]), []
    if not is_random and all(at[-1, 0] not in at[:-1] for at in (phi_at, p_at)):
        for at in p_at[-1]:
            parameters.registry[at].fixed, parameters.registry[at].value = (
                True,
                parameters.linked(at, _SURELY),
            )
        notes.append(
            "The last phi and the last p are not identified apart. That p is fixed at 1, so the "
            "last phi is their PRODUCT, and is not a survival."
        )
    moves = [
        -1
        if start == end
        else parameters.add("movement_odds", 0.3, label=f"{start} to {end}", may_vanish=True)
        for start, end in product(states, states)
    ]
    random = None
    if is_random:
        deviations = parameters.each(
            "p_deviation", [at + 1 for at in intervals], 0.0, "identity", is_random=True
        )
        random = deviations, np.int32(parameters.add("sd", 0.5, lower=-7.0, may_vanish=True))
    first = (seen >= 0).argmax(axis=1)
    recaptured = counts @ ((seen[:, 1:] >= 0) & (np.arange(len(intervals)) >= first[:, None]))
    return Companion(
        title=(
            f"{'Multistate' if len(states) > 1 else 'Cormack-Jolly-Seber'} survival of "
            f"{counts.sum():g} animals"
        ),
        parameters=parameters,
        compute=compute,
        data=Data(
            phi_at,
            p_at,
            np.array(moves, np.int32).reshape(len(states), -1),
            random,
            seen,
            first.astype(np.int32),
            counts,
        ),
        fitted=Fitted("recaptures", np.array(intervals) + 1, recaptured, "occasion"),
        years=intervals,
        by_year=["survival"],
        is_shown={"survival": (np.array(intervals) < intervals[-1]) | (not notes)},
        derived={"psi": [f"{start} to {end}" for start, end in product(states, states)]}
        if len(states) > 1
        else {},
        cause="An interval needs animals that are at large in it, and seen again after it.",
        notes=notes,
        peeled=lambda count: _companion(histories, intervals[:-count], labels, is_random),
    )
