"""What each kind of observation gives to the fit, the simulation and the diagnostics."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable, Iterator
from typing import Any, NamedTuple

import pandas as pd
from numpy.random import Generator

from msscaa.catch_at_age.design import Design
from msscaa.catch_at_age.keys import Key
from msscaa.catch_at_age.observations.tuning import Tuning, TuningRequest
from msscaa.engine.arrays import Floats
from msscaa.engine.inference.estimate import Estimate


class Tested(NamedTuple):
    """The residuals of one series, as the tests of their size and their order take them."""

    species: str
    series: str | None
    data: str
    values: Floats
    in_order: Floats
    """One for each year, or none where they have no order."""


class Peel(NamedTuple):
    """An assessment as it would have stood in an earlier year."""

    last_year: int
    keeps_lags: bool = True
    """Data that run behind the assessment's last year run as far behind the peel's."""
    keeps_cut_diets: bool = False
    """A diet record that reaches past the year is compared with its remaining years."""


class Misfit(NamedTuple):
    """One gross misfit, in words. Those with one heading and advice are joined in one caution."""

    position: int
    heading: str
    subject: str
    """What the text follows, such as 'For fleet trawl'. Empty if the text is a whole sentence."""
    text: str
    advice: str


class Observation(ABC):
    """One kind of data, over all the species. To add one, list it in `kinds.py`.

    A `position` orders the parts of all kinds. It is a series' place in `Design.series`, and
    other data come after those.
    """

    name: str
    """Of its input table. A fit has the table `fitted_<name>`."""
    residuals_name: str
    """Of its table in the result of `residuals`. Kinds with the same columns may share one."""

    @abstractmethod
    def fitted_table(self, estimate: Estimate[Design]) -> pd.DataFrame:
        """Observed beside predicted."""

    @abstractmethod
    def expected(self, estimate: Estimate[Design]) -> dict[int, Any]:
        """What `drawn` needs of the true model, for each part by its position."""

    @abstractmethod
    def drawn(
        self, design: Design, position: int, expected: Any, generator: Generator | None
    ) -> Design:
        """The design with new data in one part. With no generator they are the expected values."""

    @abstractmethod
    def input_rows(self, design: Design) -> Iterator[tuple[Any, ...]]:
        """Its data as the rows of its input table."""

    @abstractmethod
    def residuals(
        self, design: Design, parameters: Floats, fitted: pd.DataFrame, generator: Generator
    ) -> tuple[pd.DataFrame, list[Tested]]:
        """From a saved `fitted_table`: the rows in use with their residuals, and each series'."""

    @abstractmethod
    def peeled(self, whole: Design, part: Design, peel: Peel) -> Design:
        """`part` without the data that the peel lacks. `whole` still has all its data."""

    @abstractmethod
    def tunings(self, estimate: Estimate[Design], request: TuningRequest) -> Iterator[Tuning]:
        """The weights that its residuals suggest, as far as they are asked for."""

    @abstractmethod
    def misfits(self, estimate: Estimate[Design]) -> Iterator[Misfit]:
        """Where the fit misses by a wide margin, and by more than the data's noise."""

    @abstractmethod
    def identity(self, design: Design) -> Iterator[Hashable]:
        """Each datum in use, with all that gives it its weight. AIC needs these to be the same."""

    def informed(self, design: Design) -> list[Key]:
        """Its own parameters, as far as some datum still bears on them."""
        return []


def rounded(values: Iterable[float]) -> tuple[str, ...]:
    """Equal for data that differ only as saving them to a file may make them."""
    return tuple(f"{value:.10g}" for value in values)
