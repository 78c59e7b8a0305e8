"""Whether a fit has converged, and if not, which parameters are to blame and what to try."""

from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from msscaa.catch_at_age.design import Design, Series
from msscaa.catch_at_age.keys import Key, describe
from msscaa.catch_at_age.mscaa.recruitment_pole import is_against_pole
from msscaa.catch_at_age.processes.selectivity.degenerate_curves import (
    Limb,
    limbs_of,
    shape_in_words,
)
from msscaa.engine.arrays import Floats
from msscaa.engine.optimize.hessian import WeakDirection, weak_directions
from msscaa.engine.optimize.line_search import GRADIENT_TOLERANCE
from msscaa.engine.optimize.search import Search

IMPLAUSIBLE_RATE = 5.0
"""Per year: under 1% of the fish survive it."""
_MOST_NAMED = 6
_BOUND_NOTES = {
    "vanished": "Estimated as zero, on the lower bound and with no standard error: {}. The data "
    "see none of these. A prior would keep them above zero.",
    "moved": "The search moved a bound in to where these came to rest, and holds them there with "
    "no standard error: {}. The data push them towards zero or a limit, and a floor or a penalty "
    "stops them. A prior would give them a value.",
    "collapsed": "On the engine's floor for a standard deviation: {}. The data show no such "
    "variation, so the result is that of a model without it. Leave the process out, or fix its sd.",
    "bound": "On a bound, and treated as fixed in the standard errors: {}.",
}


@dataclass
class Verdict:
    max_gradient: float
    is_positive_definite: bool = False
    failures: list[str] = field(default_factory=list)
    """Why it has not converged: empty if it has."""
    notes: list[str] = field(default_factory=list)
    status: dict[int, str] = field(default_factory=dict)
    """For each parameter that is not plainly estimated, by its position in the registry."""

    @property
    def converged(self) -> bool:
        return not self.failures


def judge(design: Design, search: Search, hessian: Floats | None, m2: Floats) -> Verdict:
    """Converged means a small projected gradient and a positive definite Hessian."""
    leaders = search.problem.coordinates.leaders
    keys = [design.registry[position].key for position in leaders]
    verdict = Verdict(search.largest_gradient)
    _judge_bounds(design, search, verdict)
    if hessian is None and not search.is_clear_minimum:
        verdict.failures.append("The model was evaluated at given values, and not fitted.")
        return verdict
    verdict.failures += _runaway_prey(design, m2)
    if hessian is None:
        verdict.is_positive_definite = True
        return verdict
    if not verdict.max_gradient <= GRADIENT_TOLERANCE:
        verdict.failures.append(_gradient_failure(search, keys))
        if names := _at_recruitment_pole(design, search):
            verdict.failures.append(
                f"The recruitment penalty has a pole where mean log recruitment is 0, and the fit "
                f"is stuck against it for {names}. Use recruitment_sd in place of that penalty."
            )
            return verdict
    is_free = ~search.is_held
    if not (is_finite := np.isfinite(hessian[is_free][:, is_free]).all(axis=1)).all():
        names = some([keys[at] for at in np.flatnonzero(is_free)[~is_finite]])
        verdict.failures.append(
            f"The Hessian is not finite for: {names}. Look for extreme estimates there, and fix "
            "or bound them."
        )
        return verdict
    weak = weak_directions(hessian, is_free)
    verdict.is_positive_definite = not weak
    if weak and search.is_exhausted and verdict.max_gradient > GRADIENT_TOLERANCE:
        verdict.failures.append("The Hessian is not positive definite where the optimizer stopped.")
    elif weak:
        for status, members in _weak_groups(weak):
            verdict.status |= dict.fromkeys(leaders[members].tolist(), status)
            own = [keys[at] for at in members]
            verdict.failures.append(
                _weak_failure(design, status, own) + first_year_remedy(design, own)
            )
    return verdict


def _at_recruitment_pole(design: Design, search: Search) -> str:
    is_stuck = is_against_pole(search)
    return ", ".join(stock.name for stock in design.stocks if is_stuck[stock.position])


def _runaway_prey(design: Design, m2: Floats) -> list[str]:
    """More recruits and more predation can offset each other, and only ages tell them apart."""
    failures = []
    for stock in design.stocks:
        highest = m2[:, stock.cells].max()
        if highest <= IMPLAUSIBLE_RATE or _aged_series(design, stock.name):
            continue
        links = design.registry.matching(Key("log_vulnerability", prey=stock.name))
        loose = [
            p.key
            for p in (design.registry[at] for at in links)
            if not (p.fixed or np.isfinite(p.prior_sd))
        ]
        if loose:
            failures.append(
                f"{stock.name} has run away, with M2 up to {highest:.3g}. It has no age "
                "compositions, so more recruits and more predation offset each other freely. Fix "
                f"these or give them priors: {some(loose)}. Check too that its share of the diets "
                "counts only the modelled ages."
            )
    return failures


def _aged_series(design: Design, species: str | None) -> list[Series]:
    own = [series for series in design.series if series.stock.name == species]
    return [one for one in own if one.sample_size.any() and one.settings.ages_multiplier > 0]


def some(keys: list[Key]) -> str:
    """The parameters in words, cut short where there are many."""
    phrases = describe(keys).split("; ")
    rest = f"; and {len(phrases) - _MOST_NAMED} more" if len(phrases) > _MOST_NAMED else ""
    return "; ".join(phrases[:_MOST_NAMED]) + rest


