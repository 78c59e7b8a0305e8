"""`Observation`: the interface of each kind of data to the fit, simulation and diagnostics."""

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


class SeriesResiduals(NamedTuple):
    """One series' residuals: `values` for tests of their size, and `in_order` for the runs test."""

    species: str
    series: str | None
    data: str
    values: Floats
    in_order: Floats
    """One residual for each year. Empty for data that have no order in time."""


class Peel(NamedTuple):
    """A retrospective peel: the assessment as it would have stood in an earlier year."""

    last_year: int
    keeps_lags: bool = True
    """Whether data that lag the assessment's last year lag the peel's by as much."""
    keeps_cut_diets: bool = False
    """Whether a diet record that ends after the peel is kept, and fitted over the years left."""


class Misfit(NamedTuple):
    """One gross misfit, in words. Misfits with the same heading and advice form one caution."""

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
    """The name of the input table. A fit has the table `fitted_<name>`."""
    residuals_name: str
    """The name of the table of residuals. Kinds with the same columns may share one."""
    residual_column = "osa"
    """That table's column of residuals that are independent standard normals, given the states."""

    def is_in(self, design: Design) -> bool:
        """Whether a fit of this design has this kind's tables."""
        return True

    @abstractmethod
    def fitted_table(self, estimate: Estimate[Design]) -> pd.DataFrame:
        """The table of observed and predicted values."""

    @abstractmethod
    def expected(self, estimate: Estimate[Design]) -> dict[int, Any]:
        """The expected values that `drawn` simulates from, for each part by its position.

        A last part may be `SharedErrors`, which `with_drawn_data` applies to the earlier draws.
        """

    @abstractmethod
    def drawn(
        self, design: Design, position: int, expected: Any, generator: Generator | None
    ) -> Design:
        """The design with one part's data simulated. With no generator they have no error."""

    @abstractmethod
    def input_rows(self, design: Design) -> Iterator[tuple[Any, ...]]:
        """The design's data of this kind, as rows of the input table."""

    @abstractmethod
    def residuals(
        self, design: Design, parameters: Floats, fitted: pd.DataFrame, generator: Generator
    ) -> pd.DataFrame:
        """The rows in use of a saved `fitted_table`, under the same index, with their residuals."""

    @abstractmethod
    def by_series(self, table: pd.DataFrame) -> list[SeriesResiduals]:
        """Each series' part of the table from `residuals`."""

    @abstractmethod
    def predicted(self, estimate: Estimate[Design]) -> Floats:
        """The column `predicted` of `fitted_table`, without the cost of the table."""

    @abstractmethod
    def residual_changes(
        self, design: Design, parameters: Floats, fitted: pd.DataFrame, changes: Floats
    ) -> Floats:
        """How the rows of `residuals` move, for each column of small changes in `predicted`."""

    @abstractmethod
    def constant(self, estimate: Estimate[Design]) -> float:
        """What this kind's terms in the objective lack of the whole negative log-likelihood."""

    @abstractmethod
    def peeled(self, whole: Design, part: Design, peel: Peel) -> Design:
        """`part` without the data that the peel lacks. `whole` still has all its data."""

    @abstractmethod
    def tunings(self, estimate: Estimate[Design], request: TuningRequest) -> Iterator[Tuning]:
        """The data weights that the residuals suggest, for those that `request` asks to tune."""

    @abstractmethod
    def misfits(self, estimate: Estimate[Design]) -> Iterator[Misfit]:
        """The gross misfits: those that are both large and beyond the data's sampling error."""

    @abstractmethod
    def identity(self, design: Design) -> Iterator[Hashable]:
        """Each datum in use, with its weighting. AIC compares only fits in which these agree."""

    def informed(self, design: Design) -> list[Key]:
        """The keys of this kind's own parameters, such as theta, that some datum still informs."""
        return []


def rounded(values: Iterable[float]) -> tuple[str, ...]:
    """The values to 10 digits, so that data compare equal after being saved to a file."""
    return tuple(f"{value:.10g}" for value in values)
