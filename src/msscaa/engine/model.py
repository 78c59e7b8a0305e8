"""What a model gives the estimator.

Equations, named parameters and data are enough: `Model(equations, registry, data)`. A subclass
may also suggest starting values, steer the search, and explain a failure in its own field's words.
"""

from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Generic, Self, TypeVar

from msscaa.engine.arrays import Floats
from msscaa.engine.equations import Equations
from msscaa.engine.laplace.periods import Periods
from msscaa.engine.optimize.search import Search
from msscaa.engine.parameters import ParameterKey, Registry
from msscaa.engine.starts import StartingValues

DesignT = TypeVar("DesignT")
_MOST_NAMED = 6


@dataclass(frozen=True)
class Model(Generic[DesignT]):
    """A model to fit. `design` holds its data and structure, by default as a tree of arrays."""

    equations: Equations
    registry: Registry
    design: DesignT

    advice_on_start: ClassVar[str] = "Look for an extreme value, or one that is missing."
    """Advice added to the error for an objective that is not finite at the start."""

    def arrays(self, values: Floats) -> Any:
        """The data for the equations. `values` gives the fixed parameters, and may have NaN."""
        return self.design

    def with_registry(self, registry: Registry) -> Self:
        """The same model with other bounds, priors or parameters held."""
        return replace(self, registry=registry)

    def suggest(self, start: StartingValues, arrays: Any) -> None:
        """Fill gaps in the starting values from the data."""

    def suggest_otherwise(self, start: StartingValues, arrays: Any) -> None:
        """A second choice, for when the random effects have no mode near `suggest`'s values."""
        self.suggest(start, arrays)

    def periods(self, arrays: Any) -> Periods | None:
        """How the random effects fall into periods. Without that, their Hessian is dense."""
        return None

    # The search

    def approach(self, search: Search, given: Floats, *, is_rough: bool) -> None:
        """Hook before the main descent. A start `is_rough` if it may be far from any optimum."""

    def descend_roughly(self, search: Search) -> None:
        """Minimize to a loose tolerance, to give starting values for another fit."""
        search.descend(target=1.0)

    def watching(self, search: Search) -> AbstractContextManager[None]:
        """A context around the main descent, which can end it early by `search.is_blocked`."""
        return nullcontext()

    def review(
        self, search: Search, hessian: Floats | None, *, needs_hessian: bool
    ) -> Floats | None:
        """Hook after the search, which may continue it. Returns the Hessian at the last point."""
        return hessian

    # The verdict

    def describe(self, keys: list[ParameterKey]) -> str:
        """Parameters in words, as phrases joined by '; '."""
        return "; ".join(map(str, keys))

    def describe_briefly(self, keys: list[ParameterKey]) -> str:
        """The parameters in words, cut short after the first few phrases."""
        phrases = self.describe(keys).split("; ")
        rest = f"; and {len(phrases) - _MOST_NAMED} more" if len(phrases) > _MOST_NAMED else ""
        return "; ".join(phrases[:_MOST_NAMED]) + rest

    def causes(self, keys: list[ParameterKey]) -> list[str]:
        """Sentences on what usually lies behind trouble with these parameters."""
        return []

    def remedies(self, keys: list[ParameterKey]) -> list[str]:
        """Sentences on what to try, if the data do not determine these parameters."""
        return []

    def failures(self, quantities: dict[str, Floats]) -> list[str]:
        """Reasons to reject the estimates, even at a minimum."""
        return []

    def obstacle(self, search: Search) -> str | None:
        """Why the search has stalled, if the model knows. The Hessian is then not judged."""
        return None

    def explain_held(self, search: Search) -> tuple[dict[int, str], list[str]]:
        """Statuses by position, and notes, for parameters on a bound that the model explains."""
        return {}, []