def _gradient_failure(search: Search, keys: list[Key]) -> str:
    sizes = np.abs(search.point.gradient) * ~search.is_held
    steepest = [keys[at] for at in np.argsort(-sizes)[:3] if sizes[at] > GRADIENT_TOLERANCE]
    if search.is_exhausted:
        cause, advice = f"reached its limit of {search.max_iterations} steps", "Raise the limit"
    else:
        cause, advice = "stalled", "Check the data and the weights behind these, fix or bound them"
    return (
        f"The optimizer {cause} with a gradient of {search.largest_gradient:.2g}, above "
        f"{GRADIENT_TOLERANCE:g}. It is steepest for: {describe(steepest)}. {advice}, or try "
        "other starting values."
    )


def _judge_bounds(design: Design, search: Search, verdict: Verdict) -> None:
    leaders = search.problem.coordinates.leaders
    limbs = {
        position: limb
        for curve in design.curves
        for limb in limbs_of(curve)
        for position in (limb.inflection_at, limb.log_width_at)
    }
    groups: dict[str, list[Key]] = defaultdict(list)
    degenerate: dict[Limb, list[Key]] = defaultdict(list)
    for at in np.flatnonzero(search.is_held).tolist():
        position, is_upper = int(leaders[at]), bool(search.point.gradient[at] < 0)
        parameter, is_moved = design.registry[position], at in search.moved_bounds
        block, is_guard = parameter.block, parameter.limits_are_guards[is_upper]
        verdict.status[position] = "upper_bound" if is_upper else "lower_bound"
        if position in limbs and (is_guard or is_moved):
            degenerate[limbs[position]].append(parameter.key)
            verdict.status |= {position: "held"} if is_moved else {}
        elif is_guard and (block.is_conversion or (block.is_amount and is_upper)):
            groups["runaway"].append(parameter.key)
        elif is_moved:
            groups["moved"].append(parameter.key)
        elif is_guard and block.is_amount:
            groups["vanished"].append(parameter.key)
        elif is_guard and block.is_sd and not is_upper:
            groups["collapsed"].append(parameter.key)
        else:
            groups["bound"].append(parameter.key)
    if keys := groups["runaway"]:
        verdict.failures.append(
            f"Ran away to the engine's limit, so the data give no estimate of: {some(keys)}."
            f"{_causes(design, keys)} Fix these, or give them priors or bounds."
        )
    parameters = search.problem.coordinates.expand(search.point.at)
    verdict.notes += _curve_notes(degenerate, parameters)
    verdict.notes += [
        note.format(some(keys)) + first_year_remedy(design, keys) * (group != "bound")
        for group, note in _BOUND_NOTES.items()
        if (keys := groups[group])
    ]


def _curve_notes(degenerate: dict[Limb, list[Key]], parameters: Floats) -> list[str]:
    """One for each species."""
    shapes, phrases = defaultdict(list), defaultdict(list)
    for limb, keys in degenerate.items():
        names = " and ".join(key.name for key in keys)
        shapes[limb.curve].append(f"{shape_in_words(limb, parameters)} ({names} held)")
    for curve, own in shapes.items():
        block = "" if curve.first_year is None else f" from {curve.first_year}"
        phrases[curve.species].append(
            f"the {curve.block.form} selectivity of {curve.series}{block} {' and '.join(own)}"
        )
    return [
        f"{species}: {'; '.join(own)}. Held parameters count as fixed in the standard errors, as "
        "on a bound. If the shape is right, fix them or use a simpler form. If not, give them "
        "priors."
        for species, own in phrases.items()
    ]


def first_year_remedy(design: Design, keys: list[Key]) -> str:
    """A sentence to follow a warning about `keys`, if first-year numbers are among them."""
    owners = {key.species for key in keys if key.name == "log_first_year_numbers"}
    stocks = [s.name for s in design.stocks if s.name in owners and not s.settings.first_year_state]
    if not stocks:
        return ""
    return (
        " Where the data cannot tell the first year's ages apart, as when old ages are pooled, "
        f"set first_year_state for {', '.join(stocks)}: it ties them to a steady state."
    )


def _weak_groups(weak: list[WeakDirection]) -> list[tuple[str, list[int]]]:
    """The coordinates in the weak directions: those flat alone, and those flat in combination."""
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


def _weak_failure(design: Design, status: str, keys: list[Key]) -> str:
    names, causes = some(keys), _causes(design, keys)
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


def _causes(design: Design, keys: list[Key]) -> str:
    return "".join(f" {cause}" for cause in likely_causes(design, keys))


def likely_causes(design: Design, keys: list[Key]) -> list[str]:
    """The gaps in the data that usually lie behind trouble with these parameters."""
    causes = []
    for name in dict.fromkeys(key.species or key.prey for key in keys):
        own = [series for series in design.series if series.stock.name == name]
        aged = _aged_series(design, name)
        if not aged:
            causes.append(f"{name} has no age compositions.")
        if not any(s.kind == "survey" and s.settings.total_multiplier > 0 for s in own):
            causes.append(f"{name} has no index.")
        if not any(s.kind == "fleet" and np.nansum(s.totals) > 0 for s in own):
            causes.append(f"{name} has no catch to give it a scale.")
        shaped = {key.series for key in keys if key.species == name and key.name != "log_f"}
        causes += [
            f"{series.title} has no age compositions."
            for series in own
            if aged and series.name in shaped and series not in aged
        ]
    sampled = {record.predator.name for record in design.diets if record.sample_size > 0}
    predators = dict.fromkeys(key.predator for key in keys if key.predator)
    return causes + [f"{name} has no diet records." for name in predators if name not in sampled]
