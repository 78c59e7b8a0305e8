"""What a distribution for compositions gives: for ages, or for the prey in a diet."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import ClassVar, Literal, NamedTuple

from numpy.random import Generator

from msscaa.engine.arrays import Array, Floats


class Compositions(NamedTuple):
    """Many compositions in compiled code. Each array has a row for each class of each of them."""

    observed: Array
    predicted: Array
    size: Array
    """The sample size. It is 0 for a composition that is not to be counted."""
    offset: Array
    """A constant for all, or by element with 0 for a class that was not recorded."""
    theta: Array
    """The estimated weight."""
    classes: Array
    """How many rows the element's composition has."""
    summed: Callable[[Array], Array]
    """Gives each element the sum of some values over its own composition."""


class Composition(NamedTuple):
    """One composition on the host. Both kinds of proportion are (class), and sum to 1."""

    observed: Floats
    predicted: Floats
    size: float
    theta: float
    offset: float = 0.0


class CompositionDistribution(ABC):
    """To add one, write a subclass and list it in `choices.py`."""

    name: ClassVar[str]
    """As the settings spell it."""
    data: ClassVar[tuple[str, ...]] = ("ages", "diet")
    """The kinds of data that may choose it."""
    has_theta: ClassVar[bool] = True
    """Its weight is estimated, so the sample sizes are relative and need no tuning."""
    zeros: ClassVar[Literal["fitted", "need_offset", "left_out"]] = "fitted"
    """What becomes of an observed share of 0. A distribution that leaves it out takes no offset."""

    @abstractmethod
    def negative_log_density(self, samples: Compositions) -> Array:
        """By element, and 0 where the size is 0. Terms with no parameter may be left out."""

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

    def family(self, offset: float) -> str:
        """AIC compares fits only if their likelihoods, without constants, are of one family."""
        return self.name

    @property
    def takes_offset(self) -> bool:
        return self.zeros != "left_out"
