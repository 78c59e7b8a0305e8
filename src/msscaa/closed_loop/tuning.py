"""Tunes a rule: the most yield, with every stock's risk under a limit, in the shortcut loop.

Risk counts the years below a limit, and so has no gradient. The search follows a smoothed count,
which it corrects by the gap to the real one. Only a point whose real risk is low enough is kept.
"""

from collections.abc import Iterator
from itertools import pairwise, product
from typing import Any, NamedTuple

import jax
import numpy as np
from scipy.optimize import minimize
from scipy.special import expit
from scipy.stats.qmc import Halton

from msscaa.closed_loop.equations import ShortcutRun, shortcut_slopes
from msscaa.closed_loop.procedures import check_procedure, fished_stocks, rates_of, rule_data
from msscaa.closed_loop.rules import RuleData
from msscaa.closed_loop.study import Study
from msscaa.engine.arrays import Floats
from msscaa.engine.backend.compiling import compiled, float64
from msscaa.engine.backend.options import RUN_OFTEN
from msscaa.engine.backend.threads import in_parallel
from msscaa.engine.progress import Progress
from msscaa.errors import Findings, InputError, suggestion
from msscaa.formats.toml.reading import as_dictionary, merged, validated
from msscaa.inputs.procedure_file import Procedure, Tuning

_RUNS_AT_ONCE = 25
_POINTS_PER_PARAMETER, _STARTS = 8, 2
_WIDTHS = (0.1, 0.03, 0.01, 0.01)
"""Of the smoothed step at the limit, in log SSB, for each round of the search."""
_MOST_STEPS, _HALVINGS = 15, 8
_STEP = 1e-6


def with_values(procedure: Procedure, tuning: Tuning, values: Floats, place: str) -> Procedure:
    """The procedure with the tuned parameters at these values."""
    given = as_dictionary(procedure)
    for parameter, value in zip(tuning.parameters, values.tolist(), strict=True):
        change: dict[str, Any] = {parameter.name: value}
        given = merged(
            given, {"species": {parameter.species: change}} if parameter.species else change
        )
    changed: Procedure = validated(Procedure, given, place)
    return changed


def check_tuning(study: Study, findings: Findings) -> None:
    tuning, procedures, place = study.file.tuning, study.file.procedures, f"{study.origin}, tuning"
    assert tuning is not None
    if (procedure := procedures.get(tuning.procedure)) is None:
        hint = suggestion(tuning.procedure, procedures)
        findings.refuse(f"{place}.procedure", f"'{tuning.procedure}' is no procedure. {hint}")
        return
    managed, earlier = [one.name for one in fished_stocks(study.first)], len(findings.problems)
    if any(procedure.of(name).rule in ("index", "function") for name in managed):
        findings.refuse(
            f"{place}.procedure",
            "an index rule or a function has no gradient here, and cannot be tuned.",
        )
    if not any(map(study.first.model.has_spawners, study.first.design.modelled)):
        findings.refuse(place, "no species has maturity, so there is no risk to limit.")
    for name in tuning.values.keys() - set(managed):
        findings.refuse(
            f"{place}.values", f"'{name}' is no fished species. {suggestion(name, managed)}"
        )
    labels = [(one.name, one.species) for one in tuning.parameters]
    for number, one in enumerate(tuning.parameters, start=1):
        if one.lower >= one.upper:
            findings.refuse(f"{place}.parameters[{number}]", "lower must be below upper.")
        if (one.name, one.species) in labels[: number - 1]:
            findings.refuse(f"{place}.parameters[{number}]", "is given twice.")
    # A ramp's limit must stay below its trigger, so those go to opposite bounds as well.
    for ends in product(("lower", "upper"), repeat=2):
        if len(findings.problems) == earlier:
            values = np.array(
                [getattr(one, ends[one.name == "limit"]) for one in tuning.parameters]
            )
            here = f"{place}.parameters at their bounds, in procedures.{tuning.procedure}"
            try:
                changed = with_values(procedure, tuning, values, here)
                check_procedure(changed, study.first, here, findings, is_tuned=True)
            except InputError as error:
                findings.problems += error.problems


