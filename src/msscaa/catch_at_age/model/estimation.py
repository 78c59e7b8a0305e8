"""The catch-at-age model as an implementation of the engine's `Model` interface."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Self

from msscaa.catch_at_age.design import Design
from msscaa.catch_at_age.explanations import (
    exact_fit_remedies,
    first_year_remedies,
    likely_causes,
    rival_process_remedies,
    runaway_prey,
    unsolved_predation,
)
from msscaa.catch_at_age.keys import Key, describe
from msscaa.catch_at_age.model.arrays import model_data
from msscaa.catch_at_age.model.equations import EQUATIONS
from msscaa.catch_at_age.model.idle_correlations import (
    explain_idle_correlations,
    hold_idle_correlations,
)
from msscaa.catch_at_age.model.starting_values import suggest_from_data
from msscaa.catch_at_age.model.structure import ModelData
from msscaa.catch_at_age.model.year_structure import year_structure
from msscaa.catch_at_age.mscaa.recruitment_pole import PoleCrossing
from msscaa.catch_at_age.processes.selectivity.degenerate_curves import hold_degenerate_curves
from msscaa.catch_at_age.processes.selectivity.held_curves import explain_held_curves
from msscaa.engine.arrays import Floats
from msscaa.engine.equations import Equations
from msscaa.engine.laplace.periods import Periods
from msscaa.engine.model import Model
from msscaa.engine.optimize.search import Search
from msscaa.engine.parameters import Registry
from msscaa.engine.starts import StartingValues

_STEPS_BETWEEN_CHECKS, _MOST_UNSOLVED_STEPS = 10, 50


class CatchAtAgeModel(Model[Design]):
    """The catch-at-age model for the estimator. The base class `Model` documents each method."""

    advice_on_start = (
        "Look for an extreme value, or a selectivity of 0 at an age that was observed."
    )

    def arrays(self, values: Floats) -> ModelData:
        return model_data(self.design, values)

    def with_registry(self, registry: Registry) -> Self:
        return type(self)(self.equations, registry, replace(self.design, registry=registry))

    def suggest(self, start: StartingValues, arrays: ModelData) -> None:
        suggest_from_data(start, self.design, arrays)

    def suggest_otherwise(self, start: StartingValues, arrays: ModelData) -> None:
        suggest_from_data(start, self.design, arrays, by_cohorts=False)

    def periods(self, arrays: ModelData) -> Periods | None:
        return year_structure(self.design, arrays)

    @contextmanager
    def watching(self, search: Search) -> Iterator[None]:
        """End a search that stays where predation has no solution: its objective means nothing."""
        usual, unsolved = search.is_blocked, list[int]()

        def is_blocked(search: Search) -> bool:
            if search.iterations % _STEPS_BETWEEN_CHECKS == 0:
                found = search.function.quantities(search.function.parameters_at(search.point.at))
                is_unsolved = unsolved_predation(self.design, found["m2_gap"])
                unsolved[:] = [*unsolved, search.iterations] if is_unsolved else []
                if is_unsolved and search.iterations - unsolved[0] >= _MOST_UNSOLVED_STEPS:
                    search.max_iterations = search.iterations
            return usual(search)

        search.is_blocked = is_blocked if solves_for_m2(self.design) else usual
        try:
            yield
        finally:
            search.is_blocked = usual

    def review(
        self, search: Search, hessian: Floats | None, *, needs_hessian: bool
    ) -> Floats | None:
        if hessian is None:
            return None
        hessian = hold_idle_correlations(self.design, search, hessian)
        return hold_degenerate_curves(self.design, search, hessian)

    def describe(self, keys: list[Key]) -> str:
        return describe(keys)

    def causes(self, keys: list[Key]) -> list[str]:
        return likely_causes(self.design, keys)

    def remedies(self, keys: list[Key]) -> list[str]:
        kinds = first_year_remedies, exact_fit_remedies, rival_process_remedies
        return [remedy for kind in kinds for remedy in kind(self.design, keys)]

    def failures(self, quantities: dict[str, Floats]) -> list[str]:
        unsolved = unsolved_predation(self.design, quantities.get("m2_gap"))
        return unsolved + runaway_prey(self.design, quantities["M2"])

    def explain_held(self, search: Search) -> tuple[dict[int, str], list[str]]:
        curves, curve_notes = explain_held_curves(self.design, search)
        correlations, notes = explain_idle_correlations(self.design, search)
        return curves | correlations, curve_notes + notes


class MscaaModel(PoleCrossing, CatchAtAgeModel):
    """The model with MSCAA's recruitment penalty, whose pole the search must steer around."""


def model_of(design: Design) -> CatchAtAgeModel:
    penalties = [stock.settings.recruitment_penalty for stock in design.stocks]
    has_pole = any(penalty and penalty.weight for penalty in penalties)
    return (MscaaModel if has_pole else CatchAtAgeModel)(
        equations_for(design), design.registry, design
    )


def solves_for_m2(design: Design) -> bool:
    """Whether M2 depends on itself: through the mean numbers, or through the suitabilities."""
    return bool(
        design.given_diets or (design.links and design.settings.predation.numbers == "mean")
    )


def equations_for(design: Design) -> Equations:
    """XLA cannot fuse the loops that solve for M2, so a model with those is left unfused."""
    return EQUATIONS._replace(runs_as_kernels=not solves_for_m2(design))
