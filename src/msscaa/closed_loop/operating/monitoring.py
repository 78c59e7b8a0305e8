"""Which data the future years will have, and which of them an assessment has received.

Each series goes on as in its last years: as often, as precise and as late. One that has ended
stays ended. A procedure may change any of that.
"""

from collections import defaultdict
from collections.abc import Hashable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from msscaa.catch_at_age.design import LONGEST_LAG, Design, DietRecord, Samples, Series
from msscaa.catch_at_age.observations.lags import (
    LONGEST_INDEX_LAG,
    numbers_behind_totals,
    usual_interval,
    years_overdue,
)
from msscaa.catch_at_age.processes.fishing.unknown_catches import with_assumed_fishing
from msscaa.engine.arrays import Floats
from msscaa.inputs.procedure_file import Procedure, Sampling
from msscaa.inputs.projection_file import RECENT_YEARS


class Schedule(NamedTuple):
    years: range
    """The future years with an observation. For diets, the last year of each record."""
    lag: int = 0


def _sampling_record(series: Series, samples: Samples) -> np.ndarray:
    """(year) the years that set how often these samples come, and how late. None if they ended.

    The sexes go on being sampled as in the last year with a sample. The years of a way that was
    given up count for the ways that go on, and so do years without fishing.
    """
    last = np.flatnonzero(series.is_sampled(samples.measure))[-1]
    if not samples.sample_size[last]:
        return np.zeros(len(series.totals), bool)
    given_up = [one for one in series.samples_of(samples.measure) if not one.sample_size[last]]
    is_sampled = sum((one.sample_size for one in given_up), samples.sample_size) > 0
    return np.asarray(is_sampled | series.is_unfished)


def diet_key(record: DietRecord) -> Hashable:
    return record.predator.name, record.ages, record.sex, record.years


