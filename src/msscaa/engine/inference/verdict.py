"""Whether a fit has converged, and if not, which parameters are to blame and what to try."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from msscaa.engine.arrays import Floats
from msscaa.engine.model import Model
from msscaa.engine.objective import ObjectiveFunction, Point
from msscaa.engine.optimize.hessian import WeakDirection
from msscaa.engine.optimize.line_search import GRADIENT_TOLERANCE
from msscaa.engine.optimize.search import Search
from msscaa.engine.optimize.small_sds import weak_in_variances
from msscaa.engine.parameters import Parameter, ParameterKey

NO_MAXIMUM = "no_maximum"
"""The status of an sd whose floor alone keeps the objective from falling without limit."""
_NEGLIGIBLE = "negligible"
_OWN_STATUSES = {NO_MAXIMUM: NO_MAXIMUM, _NEGLIGIBLE: "held"}
_STILL_FALLING = 0.5
"""Each observation that free parameters fit exactly adds 1 to the slope in its log sd. Where
random effects fit them, the slope vanishes with the variance."""
_BOUND_NOTES = {
    "vanished": "Estimated as zero, on the lower bound and with no standard error: {}. The data "
    "see none of these. A prior would keep them above zero.",
    "moved": "The search moved a bound in to where these came to rest, and holds them there with "
    "no standard error: {}. The data push them towards zero or a limit, and a floor or a penalty "
    "stops them. A prior would give them a value.",
    "collapsed": "On the engine's floor for a standard deviation: {}. The data show no such "
    "variation, so the result is that of a model without it. For a process, leave it out or fix "
    "its sd. For observations, it means that they are fitted exactly: fix their sd, or share it. "
    "Such a fit may have other optima, which `msscaa jitter --wide` looks for.",
    _NEGLIGIBLE: "Estimated as almost zero, and held there with no standard error: {}. The data "
    "show no such variation, so the result is that of a model without it.",
    NO_MAXIMUM: "The likelihood has no maximum in: {}. The model can fit some of those data "
    "exactly, so the objective falls for as long as their sd does. It stops at the engine's floor, "
    "compares with no other fit's, and gives no AIC. Fix the sd, or share it.",
    "bound": "On a bound, and treated as fixed in the standard errors: {}.",
}
_IN_A_PIT = (
    "The Laplace approximation breaks down there, as the random effects' Hessian is nearly "
    "singular. The objective is too low, so do not compare it with another fit's. Start the "
    "standard deviations elsewhere, or share some of them."
)


@dataclass
class Verdict:
    max_gradient: float
    is_positive_definite: bool = False
    failures: list[str] = field(default_factory=list)
    """Why the fit has not converged: empty if it has."""
    notes: list[str] = field(default_factory=list)
    status: dict[int, str] = field(default_factory=dict)
    """By registry position, a word such as "confounded" for each parameter with a caveat."""

    @property
    def converged(self) -> bool:
        return not self.failures


def judge(
    model: Model[Any], search: Search, hessian: Floats | None, quantities: dict[str, Floats]
) -> Verdict:
    """The convergence check: a small projected gradient and a positive definite Hessian."""
    leaders = search.function.coordinates.leaders
    keys = [model.registry[position].key for position in leaders]
    verdict = Verdict(search.largest_gradient)
    _judge_bounds(model, search, verdict)
    if hessian is None and not search.is_clear_minimum:
        verdict.failures.append("The model was evaluated at given values, and not fitted.")
        return verdict
    verdict.failures += model.failures(quantities)
    if hessian is None:
        verdict.is_positive_definite = True
        return verdict
    if not verdict.max_gradient <= GRADIENT_TOLERANCE:
        verdict.failures.append(_gradient_failure(model, search, keys))
        if search.point.is_in_pit:
            verdict.failures.append(_IN_A_PIT + on_flattest(model, search.function, search.point))
            return verdict
        if obstacle := model.obstacle(search):
            verdict.failures.append(obstacle)
            return verdict
    is_free = ~search.is_held
    if not (is_finite := np.isfinite(hessian[is_free][:, is_free]).all(axis=1)).all():
        names = model.describe_briefly([keys[at] for at in np.flatnonzero(is_free)[~is_finite]])
        verdict.failures.append(
            f"The Hessian is not finite for: {names}. Look for extreme estimates there, and fix "
            "or bound them."
        )
        return verdict
    weak = weak_in_variances(search, hessian)
    verdict.is_positive_definite = not weak
    if weak and search.is_exhausted and verdict.max_gradient > GRADIENT_TOLERANCE:
        verdict.failures.append("The Hessian is not positive definite where the optimizer stopped.")
    elif weak:
        for status, members in _weak_groups(weak):
            verdict.status |= dict.fromkeys(leaders[members].tolist(), status)
            own = [keys[at] for at in members]
            verdict.failures.append(
                _weak_failure(model, status, own) + following(model.remedies(own))
            )
    return verdict


def following(sentences: list[str]) -> str:
    """Sentences to append to another, each after a space."""
    return "".join(f" {sentence}" for sentence in sentences)


def on_flattest(model: Model[Any], function: ObjectiveFunction, point: Point) -> str:
    """Sentences to append, on the random effects that are least determined at this point."""
    if not (keys := [model.registry[at].key for at in function.flattest_effects(point.at)]):
        return ""
    names = f"The least determined random effects are: {model.describe_briefly(keys)}."
    return following([names, *model.causes(keys), *model.remedies(keys)])


def bound_status(is_upper: bool) -> str:
    return "upper_bound" if is_upper else "lower_bound"


def _gradient_failure(model: Model[Any], search: Search, keys: list[ParameterKey]) -> str:
    sizes = np.abs(search.point.gradient) * ~search.is_held
    steepest = [keys[at] for at in np.argsort(-sizes)[:3] if sizes[at] > GRADIENT_TOLERANCE]
    if search.is_exhausted:
        cause, advice = f"reached its limit of {search.max_iterations} steps", "Raise the limit"
    else:
        cause, advice = "stalled", "Check the data and the weights behind these, fix or bound them"
    return (
        f"The optimizer {cause} with a gradient of {search.largest_gradient:.2g}, above "
        f"{GRADIENT_TOLERANCE:g}. It is steepest for: {model.describe(steepest)}. {advice}, or "
        "try other starting values."
    )


def _judge_bounds(model: Model[Any], search: Search, verdict: Verdict) -> None:
    leaders = search.function.coordinates.leaders
    verdict.status, verdict.notes = model.explain_held(search)
    groups: dict[str, list[ParameterKey]] = defaultdict(list)
    for at in np.flatnonzero(search.is_held).tolist():
        position, is_upper = int(leaders[at]), bool(search.point.gradient[at] < 0)
        if position not in verdict.status:
            parameter = model.registry[position]
            kind = _kind_of_bound(parameter, search.point.gradient[at], at in search.moved_bounds)
            verdict.status[position] = _OWN_STATUSES.get(kind, bound_status(is_upper))
            groups[kind].append(parameter.key)
    if keys := groups["runaway"]:
        verdict.failures.append(
            "Ran away to the engine's limit, so the data give no estimate of: "
            f"{model.describe_briefly(keys)}.{following(model.causes(keys))} Fix these, or give "
            "them priors or bounds."
        )
    verdict.notes += [
        note.format(model.describe_briefly(keys))
        + following(model.remedies(keys)) * (kind != "bound")
        for kind, note in _BOUND_NOTES.items()
        if (keys := groups[kind])
    ]


def _kind_of_bound(parameter: Parameter, slope: float, is_moved: bool) -> str:
    """What it means for this parameter to end on a bound: "runaway", or one of `_BOUND_NOTES`."""
    is_upper = bool(slope < 0)
    block, is_guard = parameter.block, parameter.limits_are_guards[is_upper]
    if is_guard and (block.is_conversion or (block.is_amount and is_upper)):
        return "runaway"
    if is_moved:
        return _NEGLIGIBLE if block.is_sd else "moved"
    if is_guard and block.is_amount:
        return "vanished"
    if is_guard and block.is_of_observations and slope > _STILL_FALLING:
        return NO_MAXIMUM
    return "collapsed" if is_guard and block.is_sd and not is_upper else "bound"


def _weak_groups(weak: list[WeakDirection]) -> list[tuple[str, list[int]]]:
    """Group the weak directions' coordinates as "saddle", "unidentified" or "confounded"."""
    groups: list[tuple[str, list[int]]] = []
    if downward := [one.direction for one in weak if one.is_downward]:
        groups.append(("saddle", _main_coordinates(np.linalg.norm(downward, axis=0))))
    flat = np.array([one.direction for one in weak if not one.is_downward])
    if not len(flat):
        return groups
    from scipy.linalg import qr

    # Eigenvectors of equal eigenvalues are arbitrary mixtures. Elimination unmixes them.
    pivots = qr(flat, mode="r", pivoting=True)[1][: len(flat)]
    sets = [_main_coordinates(np.abs(row)) for row in np.linalg.solve(flat[:, pivots], flat)]
    if alone := sorted(members[0] for members in sets if len(members) == 1):
        groups.append(("unidentified", alone))
    linked: list[set[int]] = []
    for members in (set(members) for members in sets if len(members) > 1):
        members = members.union(*(other for other in linked if other & members))
        linked = [other for other in linked if not other & members] + [members]
    return groups + [("confounded", sorted(members)) for members in linked]


def _main_coordinates(sizes: Floats) -> list[int]:
    return np.flatnonzero(sizes >= 0.05 * sizes.max()).tolist()


def _weak_failure(model: Model[Any], status: str, keys: list[ParameterKey]) -> str:
    names, causes = model.describe_briefly(keys), following(model.causes(keys))
    if status == "unidentified":
        return (
            f"Unidentified, as the objective does not respond to: {names}.{causes} Fix these, "
            "give them priors, or add data that bear on them."
        )
    if status == "confounded":
        return (
            f"Confounded, as a change in some makes up for a change in the others: {names}."
            f"{causes} Fix one of them, give one a prior, or simplify that part of the model."
        )
    return (
        f"Not at a minimum, as the objective curves downward for: {names}.{causes} Try other "
        "starting values, or give these priors."
    )
