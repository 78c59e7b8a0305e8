"""One run of a closed loop: assess, set the quotas, fish and observe, again and again."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from msscaa.catch_at_age.design import Design
from msscaa.catch_at_age.model.projection import Stocks
from msscaa.closed_loop.assessing import Assessed, Belief
from msscaa.closed_loop.operating.model import Truth, YearResults
from msscaa.closed_loop.operating.observing import Observed
from msscaa.closed_loop.procedures import asked_of, index_ratio
from msscaa.closed_loop.rules import View, advised_catch, target_f, within_limits
from msscaa.closed_loop.study import Manager, Study
from msscaa.engine.arrays import Floats
from msscaa.engine.backend.threads import linear_algebra_threads
from msscaa.engine.batch.jobs import Outcome, WarmStart
from msscaa.inputs.procedure_file import RuleFunction

KEPT = ("ssb", "biomass", "recruitment", "F_full", "M", "catch", "landings", "quota")
"""The results by year and species that a run keeps."""
EVENTS = ("quota_is_short", "other_food_is_low", "predation_is_unsolved")


@dataclass(frozen=True)
class LoopStart(WarmStart[Design]):
    """What each worker of the batch is given, once."""

    study: Study | None = None


def run_once(start: LoopStart, name: str, run: int, function: RuleFunction | None) -> Outcome:
    """The job of one procedure in one run. Its outcome has converged unless the run is lost."""
    assert start.study is not None
    with linear_algebra_threads():
        return Loop(start.study, start.study.manager(name), run, function).outcome()


class Loop:
    def __init__(
        self, study: Study, manager: Manager, run: int, function: RuleFunction | None = None
    ) -> None:
        self._study, self._manager, self._function = study, manager, function
        self._truth = truth = study.truth(run)
        self._errors = truth.perception(manager.procedure)
        self._stocks, last_year = truth.last_fitted_year()
        self._years: list[YearResults] = [last_year]
        self._observed = None
        if manager.observers:
            self._observed = Observed(manager.observers[study.source_number(run)], truth)
        self._assessed: Assessed | None = None

    @property
    def _year(self) -> int:
        """The year that has just ended."""
        return int(self._truth.source.plan.years[len(self._years) - 1])

    def _assess(self) -> Assessed:
        manager, row = self._manager, len(self._years)
        if self._observed is not None and row > 1:
            self._observed.add(self._years[-self._study.every :])
        if manager.assessor is None:
            return Assessed(self.perceived())
        if self._assessed is None:
            return manager.assessor.first
        assert self._observed is not None
        return manager.assessor.later(self._observed, self._year, self._assessed)

    def perceived(self) -> Belief:
        """The truth, times the shortcut's error if there is one."""
        row, rates = len(self._years), self._manager.rates
        last, error = self._years[-1], self._errors[row - 1]
        forecast = _TrueForecast(self._truth, self._stocks, row, error)
        return Belief(last["ssb"] * error, np.nan * error, self._truth.references(rates), forecast)

    def quota(self, belief: Belief, last_quota: Floats) -> Floats:
        """The procedure's quotas from next year on, in thousand tonnes. (species)"""
        manager, ratios = self._manager, np.ones(len(last_quota))
        if manager.index_surveys:
            assert self._observed is not None and manager.monitoring is not None
            surveys = self._observed.given_to(manager.monitoring.received(self._year)).surveys
            for position, survey in manager.index_surveys.items():
                ratios[position] = index_ratio(surveys[survey])
        view, source = View(belief.ssb, belief.references, last_quota, ratios), self._truth.source
        if self._function is None:
            catch = advised_catch(manager.rule, view, belief.catch_at(target_f(manager.rule, view)))
        else:
            f, given = asked_of(
                self._function, view, self._year + 1, source, f"{manager.place}.rule"
            )
            catch = np.where(given >= 0, given, belief.catch_at(f))
        return np.asarray(within_limits(manager.rule, last_quota, catch * source.is_fished))

    def outcome(self) -> Outcome:
        study, truth = self._study, self._truth
        quota, implementation = study.first_quota, truth.implementation()
        assessments: dict[str, list[Any]] = {"year": [], "message": [], "ssb": [], "F_full": []}
        for row, is_assessed in enumerate(study.is_assessed[1:], start=1):
            if is_assessed:
                self._assessed = self._assess()
                if (belief := self._assessed.belief) is not None:
                    quota = self.quota(belief, quota)
                self._record(self._assessed, assessments)
            self._stocks, results = truth.fished(
                self._stocks, row, catch=quota * implementation[row]
            )
            self._years.append(results | {"quota": quota})
        yearly = {
            name: np.array([one[name] for one in self._years[1:]])
            for name in KEPT + EVENTS
            if name in self._years[-1]
        }
        if not all(np.isfinite(values).all() for values in yearly.values()):
            return Outcome(message="Failed: a stock or its quota is not finite.")
        names = "reference_f", "reference_ssb", "limit"
        yardsticks = dict(zip(names, study.yardsticks(truth), strict=True))
        columns = {name: values.tolist() for name, values in (yearly | yardsticks).items()}
        return Outcome(True, columns={"run": columns, "assessments": assessments})

    def _record(self, assessed: Assessed, table: dict[str, list[Any]]) -> None:
        """Add the assessment's errors in its last year, as ln(estimate / truth) by species."""
        table["year"].append(self._year)
        table["message"].append(assessed.message)
        for name, field in (("ssb", "ssb"), ("F_full", "f")):
            true = self._years[-1][name]
            found = np.nan * true if assessed.belief is None else getattr(assessed.belief, field)
            is_known = (true > 0) & (found > 0)
            ratio = np.divide(found, true, out=np.full(len(true), np.nan), where=is_known)
            table[name].append(np.log(ratio).tolist())


@dataclass(frozen=True)
class _TrueForecast:
    """Next year's true catch at an F, times the error in the perceived stock."""

    truth: Truth
    stocks: Stocks
    row: int
    error: Floats

    def __call__(self, f: Floats) -> Floats:
        return self.truth.fished(self.stocks, self.row, f=f)[1]["catch"] * self.error
