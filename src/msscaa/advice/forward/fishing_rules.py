"""A scenario's fishing rules as the arrays of a projection."""

from collections.abc import Sequence

import numpy as np

from msscaa.advice.basis.productivity import needs_maturity
from msscaa.advice.basis.sample import Sample
from msscaa.catch_at_age.design import Series, Stock
from msscaa.catch_at_age.processes.fishing.harvest import FishingYear, Quotas
from msscaa.engine.arrays import Floats
from msscaa.errors import refusal, suggestion
from msscaa.inputs.projection_file import SPAWNING_RULE, Fishing, FleetFishing, Scenario

YearMask = np.ndarray
"""Positions among a projection's years."""


def _by_year(values: Sequence[float], count: int) -> Floats:
    """`values` extended or cut to `count` years. The last value is repeated."""
    return np.array(values)[np.arange(count).clip(max=len(values) - 1)]


def is_reference(rate: str | float | None) -> bool:
    """Whether `rate` names a reference F computed once from the basis, such as "F40" or "Fmsy"."""
    return isinstance(rate, str) and rate.startswith("F") and not rate.endswith("-yearly")


class FishingRules:
    """A scenario's rules as arrays: `planned` is shared by all runs, and `rates` gives each F.

    The first `bridge` years run as fitted. `faults` name the rules that cannot be followed.
    Slot 0 holds a species' own rule, and each fleet with a rule has a further slot.
    With `room_for_quotas`, rules with and without a quota share one compiled program.
    """

    def __init__(
        self,
        centre: Sample,
        scenario: Scenario,
        years: np.ndarray,
        bridge: int,
        room_for_quotas: bool = False,
    ) -> None:
        self.centre, self.scenario, self.years, self.bridge = centre, scenario, years, bridge
        self.basis, self.model = centre.basis, centre.basis.model
        self.warnings: list[str] = []
        self.faults: list[str] = []
        stocks, count, entries = self.basis.design.stocks, len(years), len(self.model.entry_cell)
        slots = 1 + max(len(scenario.own(stock.name).fleets) for stock in stocks)
        self._given = np.zeros((count, slots, len(stocks)))
        self._estimated: list[tuple[Stock, YearMask, Fishing]] = []
        self._quotas = Quotas(
            np.full(self._given.shape, -1.0), *np.zeros((2, count, slots, entries), bool)
        )
        self._shares = np.full((count, len(stocks)), -1.0)
        self.planned = FishingYear(
            slot=np.zeros((count, entries), np.int32),
            is_average=np.zeros((count, len(stocks)), bool),
            limit=np.zeros((count, len(stocks))),
            trigger=np.zeros((count, len(stocks))),
            quotas=None,
            spawning_share=None,
        )
        for stock in stocks:
            self._add_stock(stock)
        self.planned = self.planned._replace(
            quotas=self._quotas if room_for_quotas or (self._quotas.amount >= 0).any() else None,
            spawning_share=self._shares if (self._shares >= 0).any() else None,
        )

    def _add_stock(self, stock: Stock) -> None:
        place, own = f"{self.basis.place}, fishing of {stock.name}", self.scenario.own(stock.name)
        rules, planned = (
            self.scenario.of(stock.name, "fishing"),
            np.arange(self.bridge, len(self.years)),
        )
        for rule in rules:
            _check_rule(rule, place)
        for slot, (name, fleet_rule) in enumerate(own.fleets.items(), start=1):
            self._add_fleet(stock, name, fleet_rule, slot, planned)
        self._estimated.append((stock, np.arange(self.bridge), Fishing(f="fitted")))
        if stock.is_outside:
            self.warnings.append(
                f"{stock.name} is an outside predator, and stays at its last biomass."
            )
        elif not self.model.is_fished(stock):
            self.warnings.append(
                f"{stock.name} has no selectivity, since it was never fished. Its F stays 0."
            )
        else:
            for at, rule in enumerate(rules):
                when = planned[at:] if at == len(rules) - 1 else planned[at : at + 1]
                if rule.quota is not None:
                    self._add_quota(stock, rule, when, place)
                elif len(when):
                    self._add_rate(stock, rule, when, place)

    def _add_rate(self, stock: Stock, rule: Fishing, when: YearMask, place: str) -> None:
        at, highest = stock.position, self.scenario.max_f
        match = SPAWNING_RULE.fullmatch(rule.f) if isinstance(rule.f, str) else None
        if match or (is_reference(rule.f) and needs_maturity(str(rule.f))):
            self._require_maturity(stock, str(rule.f))
        if rule.trigger:
            self._require_maturity(stock, "a control rule")
            self.planned.trigger[when, at] = rule.trigger * self.basis.unit("biomass")
            self.planned.limit[when, at] = rule.limit * self.basis.unit("biomass")
        if not isinstance(rule.f, str):
            if (rate := (rule.f or 0.0) * rule.multiplier) > highest:
                raise refusal(place, f"{rate:g} is above max_f, {highest:g}.")
            self._given[when, 0, at], self.planned.is_average[when, at] = (
                rate,
                rule.scale == "average",
            )
        elif match and match[2]:
            self._given[when, 0, at], self._shares[when, at] = (
                rule.multiplier,
                float(match[1]) / 100,
            )
        else:
            if rule.f == "fitted" and self.years[when[-1]] > stock.years[-1]:
                raise refusal(place, f"is 'fitted', but the years run past {stock.years[-1]}.")
            if is_reference(rule.f):
                root = self.centre.reference_f(stock, rule.f)
                if root is None or root * rule.multiplier > highest:
                    self.faults.append(
                        f"{stock.name} reaches NO {rule.f} below max_f. Its F of {highest:g} here "
                        "is only that limit."
                    )
            self._estimated.append((stock, when, rule))

    def _require_maturity(self, stock: Stock, what: str) -> None:
        if not self.model.has_spawners(stock):
            raise refusal(
                self.basis.place,
                f"{stock.name} has no maturity, which {what} needs. Add the column maturity to the "
                'biology table and fit again, or give a scenario such as fishing = "last".',
            )

    def _add_quota(self, stock: Stock, rule: Fishing, when: YearMask, place: str) -> None:
        counted = self.model.entry_species == stock.position
        if rule.of == "landings" and not (counted := counted & self.basis.is_landed).any():
            raise refusal(place, f"{stock.name} has no landings: all its fleets are discards.")
        self._set_quota(stock, 0, when, rule.quota or [], rule.units, counted)

    def _set_quota(
        self,
        stock: Stock,
        slot: int,
        when: YearMask,
        amounts: list[float],
        units: str,
        counted: np.ndarray,
    ) -> None:
        unit = self.basis.unit("catch" if units == "weight" else "catch_numbers")
        self._quotas.amount[when, slot, stock.position] = unit * _by_year(amounts, len(when))
        counts = self._quotas.counts_weight if units == "weight" else self._quotas.counts_numbers
        counts[when, slot] |= counted

    def _add_fleet(
        self, stock: Stock, name: str, rule: FleetFishing, slot: int, when: YearMask
    ) -> None:
        place = f"{self.basis.place}.species.{stock.name}.fleets.{name}"
        fleets = self.model.fleets(stock)
        if name not in fleets:
            raise refusal(
                place, f"'{name}' is no fleet of {stock.name}. {suggestion(name, fleets)}"
            )
        self._check_fleet(fleet := fleets[name], rule, place)
        for one in (one for one in fleets.values() if one.leader == name):
            self.planned.slot[np.ix_(when, self.model.entries(one))] = slot
        if rule.quota is not None:
            units = rule.units or fleet.settings.units
            self._set_quota(stock, slot, when, rule.quota, units, self.model.entries(fleet))
        else:
            self._given[when, slot, stock.position] = _by_year(rule.f or [], len(when))

    def _check_fleet(self, fleet: Series, rule: FleetFishing, place: str) -> None:
        if fleet.leader != fleet.name:
            raise refusal(place, f"shares the F of {fleet.leader}. Give that fleet the rule.")
        if (rule.f is None) == (rule.quota is None) or (rule.f and rule.units):
            raise refusal(place, "give either f, or a quota with its units if wanted.")
        if max(rule.f or [0]) > self.scenario.max_f:
            raise refusal(place, f"has an F above max_f, {self.scenario.max_f:g}.")
        is_open = self.centre.selectivity[-1, self.model.entries(fleet)].any()
        if (
            self.years[-1] > fleet.stock.years[-1]
            and not is_open
            and any(rule.f or rule.quota or [])
        ):
            raise refusal(
                place,
                "has no selectivity, since it had closed or did not fish in selectivity_years.",
            )

    def rates(self, sample: Sample) -> Floats:
        """F by (run, year, slot, species), for a sample whose estimates have a leading run axis.

        A run's selectivity is scaled to its own peak, so a fitted F is raised to that peak too.
        A reference F is already on the peak of the basis, but not on that of a rerun year.
        """
        fitted, sources = sample.estimates.F_full, self.basis.sources(self.years)
        rates = np.repeat(self._given[None], len(fitted), axis=0)
        for stock, when, rule in self._estimated:
            excess = sample.estimates.peak_excess[:, sources[when], stock.position]
            if rule.f == "fitted":
                rows = self.years[when] - self.basis.design.years.start
                rate = fitted[:, rows, stock.position] * excess
            elif rule.f == "last":
                last = self.basis.design.last_catch_year(stock)
                used, places = np.unique(sources[when], return_inverse=True)
                rate = np.column_stack([sample.f_like(stock, last, one) for one in used])[:, places]
            elif (root := sample.reference_f(stock, str(rule.f))) is None:
                rate = np.array(self.scenario.max_f)
            else:
                rate = (
                    root[:, None] * excess / sample.estimates.peak_excess[:, [-1], stock.position]
                )
                rate = np.minimum(rate, self.scenario.max_f / (rule.multiplier or 1))
            rates[:, when, 0, stock.position] = rate * rule.multiplier
        return rates


def _check_rule(rule: Fishing, place: str) -> None:
    own = (
        {"quota", "of", "units"} if rule.quota else {"f", "multiplier", "scale", "trigger", "limit"}
    )
    if (rule.f is None) == (rule.quota is None) or rule.model_dump(
        exclude_defaults=True
    ).keys() - own:
        raise refusal(
            place,
            "give either f, with a multiplier, scale, trigger and limit if wanted, or a quota, "
            "with what it is of and its units.",
        )
    if rule.limit > 0 and not rule.limit < (rule.trigger or 0):
        raise refusal(place, "the limit needs a trigger above it.")
    if rule.scale == "average" and isinstance(rule.f, str):
        raise refusal(place, f"scale goes with a number: {rule.f} is the same on either scale.")
