"""A study: the operating models and procedures of one evaluation, in a form that can travel."""

from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from msscaa.advice.basis.fitted_model import FittedModel
from msscaa.advice.forward.cautions import UNREACHABLE_SSB
from msscaa.catch_at_age.design import Design
from msscaa.closed_loop.assessing import Assessor, at_fixed_mortality
from msscaa.closed_loop.operating.future_years import lengthened
from msscaa.closed_loop.operating.model import OperatingModel, Truth
from msscaa.closed_loop.operating.monitoring import Monitoring
from msscaa.closed_loop.operating.observing import Observer
from msscaa.closed_loop.procedures import index_surveys, rates_of, rule_data
from msscaa.closed_loop.rules import RuleData
from msscaa.engine.arrays import Floats
from msscaa.inputs.procedure_file import MODELS, Procedure, ProcedureFile
from msscaa.results.fit import Fit


class Manager(NamedTuple):
    """One procedure, ready to run."""

    procedure: Procedure
    place: str
    rule: RuleData
    rates: list[str | float]
    index_surveys: dict[int, int]
    monitoring: Monitoring | None = None
    """None if the procedure takes no data."""
    observers: tuple[Observer, ...] = ()
    """One for each operating model."""
    assessor: Assessor | None = None


@dataclass
class Study:
    """The assessments are always those of the first fit, whichever gives the truth.

    A worker builds the rest from these fields, once.
    """

    fits: list[Fit]
    run_counts: list[int]
    """How many runs each fit's operating model has. They take their numbers in turn."""
    file: ProcedureFile
    origin: str
    years: int
    every: int
    seed: int
    posterior: Floats | None = None
    factors: dict[int, Floats] = field(default_factory=dict)
    """Each fit's `FittedModel.factor`, lest another machine's eigenvectors give other draws."""

    def __getstate__(self) -> dict[str, Any]:
        return {one.name: getattr(self, one.name) for one in fields(self)}

    @cached_property
    def sources(self) -> list[OperatingModel]:
        sizes = {"years": self.years, "runs": sum(self.run_counts)}
        settings, found = self.file.operating_model.model_copy(update=sizes), []
        for at, fit in enumerate(self.fits):
            model = FittedModel(fit)
            if at not in self.factors:
                self.factors[at] = model.factor
            model.factor = self.factors[at]
            place = f"{self.origin}, operating_model"
            reference = self.file.performance.reference
            found.append(
                OperatingModel(model, settings, place, self.seed, self.posterior, reference)
            )
        return found

    @property
    def first(self) -> OperatingModel:
        return self.sources[0]

    def source_number(self, run: int) -> int:
        return int(np.searchsorted(np.cumsum(self.run_counts), run, "right"))

    def truth(self, run: int) -> Truth:
        return self.sources[self.source_number(run)].truth(run)

    @property
    def is_assessed(self) -> np.ndarray:
        """(row) whether quotas are set before this year. Row 0 is the fit's last year."""
        rows = np.arange(self.years + 1)
        return (rows > 0) & ((rows - 1) % self.every == 0)

    @property
    def is_judged(self) -> np.ndarray:
        """(future year) whether it counts towards performance."""
        return self.first.plan.shown_years >= (self.file.performance.from_year or 0)

    @cached_property
    def first_quota(self) -> Floats:
        """(species) what stands before the first advice: the fit's catch in its last year."""
        return self.first.centre.last_fitted_year()[1]["catch"]

    def yardsticks(self, truth: Truth) -> tuple[Floats, Floats, Floats]:
        """A run's true reference F, reference SSB and limit of SSB. Each is (species)."""
        own, stocks = self.file.performance, self.first.design.stocks
        f, ssb, _ = truth.references([own.reference] * len(stocks))
        given = np.array([own.ssb_limits.get(stock.name, 0.0) for stock in stocks])
        is_barren = (ssb <= 0) & np.array([*map(self.first.model.has_spawners, stocks)])
        limit = np.where(is_barren, UNREACHABLE_SSB, own.limit * ssb)
        return f, ssb, np.where(given > 0, given * self.first.basis.unit("biomass"), limit)

    @cached_property
    def _designs(self) -> list[Design]:
        return [lengthened(one.model.fit.assessment, one.plan) for one in self.sources]

    @cached_property
    def _single_species_design(self) -> Design:
        return lengthened(at_fixed_mortality(self.first.model), self.first.plan)

    def manager(self, name: str) -> Manager:
        built: dict[str, Manager] = vars(self).setdefault("_managers", {})
        if name not in built:
            built[name] = self._manager(name, self.file.procedures[name])
        return built[name]

    def _manager(self, name: str, procedure: Procedure) -> Manager:
        source, place = self.first, f"{self.origin}, procedures.{name}"
        rates, last_year = rates_of(procedure, source), source.design.years[-1]
        found = Manager(
            procedure, place, rule_data(procedure, source), rates, index_surveys(procedure, source)
        )
        if procedure.assessment not in MODELS and not found.index_surveys:
            return found
        each = [Monitoring(design, last_year, procedure) for design in self._designs]
        observers = tuple(
            Observer(*pair) for pair in zip(self.sources, (m.layout for m in each), strict=True)
        )
        own = each[0]
        if procedure.assessment == "single-species":
            own = Monitoring(self._single_species_design, last_year, procedure)
        assessor = (
            Assessor(source, own, procedure, rates, place)
            if procedure.assessment in MODELS
            else None
        )
        return found._replace(monitoring=own, observers=observers, assessor=assessor)
