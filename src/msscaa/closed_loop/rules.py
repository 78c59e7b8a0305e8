"""The harvest control rules of a closed loop: from the manager's view of the stocks to quotas.

The functions take NumPy arrays, or JAX's when a rule is tuned by its gradient.
"""

from typing import NamedTuple

from msscaa.engine.arrays import Array

NONE = -1.0
"""Stands for an amount that a rule does not have."""
_PRECAUTIONARY_DEPLETION, _CLOSING_DEPLETION = 0.4, 0.1
_LEAST_SSB = 1e-100


class References(NamedTuple):
    """Each species' reference points. Without maturity, its SSBs are 0."""

    f: Array
    """peak F, per year"""
    ssb: Array
    """thousand tonnes, at equilibrium under the reference F"""
    unfished_ssb: Array


class View(NamedTuple):
    """What the manager believes when the quotas are set. Each is (species)."""

    ssb: Array
    """in the year that has just ended"""
    references: References
    last_quota: Array
    index_ratio: Array
    """the mean of the last two indices, over that of the three before"""


class RuleData(NamedTuple):
    """One procedure's rules. Each is (species), and a flag is 0 or 1."""

    f: Array
    """a given peak F, or NONE for the reference F"""
    catch: Array
    """a given quota in thousand tonnes, or NONE"""
    multiplier: Array
    follows: Array
    """(species, species) marks the stock whose SSB sets each one's ramp"""
    reference_ssb: Array
    """given in thousand tonnes, or NONE"""
    trigger: Array
    """as a share of the reference SSB, or NONE without a ramp"""
    limit: Array
    is_40_10: Array
    buffer: Array
    """the quota's share of the catch at the rule's F"""
    index_power: Array
    """NONE without an index rule"""
    largest_rise: Array
    """as a share of the last quota, or NONE"""
    largest_fall: Array
    total_cap: Array
    """() thousand tonnes, or NONE"""


def target_f(rule: RuleData, view: View) -> Array:
    """`multiplier * F * min(1, (SSB / reference SSB - limit) / (trigger - limit))`, per year."""
    library = view.ssb.__array_namespace__()
    reference = library.where(rule.reference_ssb > 0, rule.reference_ssb, view.references.ssb)
    ratio = rule.follows @ (view.ssb / library.maximum(reference, _LEAST_SSB))
    has_ramp = rule.trigger > 0
    ramp = (ratio - rule.limit) / library.where(has_ramp, rule.trigger - rule.limit, 1.0)
    share = library.where(has_ramp, library.clip(ramp, 0, 1), 1.0)
    return rule.multiplier * library.where(rule.f >= 0, rule.f, view.references.f) * share


def advised_catch(rule: RuleData, view: View, catch_at_f: Array) -> Array:
    """Each rule's catch in thousand tonnes, given the catch that is forecast at `target_f`.

    At a depletion D below 0.4, the 40-10 rule multiplies it by `(D - 0.1) / 0.3 * 0.4 / D`.
    """
    library = view.ssb.__array_namespace__()
    high, low = _PRECAUTIONARY_DEPLETION, _CLOSING_DEPLETION
    unfished = library.maximum(view.references.unfished_ssb, _LEAST_SSB)
    depletion = library.clip(view.ssb / unfished, low, high)
    cut = library.where(rule.is_40_10 > 0, (depletion - low) / (high - low) * high / depletion, 1.0)
    by_index = view.last_quota * view.index_ratio ** library.abs(rule.index_power)
    catch = library.where(
        rule.catch >= 0, rule.catch * rule.multiplier, catch_at_f * cut * rule.buffer
    )
    return library.where(rule.index_power >= 0, by_index * rule.multiplier, catch)


def within_limits(rule: RuleData, last_quota: Array, catch: Array) -> Array:
    """The quotas: within the limits on change, and then all scaled to the cap on their sum.

    After a closure there is no limit on the rise, since any share of nothing is nothing.
    """
    library = catch.__array_namespace__()
    highest, lowest = last_quota * (1 + rule.largest_rise), last_quota * (1 - rule.largest_fall)
    is_too_high = (rule.largest_rise >= 0) & (last_quota > 0) & (catch > highest)
    quota = library.where(is_too_high, highest, catch)
    quota = library.where((rule.largest_fall >= 0) & (quota < lowest), lowest, quota)
    is_capped = (rule.total_cap >= 0) & (quota.sum() > rule.total_cap)
    return quota * library.where(is_capped, rule.total_cap / (quota.sum() + 1e-300), 1.0)
