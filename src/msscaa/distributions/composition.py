"""The interface of a likelihood for compositions: of ages, or of the prey in a diet."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import ClassVar, Literal, NamedTuple

import numpy as np
from numpy.random import Generator

from msscaa.engine.arrays import Array, Floats

TINY_SHARE = 1e-6
"""Below this an observed share is a stand-in for 0, since no sample is large enough to give it."""


class Compositions(NamedTuple):
    """Many compositions in compiled code. Each array has a row for each class of each of them."""

    observed: Array
    predicted: Array
    size: Array
    """The sample size. It is 0 for a composition that is not to be counted."""
    offset: Array
    """Added to each proportion: a scalar, or by element with 0 for an unrecorded class."""
    theta: Array
    """The estimated parameter that scales the sample size. The multinomial ignores it."""
    classes: Array
    """How many rows the element's composition has."""
    summed: Callable[[Array], Array]
    """Gives each element the sum of some values over its own composition."""


class Composition(NamedTuple):
    """One composition in NumPy. `observed` and `predicted` have shape (class) and sum to 1."""

    observed: Floats
    predicted: Floats
    size: float
    theta: float
    offset: float = 0.0


class CompositionDistribution(ABC):
    """A likelihood for compositions. To add one, subclass this and list it in `choices.py`."""

    name: ClassVar[str]
    """As the settings spell it."""
    data: ClassVar[tuple[str, ...]] = ("ages", "diet")
    """The kinds of data that may choose it."""
    has_theta: ClassVar[bool] = True
    """Whether theta is estimated. If so, the sample sizes are relative and need no tuning."""
    zeros: ClassVar[Literal["fitted", "need_offset", "left_out"]] = "fitted"
    """What becomes of an observed share of 0. A distribution that leaves it out takes no offset."""

    @abstractmethod
    def negative_log_density(self, samples: Compositions) -> Array:
        """Each element's term, 0 where the sample size is 0. Constants may be left out."""

    @abstractmethod
    def draw(self, predicted: Floats, size: float, theta: float, generator: Generator) -> Floats:
        """The proportions in one new sample."""

    @abstractmethod
    def residuals(self, sample: Composition, generator: Generator) -> Floats:
        """One-step-ahead residuals: independent standard normals if the model is right.

        A class that the earlier ones determine, such as the last, has NaN.
        """

    @abstractmethod
    def effective_size(self, sample: Composition) -> Floats | float:
        """The size of a multinomial sample with the same variance: for all classes, or for each."""

    def constant(self, observed: Floats, size: float, offset: float) -> float:
        """What `negative_log_density` leaves out for one composition. NaN if that is not known."""
        return math.nan

    def residual_slopes(self, sample: Composition) -> Floats:
        """The expected slopes of `residuals` in the logs of the predicted shares: (class, class).

        By default they are those of a multinomial sample of the effective size, in which each
        class is a binomial share of itself and the later ones.
        """
        shares = sample.predicted
        left = np.maximum(np.cumsum(shares[::-1])[::-1], 1e-300)
        rest = np.append(left[1:], 0.0)
        precision = self.effective_size(sample) * shares * rest / left
        later = np.triu(np.tile(shares, (len(shares), 1)), 1) / np.maximum(rest, 1e-300)[:, None]
        return np.sqrt(precision)[:, None] * (later - np.eye(len(shares)))

    def comparable_as(self, offset: float) -> str:
        """The likelihood's family. Constants are dropped, so AIC compares only within one."""
        return self.name

    @property
    def takes_offset(self) -> bool:
        return self.zeros != "left_out"
