"""The operating model: the simulated truth of one fit, drawn and fished as in a projection."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import jax
import numpy as np

from msscaa.advice.basis.assumptions import Basis
from msscaa.advice.basis.fitted_model import FittedModel
from msscaa.advice.forward.drawing import Draws, Runs
from msscaa.advice.forward.planning import Plan
from msscaa.catch_at_age.model.projection import DrawnYear, RunValues, Stocks
from msscaa.catch_at_age.processes.deviations.drawing import persisting
from msscaa.closed_loop.equations import World, fished_year
from msscaa.closed_loop.references import references_of
from msscaa.closed_loop.rules import NONE, References
from msscaa.engine.arrays import Floats
from msscaa.engine.backend import devices
from msscaa.engine.backend.compiling import compiled, float64
from msscaa.engine.backend.options import RUN_OFTEN
from msscaa.errors import refusal
from msscaa.inputs.procedure_file import OperatingSettings, Procedure
from msscaa.inputs.projection_file import Fishing

IMPLEMENTATION, PERCEPTION, OBSERVATION, SURVEY_DRIFT = 1, 2, 3, 4
"""The streams of random numbers that a closed loop has beyond those of a projection."""
YearResults = dict[str, Floats]


class OperatingModel:
    """`settings` has the loop's years and runs. With a `posterior`, each run takes one draw.

    Performance is judged by `reference`. Fmsy brings its curve, as it does in a projection.
    """

    def __init__(
        self,
        model: FittedModel,
        settings: OperatingSettings,
        place: str,
        seed: int,
        posterior: Floats | None = None,
        reference: str = "F40",
    ) -> None:
        self.model, self.design, self.settings = model, model.design, settings
        self.place, self.seed = place, seed
        scenario = settings.model_copy(update={"fishing": [Fishing(quota=[0.0])]})
        for_msy = [stock.name for stock in self.design.modelled] * (reference == "Fmsy")
        self.basis = Basis(model, scenario, place, follows_msy=for_msy)
        self.plan = Plan(self.basis, room_for_quotas=True)
        self.draws = Draws(self.plan, seed, posterior)
        stocks = self.design.stocks
        self.is_fished = np.array([not s.is_outside and model.is_fished(s) for s in stocks])
        if not self.is_fished.any():
            raise refusal(place, "no species is fished, so there is nothing to manage.")
        self.last_catch_years = [*map(self.design.last_catch_year, stocks)]

    @cached_property
    def world(self) -> World:
        with float64():
            world = World(self.plan.planned, self.plan.forecast, self.is_fished)
            return jax.device_put(world, devices.chosen()[0])

    @cached_property
    def centre(self) -> "Truth":
        """The run at the fit's estimates, without noise."""
        return Truth(self, self.draws.without_noise(), None)

    def truth(self, run: int) -> "Truth":
        return Truth(self, self.draws.numbered([run]), run if self.settings.noise else None)


@dataclass
class Truth:
    """One run of an operating model. Row 0 is the fit's last year, which is run as fitted."""

    source: OperatingModel
    runs: Runs
    number: int | None
    """None for a run without noise."""
    _references: dict[tuple[str | float, ...], References] = field(default_factory=dict)

    @property
    def start(self) -> Stocks:
        return Stocks(*(one[0] for one in self.runs.start))

    @cached_property
    def on_device(self) -> tuple[DrawnYear, RunValues]:
        """The run's yearly draws, and its values that hold in every year."""
        with float64():
            own = jax.tree.map(lambda one: one[0], (self.runs.drawn, self.runs.values))
            drawn, values = jax.device_put(own, devices.chosen()[0])
        return drawn, values

    @cached_property
    def _program(self) -> Callable[..., Any]:
        none = np.zeros(len(self.source.is_fished))
        example = self.start, np.int32(0), none, none, *self.on_device, self.source.world
        return compiled(fished_year, *example, effort=RUN_OFTEN)

    def fished(
        self, stocks: Stocks, row: int, *, f: Floats | None = None, catch: Floats | None = None
    ) -> tuple[Stocks, YearResults]:
        """Next year's stocks and this year's results, at a peak F or a catch by species."""
        none = np.zeros(len(self.source.is_fished))
        fishing = none if f is None else f, none + NONE if catch is None else catch
        with float64():
            stocks, results = self._program(
                stocks, np.int32(row), *fishing, *self.on_device, self.source.world
            )
        return stocks, {name: np.asarray(values) for name, values in results.items()}

    def last_fitted_year(self) -> tuple[Stocks, YearResults]:
        return self.fished(self.start, 0, f=self.source.plan.rules.rates(self.runs.sample)[0, 0, 0])

    def references(self, rates: Sequence[str | float]) -> References:
        """The run's true reference points, as `refpoints` would give them for its parameters."""
        if (key := tuple(rates)) not in self._references:
            last_years, place = self.source.last_catch_years, self.source.place
            self._references[key] = references_of(self.runs.sample, rates, last_years, place)
        return self._references[key]

    def generator(self, *labels: int) -> np.random.Generator | None:
        """Random numbers that depend on the seed, the run and the labels, and on no procedure."""
        if self.number is None:
            return None
        return np.random.default_rng([self.source.seed, self.number, *labels])

    def _normals(self, stream: int) -> Floats:
        """(year, species)"""
        shape = len(self.source.plan.years), len(self.source.is_fished)
        generator = self.generator(stream)
        return np.zeros(shape) if generator is None else generator.standard_normal(shape)

    def implementation(self) -> Floats:
        """(year, species) the catch that is sought over the quota: lognormal, about the bias."""
        settings = self.source.settings
        sd = settings.implementation_sd * (self.number is not None)
        errors = sd * self._normals(IMPLEMENTATION) - sd**2 / 2
        return settings.implementation_bias * np.exp(errors)

    def perception(self, procedure: Procedure) -> Floats:
        """(year, species) the perceived stock over the true one. A shortcut's log is AR(1)."""
        normals = self._normals(PERCEPTION)
        if procedure.assessment != "shortcut":
            return np.ones(normals.shape)
        rules = [procedure.of(stock.name) for stock in self.source.design.stocks]
        sd, correlation, bias = np.array(
            [(one.error_sd, one.error_correlation, one.error_bias) for one in rules]
        ).T
        scores = np.vstack([normals[0], persisting(normals[1:], correlation, normals[0])])
        return np.exp(bias + sd * scores)
