"""The likelihood of age and diet compositions, each under the distribution chosen for it."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from msscaa.catch_at_age.keys import Key
from msscaa.distributions.choices import COMPOSITIONS
from msscaa.distributions.composition import Compositions
from msscaa.distributions.multinomial import Multinomial
from msscaa.engine.arrays import Array
from msscaa.engine.operations import pick, rows, sum_by, sum_rows_by
from msscaa.engine.parameters import Registry


class ChoiceData(NamedTuple):
    """Which distribution each series, or each diet record, has chosen."""

    is_chosen: dict[str, Array]
    """By distribution name, a mask of the series or records that use it."""
    log_theta_at: Array


def choice_data(registry: Registry, names: list[str], thetas: list[Key]) -> ChoiceData | None:
    """The distribution and theta of each series or record. None if all are multinomial."""
    if set(names) == {Multinomial.name}:
        return None
    positions = np.array([registry.positions.get(key, 0) for key in thetas], np.int32)
    return ChoiceData({name: np.array(names) == name for name in set(names)}, positions)


def composition_term(
    parameters: Array,
    observed: Array,
    predicted: Array,
    group: Array,
    sample_size: Array,
    offset: Array,
    choice: ChoiceData | None,
) -> Array:
    """The negative log-likelihood by element, without the terms that depend on no parameter.

    Proportions are (class, ...), and `group` says which series or record each class is part of.
    `sample_size` is (group, ...).
    """
    count = len(sample_size)

    def by_class(values: Array) -> Array:
        return pick(values, group).reshape(-1, *[1] * (observed.ndim - 1))

    def summed(values: Array) -> Array:
        return rows(sum_rows_by(values, group, count), group)

    samples = Compositions(
        observed, predicted, rows(sample_size, group), offset, None, None, summed
    )
    if choice is None:
        return Multinomial().negative_log_density(samples)
    samples = samples._replace(
        theta=by_class(jnp.exp(pick(parameters, choice.log_theta_at))),
        classes=by_class(sum_by(jnp.ones(len(group)), group, count)),
    )
    return sum(
        COMPOSITIONS[name].negative_log_density(
            samples._replace(size=samples.size * by_class(is_chosen))
        )
        for name, is_chosen in sorted(choice.is_chosen.items())
    )
