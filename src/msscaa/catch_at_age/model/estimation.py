"""The catch-at-age model as an implementation of the engine's `Model` interface."""

from dataclasses import replace
from typing import Self

from msscaa.catch_at_age.design import Design
from msscaa.catch_at_age.explanations import first_year_remedies, likely_causes, runaway_prey
from msscaa.catch_at_age.keys import Key, describe
from msscaa.catch_at_age.model.arrays import model_data
from msscaa.catch_at_age.model.equations import EQUATIONS
from msscaa.catch_at_age.model.starting_values import suggest_from_data
from msscaa.catch_at_age.model.structure import ModelData
from msscaa.catch_at_age.model.year_structure import year_structure
from msscaa.catch_at_age.mscaa.recruitment_pole import PoleCrossing
from msscaa.catch_at_age.processes.selectivity.degenerate_curves import hold_degenerate_curves
from msscaa.catch_at_age.processes.selectivity.held_curves import explain_held_curves
from msscaa.engine.arrays import Floats
from msscaa.engine.laplace.periods import Periods
from msscaa.engine.model import Model
from msscaa.engine.optimize.search import Search
from msscaa.engine.parameters import Registry
from msscaa.engine.starts import StartingValues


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

    def periods(self, arrays: ModelData) -> Periods | None:
        return year_structure(self.design, arrays)

    def review(
        self, search: Search, hessian: Floats | None, *, needs_hessian: bool
    ) -> Floats | None:
        return None if hessian is None else hold_degenerate_curves(self.design, search, hessian)

    def describe(self, keys: list[Key]) -> str:
        return describe(keys)

    def causes(self, keys: list[Key]) -> list[str]:
        return likely_causes(self.design, keys)

    def remedies(self, keys: list[Key]) -> list[str]:
        return first_year_remedies(self.design, keys)

    def failures(self, quantities: dict[str, Floats]) -> list[str]:
        return runaway_prey(self.design, quantities["M2"])

    def explain_held(self, search: Search) -> tuple[dict[int, str], list[str]]:
        return explain_held_curves(self.design, search)


class MscaaModel(PoleCrossing, CatchAtAgeModel):
    """The model with MSCAA's recruitment penalty, whose pole the search must steer around."""


def model_of(design: Design) -> CatchAtAgeModel:
    penalties = [stock.settings.recruitment_penalty for stock in design.stocks]
    has_pole = any(penalty and penalty.weight for penalty in penalties)
    return (MscaaModel if has_pole else CatchAtAgeModel)(EQUATIONS, design.registry, design)
