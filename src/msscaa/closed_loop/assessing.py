"""The assessment within a closed loop: a refit to the data so far, and its short-term forecast."""

from collections.abc import Callable, Sequence
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from msscaa.advice.basis.assumptions import Basis
from msscaa.advice.basis.fitted_model import FittedModel
from msscaa.advice.basis.sample import Sample
from msscaa.catch_at_age.design import Design, Stock
from msscaa.catch_at_age.model.estimation import model_of
from msscaa.catch_at_age.model.peeling import holding_orphans, peeled
from msscaa.catch_at_age.observations.base import Peel
from msscaa.catch_at_age.processes.recruitment.parameters import LOG_RECRUITMENT
from msscaa.closed_loop.forecasting import forecast
from msscaa.closed_loop.operating.model import OperatingModel
from msscaa.closed_loop.operating.monitoring import Monitoring
from msscaa.closed_loop.operating.observing import Observed, origins_in
from msscaa.closed_loop.references import references_of
from msscaa.closed_loop.rules import References
from msscaa.engine.arrays import Floats
from msscaa.engine.fitting import estimate
from msscaa.engine.inference.estimate import Estimate
from msscaa.engine.starts import starting_from
from msscaa.errors import InputError
from msscaa.fitting import without_predation
from msscaa.inputs.assessment import Assessment
from msscaa.inputs.procedure_file import Procedure
from msscaa.inputs.projection_file import Scenario

_NEW_VARIANCE = 0.03
"""The first guess for a new year's log F or log recruits."""
_LOWEST_START = 3.0
"""No recruits start further below their mean than this, in logs. Lower down, new data pull too
weakly to bring back a cohort that an earlier assessment had put near zero."""


class Belief(NamedTuple):
    """What an assessment tells the manager. Each array is (species)."""

    ssb: Floats
    """in the last year, in thousand tonnes"""
    f: Floats
    references: References
    catch_at: Callable[[Floats], Floats]
    """Next year's catch in thousand tonnes, at a peak F."""


class Assessed(NamedTuple):
    """The outcome of one assessment. One that failed has no belief, and `message` says why."""

    belief: Belief | None
    message: str = ""
    values: Floats | None = None
    year: int = 0
    """The last year of the fit that gave `values`, from which the next one starts."""
    covariance: Floats | None = None
    """Roughly that of `values`, to seed the next search."""


def lacking_total_m(model: FittedModel) -> list[Stock]:
    """The stocks whose M depends on other species, and for which no single-species M is given."""
    return [
        stock
        for stock in model.design.modelled
        if model.is_eaten(stock) or (stock.settings.prey_dependent_m1 and model.design.bands)
        if not stock.has("total_m")
    ]


def at_fixed_mortality(model: FittedModel) -> Assessment:
    """The fit's inputs without predation. Those that lack total_m take the fit's mean M at age."""
    assessment, natural = model.fit.assessment, model.natural_mortality(model.quantities)
    if not model.design.links:
        return assessment
    biology = assessment.biology
    if all(len(stock.sexes) == 1 for stock in model.design.stocks):  # the column is not read
        biology = biology.drop(columns="sex", errors="ignore")
    for stock in lacking_total_m(model):
        means = natural[model.rows(stock), stock.cells].mean(axis=0)
        biology = _with_total_m(biology, stock, means)
    return without_predation(assessment.replace(biology=biology))


def _with_total_m(biology: pd.DataFrame, stock: Stock, by_cell: Floats) -> pd.DataFrame:
    """Put it in each cell's row without a year, which is added where the table has none."""
    labels = ["species", "year", "sex", "age"]
    cells = [(stock.name, None, sex, age) for sex in stock.sexes for age in stock.ages]
    own = pd.DataFrame(cells, columns=labels).assign(total_m=by_cell).dropna(axis=1, how="all")
    both = pd.concat([biology, own], ignore_index=True)
    known = [name for name in labels if name in both]
    return both.groupby(known, dropna=False, sort=False, as_index=False).first()