class Monitoring:
    """`layout` is the lengthened design with a placeholder for every future observation."""

    def __init__(self, design: Design, last_year: int, procedure: Procedure) -> None:
        self.last_year, self._years, self._procedure = last_year, design.years, procedure
        self.rows: list[dict[str, Any]] = []
        """The survey design, as the rows of a table."""
        self._lags: dict[Hashable, int] = {}
        layout = design.with_series(self._with_future)
        self.layout = with_assumed_fishing(
            replace(layout, diets=design.diets + self._diets(design))
        )

    def _schedule(
        self, observed: list[int], longest: int, change: Sampling, interval: int | None = None
    ) -> Schedule:
        usual = interval or usual_interval(observed)
        overdue = (
            self.last_year - max(observed, default=0)
            if interval
            else years_overdue(observed, self.last_year)
        )
        every = usual * (overdue <= longest) if change.every is None else change.every
        if not (every and observed):
            return Schedule(range(0))
        first = max(observed) + every * ((self.last_year - max(observed)) // every + 1)
        lag = overdue * (overdue <= longest) if change.lag is None else change.lag
        return Schedule(range(first, self._years.stop, every), lag)

    def _note(
        self, species: str, series: str | None, data: str, own: Schedule, **how: float
    ) -> None:
        every = own.years.step if own.years else 0
        labels = {"species": species, "series": series, "data": data}
        self.rows.append(labels | {"every": every, "lag": own.lag} | (how if every else {}))

    def _with_future(self, series: Series) -> Series:
        if series.years[-1] <= self.last_year:
            return series
        change = self._procedure.own(series.stock.name).series.get(series.name) or Sampling()
        years, is_fleet = np.array(self._years), series.kind == "fleet"
        # A catch is known every year, however seldom its fish are sampled.
        own = change.model_copy(update={"every": None}) if is_fleet else change
        longest, interval = (LONGEST_LAG, 1) if is_fleet else (LONGEST_INDEX_LAG, None)
        amounts = self._schedule(years[series.has_amount].tolist(), longest, own, interval)
        self._lags[series.stock.name, series.name] = amounts.lag
        is_due, labels = np.isin(years, amounts.years), (series.stock.name, series.name)
        totals, cv, numbers = series.totals.copy(), series.cv.copy(), series.numbers.copy()
        latest = np.flatnonzero(series.has_amount & (series.totals != 0))[-RECENT_YEARS:]
        if np.isfinite(totals[latest]).any():
            given = cv[latest][np.isfinite(cv[latest])]
            totals[is_due] = 1.0
            cv[is_due] = usual = change.cv or (given.mean() if len(given) else np.nan)
            self._note(*labels, "catch" if is_fleet else "index", amounts, cv=usual)
        if (is_counted := np.isfinite(numbers[latest]).any(axis=0)).any():
            numbers[np.ix_(is_due, is_counted)] = 1.0
            counts = amounts._replace(lag=amounts.lag + numbers_behind_totals(series))
            self._lags[*labels, "numbers"] = counts.lag
            self._note(*labels, "numbers", counts)
        if (months := series.months) is not None:
            seen = np.flatnonzero(series.has_amount | series.is_sampled())[-1]
            months = np.where((years > self.last_year)[:, None], months[seen], months)
        samples = [self._samples(series, at, change) for at in range(len(series.samples))]
        return replace(
            series, totals=totals, cv=cv, numbers=numbers, samples=samples, months=months
        )

    def _samples(self, series: Series, position: int, change: Sampling) -> Samples:
        samples, years = series.samples[position], np.array(self._years)
        if not len(sizes := samples.sample_size[samples.sample_size > 0]):
            return samples
        observed = years[_sampling_record(series, samples)]
        own = self._schedule(observed.tolist(), LONGEST_LAG, change)
        size = sizes[-RECENT_YEARS:].mean() if change.sample_size is None else change.sample_size
        own = own if size else Schedule(range(0))
        self._lags[series.stock.name, series.name, position] = own.lag
        sexes = f", {samples.sampled_as}" * (samples.sexes != (None,))
        self._note(series.stock.name, series.name, samples.measure + sexes, own, sample_size=size)
        is_due = np.isin(years, own.years)
        return replace(
            samples,
            proportions=np.where(is_due[:, None], 1 / len(samples.bins), samples.proportions),
            sample_size=np.where(is_due, size, samples.sample_size),
        )

    def _diets(self, design: Design) -> list[DietRecord]:
        """Each group of predators' latest record, repeated as often as its last ones came."""
        groups: dict[Hashable, list[DietRecord]] = defaultdict(list)
        for record in sorted(design.diets, key=lambda one: one.years[-1]):
            groups[record.predator, record.ages, record.sex] += [record] * (record.sample_size > 0)
        found, noted = [], set()
        for records in filter(None, groups.values()):
            latest, name = records[-1], records[-1].predator.name
            size = float(np.mean([one.sample_size for one in records[-RECENT_YEARS:]]))
            if (given := self._procedure.own(name).diet_sample_size) is not None:
                size = given
            own = self._schedule([one.years[-1] for one in records], LONGEST_LAG, Sampling())
            if not size or design.predation_years[-1] <= self.last_year:
                own = Schedule(range(0))
            for end in own.years:
                years = range(end + 1 - len(latest.years), end + 1)
                found.append(replace(latest, years=years, sample_size=size))
                self._lags[diet_key(found[-1])] = own.lag
            if (name, own) not in noted:
                noted.add((name, own))
                self._note(name, None, "diet", own, sample_size=size)
        return found

    def received(self, year: int) -> Design:
        """The layout, with only the observations that have come in by the end of this year."""
        years = np.array(self._years)

        def is_late(*key: Hashable) -> np.ndarray:
            return years > max(year - self._lags.get(key, 0), self.last_year)

        def shown(series: Series) -> Series:
            labels = series.stock.name, series.name
            return replace(
                series,
                totals=np.where(is_late(*labels), np.nan, series.totals),
                numbers=np.where(is_late(*labels, "numbers")[:, None], np.nan, series.numbers),
                samples=[
                    one.without(is_late(*labels, at)) for at, one in enumerate(series.samples)
                ],
            )

        diets = [
            record
            if record.years[-1] + self._lags.get(diet_key(record), 0) <= year
            else replace(record, sample_size=0.0)
            for record in self.layout.diets
        ]
        return replace(self.layout.with_series(shown), diets=diets)


def indices_of(survey: Series) -> Floats:
    """The survey's indices in order of time. Without totals, the sums of its numbers at age."""
    if np.isfinite(survey.totals).any():
        return survey.totals[np.isfinite(survey.totals)]
    return np.nansum(survey.numbers[survey.has_numbers], axis=1)