class Trial(NamedTuple):
    """The shortcut loop at one point, whose coordinates run from 0 to 1 between the bounds."""

    point: Floats
    total_yield: float
    """The mean yearly landings, weighted by their values and summed over the species."""
    risks: Floats
    """(species)"""


class _Slopes(NamedTuple):
    """A trial's derivatives by its coordinates. A smoothed risk is (width, species)."""

    of_yield: Floats
    smooth_risks: Floats
    of_smooth_risks: Floats


class Tuner:
    def __init__(self, study: Study, progress: Progress) -> None:
        assert study.file.tuning is not None
        self._study, self._tuning, self._progress = study, study.file.tuning, progress
        self._procedure = study.file.procedures[self._tuning.procedure]
        self._lower, self._upper = np.array(
            [(one.lower, one.upper) for one in self._tuning.parameters]
        ).T
        stocks = study.first.design.stocks
        self._values = np.array([self._tuning.values.get(one.name, 1.0) for one in stocks])
        self._chunks = list(self._drawn_chunks())
        self._tried: dict[bytes, tuple[Trial, _Slopes]] = {}

    @property
    def trials(self) -> list[Trial]:
        return [trial for trial, _ in self._tried.values()]

    def values_at(self, point: Floats) -> Floats:
        return np.clip(self._lower + point * (self._upper - self._lower), self._lower, self._upper)

    def procedure_at(self, point: Floats) -> Procedure:
        return with_values(self._procedure, self._tuning, self.values_at(point), "tuning")

    def _drawn_chunks(self) -> Iterator[tuple[int, ShortcutRun, Floats]]:
        """The runs in padded chunks: the operating model's number, the runs, and their limits."""
        study, procedure = self._study, self.procedure_at(0 * self._lower)
        rates = rates_of(procedure, study.first)
        if procedure.assessment != "perfect":
            procedure = procedure.model_copy(update={"assessment": "shortcut"})
        size = min(_RUNS_AT_ONCE, max(study.run_counts))
        for number, (first, stop) in enumerate(pairwise(np.cumsum([0, *study.run_counts]))):
            for start in range(first, stop, size):
                truths = [*map(study.truth, range(start, min(start + size, stop)))]
                runs = [
                    ShortcutRun(
                        one.last_fitted_year()[0],
                        *one.on_device,
                        one.references(rates),
                        one.perception(procedure),
                        one.implementation(),
                    )
                    for one in truths
                ]
                runs += runs[-1:] * (size - len(runs))
                limits = np.array([study.yardsticks(one)[2] for one in truths])
                yield number, jax.tree.map(lambda *each: np.stack(each), *runs), limits

    def _rule_and_changes(self, point: Floats) -> tuple[RuleData, RuleData]:
        """The rule's arrays, and their derivatives by each coordinate."""

        def rule(at: Floats) -> RuleData:
            return rule_data(self.procedure_at(at), self._study.first)

        def change(step: Floats) -> Any:
            ahead, behind = np.minimum(point + step, 1), np.maximum(point - step, 0)
            return jax.tree.map(
                lambda a, b: (a - b) / (ahead - behind).sum(), rule(ahead), rule(behind)
            )

        return rule(point), jax.tree.map(
            lambda *each: np.stack(each), *map(change, _STEP * np.eye(len(point)))
        )

    def _evaluated(self, point: Floats) -> tuple[Trial, _Slopes]:
        point = point.clip(0, 1)
        if (key := point.tobytes()) not in self._tried:
            rules, study = self._rule_and_changes(point), self._study

            def sums(chunk: tuple[int, ShortcutRun, Floats]) -> list[Floats]:
                number, runs, limits = chunk
                arguments = (
                    *rules,
                    runs,
                    study.first_quota,
                    study.is_assessed,
                    study.sources[number].world,
                )
                with float64():
                    found = jax.device_get(
                        compiled(shortcut_slopes, *arguments, effort=RUN_OFTEN)(*arguments)
                    )
                own = [
                    one[..., : len(limits), :, :][..., study.is_judged, :]
                    for pair in found
                    for one in pair
                ]
                return self._sums(*own, limits=limits[:, None])

            count = sum(study.run_counts) * study.is_judged.sum()
            totals = [
                sum(each) / count for each in zip(*in_parallel(sums, self._chunks, 1), strict=True)
            ]
            self._tried[key] = Trial(point, float(totals[0]), totals[1]), _Slopes(*totals[2:])
            self._progress.show(f"tuning, trial {len(self._tried)}")
        return self._tried[key]

    def _sums(self, *results: Floats, limits: Floats) -> list[Floats]:
        """The fields of `Trial` and `_Slopes`, summed over the runs and years of one chunk."""
        landings, ssb, landings_slopes, ssb_slopes = results
        widths, ssb = np.array(_WIDTHS)[:, None, None, None], np.maximum(ssb, 1e-100)
        low = expit(np.log(np.maximum(limits, 1e-300) / ssb) / widths)
        by_ssb = -low * (1 - low) / (widths * ssb)
        return [
            (landings @ self._values).sum(),
            (ssb < limits).sum(axis=(0, 1), dtype=float),
            (landings_slopes @ self._values).sum(axis=(1, 2)),
            low.sum(axis=(1, 2)),
            np.einsum("wrys,prys->wsp", by_ssb, ssb_slopes),
        ]

    def is_safe(self, trial: Trial) -> bool:
        return bool(trial.risks.max() <= self._tuning.highest_risk)

    def _rank(self, trial: Trial) -> tuple[float, float]:
        """Safe trials come first, by their yield, and then the others by their excess of risk."""
        return float(
            np.maximum(trial.risks - self._tuning.highest_risk, 0).sum()
        ), -trial.total_yield

    def best(self) -> Trial:
        """Search from the best of some scattered points. The result is unsafe only if all are."""
        count = len(self._lower)
        scattered = Halton(count, scramble=False).random(_POINTS_PER_PARAMETER * count)
        points = [*scattered, np.ones(count)]
        for start in sorted((self._evaluated(one)[0] for one in points), key=self._rank)[:_STARTS]:
            point = start.point
            for round_number in range(len(_WIDTHS)):
                point = self._climbed(point, round_number)
            self._approach(point)
        return min(self.trials, key=self._rank)

    def _climbed(self, start: Floats, round_number: int) -> Floats:
        trial, slopes = self._evaluated(start)
        highest, scale = (
            self._tuning.highest_risk,
            max(one.total_yield for one in self.trials) or 1.0,
        )
        allowed = highest + (slopes.smooth_risks[round_number] - trial.risks) * (round_number > 0)
        room = {
            "type": "ineq",
            "fun": lambda at: (
                (allowed - self._evaluated(at)[1].smooth_risks[round_number]) / highest
            ),
            "jac": lambda at: -self._evaluated(at)[1].of_smooth_risks[round_number] / highest,
        }
        found = minimize(
            lambda at: -self._evaluated(at)[0].total_yield / scale,
            start,
            jac=lambda at: -self._evaluated(at)[1].of_yield / scale,
            method="SLSQP",
            bounds=[(0, 1)] * len(start),
            constraints=[room],
            options={"maxiter": _MOST_STEPS, "ftol": 1e-4},
        )
        return np.asarray(found.x).clip(0, 1)

    def _approach(self, point: Floats) -> None:
        """If the search ended just past the limit, bisect between there and the nearest safety."""
        safe = [one.point for one in self.trials if self.is_safe(one)]
        if not safe or self.is_safe(self._evaluated(point)[0]):
            return
        inside = min(safe, key=lambda one: float(np.linalg.norm(one - point)))
        for _ in range(_HALVINGS):
            middle = (inside + point) / 2
            inside, point = (
                (middle, point) if self.is_safe(self._evaluated(middle)[0]) else (inside, middle)
            )