class Assessor:
    """One procedure's model, which is refitted as its years grow.

    Every refit has the arrays of the last year, with the later ones hidden as in a peel. So they
    share their compiled code. `source` is the operating model of the fit that the model is from.
    """

    def __init__(
        self,
        source: OperatingModel,
        monitoring: Monitoring,
        procedure: Procedure,
        rates: Sequence[str | float],
        place: str,
    ) -> None:
        self._source, self._monitoring, self._rates, self._place = source, monitoring, rates, place
        self._layout, self._updates = monitoring.layout, procedure.updates_references
        windows = procedure.model_fields_set & {
            "biology_years",
            "selectivity_years",
            "recruitment_years",
        }
        self._scenario = Scenario(**{name: getattr(procedure, name) for name in windows})
        origins = origins_in(self._layout.registry, source.design.registry)
        self._fitted = np.where(origins >= 0, source.model.parameters[origins], 0.0)
        self._usual = cache(lambda year: self._peeled(monitoring.received(year), year))
        keys = [one.key for one in self._layout.registry]
        self._year_of = np.array([key.year or 0 for key in keys])
        positions = self._layout.registry.positions
        self._year_before = np.array(
            [
                positions.get(key._replace(year=(key.year or 0) - 1), at)
                for at, key in enumerate(keys)
            ]
        )

    def _peeled(self, received: Design, year: int) -> Design:
        is_first = year == self._monitoring.last_year
        peel = Peel(year, keeps_lags=False)
        part = peeled(received, peel, self._fitted, keeps_assumed_catch=is_first)
        return holding_orphans(self._layout, part, self._fitted)

    @cached_property
    def first(self) -> Assessed:
        """The assessment of the real data alone, which is the same in every run."""
        year = self._monitoring.last_year
        return self._assessed(self._usual(year), year, Assessed(None, "", self._fitted, year))

    def later(self, observed: Observed, year: int, before: Assessed) -> Assessed:
        if observed.has_closures:  # those years have no F to estimate
            design = self._peeled(observed.given_to(self._monitoring.received(year)), year)
        else:
            design = observed.given_to(self._usual(year))
        found = self._assessed(design, year, before)
        if self._updates or found.belief is None or self.first.belief is None:
            return found
        return found._replace(belief=found.belief._replace(references=self.first.belief.references))

    def _assessed(self, design: Design, year: int, before: Assessed) -> Assessed:
        try:
            start = starting_from(design.registry, self._start(before, year))
            if (seed := before.covariance) is not None:
                seed = seed + np.diag(_NEW_VARIANCE * (np.diag(seed) == 0))
            found = estimate(model_of(design), start, covariance=seed, needs_errors=False)
            if not found.verdict.converged:
                return before._replace(belief=None, message=" ".join(found.verdict.failures))
            covariance = None if found.random else found.rough_covariance()
            return Assessed(self._belief(found, year), "", found.parameters, year, covariance)
        except InputError as error:
            return before._replace(belief=None, message=str(error))

    def _start(self, before: Assessed, year: int) -> Floats:
        """The last estimates, with each new year like the one before it, and at mean recruits."""
        assert before.values is not None
        values = before.values.copy()
        for new in range(before.year + 1, year + 1):
            values[self._year_of == new] = values[self._year_before[self._year_of == new]]
        for stock in self._layout.modelled if year > before.year else ():
            at = np.array(self._layout.registry.of(LOG_RECRUITMENT, species=stock.name))
            is_known = self._year_of[at] <= before.year
            mean = np.median(values[at[is_known]])
            values[at] = np.where(is_known, np.maximum(values[at], mean - _LOWEST_START), mean)
        return values

    def _belief(self, found: Estimate[Design], year: int) -> Belief:
        model = FittedModel.of_refit(found)
        basis = Basis(model, self._scenario.model_copy(update={"start_year": year}), self._place)
        sample, row = Sample(basis), model.row(year)
        references = references_of(sample, self._rates, self._source.last_catch_years, self._place)
        ssb, f = (model.quantities[name][row] for name in ("ssb", "F_full"))
        return Belief(ssb, f, references, forecast(sample, row, self._source.settings.max_f))
