"""The recruitment that advice assumes for one stock: its level, its curve and its noise."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from msscaa.advice.basis.assumptions import Basis, Estimates
from msscaa.advice.basis.windows import years_in
from msscaa.advice.stock_recruit import (
    FEWEST_PAIRS,
    FittedCurve,
    Pairs,
    best_curve,
    can_be_fitted,
    fit_curve,
    refitted,
)
from msscaa.catch_at_age.design import Stock
from msscaa.catch_at_age.population.equations import spawning_biomass
from msscaa.catch_at_age.population.per_recruit import survivors_per_recruit
from msscaa.catch_at_age.processes.recruitment.curves import (
    EQUILIBRIUM_SSB,
    STOCK_RECRUIT_FORMS,
    from_steepness,
)
from msscaa.engine.arrays import Floats
from msscaa.errors import refusal

YEARS_OF_A_WALK = 10
"""A random walk has no long-term mean, so by default only its last years stand for the future."""


class Recruitment(NamedTuple):
    """Assumed recruitment in millions, at one set of estimates or at several on a leading axis.

    Recruits are `curve(SSB)`, or 1 without a curve, times `level` or one of `draws`.
    """

    level: Floats
    """what holds without noise: a mean or a median"""
    draws: Floats
    """(..., year) what noise is resampled from"""
    curve: str | None = None
    alpha: Any = None
    beta: Any = None

    def sustained(self, spawners_per_recruit: Floats) -> Floats:
        """The recruits at equilibrium. Negative where the stock cannot replace itself."""
        if self.curve is None:
            return self.level + 0 * spawners_per_recruit
        balance = EQUILIBRIUM_SSB[self.curve](
            spawners_per_recruit, self.level * self.alpha, self.beta
        )
        return balance / spawners_per_recruit


class RecruitmentModel:
    """The recruitment that a scenario assumes for one stock: its years, curve and level.

    msy_curve: "best" or a curve's name, for the recruitment behind that stock's MSY instead.
    """

    def __init__(self, basis: Basis, stock: Stock, msy_curve: str | None = None) -> None:
        self.basis, self.stock, scenario = basis, stock, basis.scenario
        is_walk = stock.settings.recruitment_process == "random_walk"
        if (choice := scenario.of(stock.name, "recruitment")) == "random_walk" and not (
            is_walk or stock.is_outside
        ):
            raise refusal(
                f"{basis.place}.recruitment",
                f"is 'random_walk', but {stock.name} has no such walk. Set it by species.",
            )
        self.choice = choice
        rules = scenario.of(stock.name, "fishing")
        follows_msy = stock.name in basis.follows_msy or any(rule.f == "Fmsy" for rule in rules)
        if msy_curve is None and choice is None and follows_msy:
            msy_curve = "best"
        named = next((name for name in (msy_curve, choice) if name in STOCK_RECRUIT_FORMS), None)
        self.is_for_msy = bool(msy_curve)
        self.years = self._years(walks_freely=is_walk and not (msy_curve or named))
        self.curve = None
        if not stock.is_outside and (msy_curve or named or choice is None):
            self.curve = self._chosen_curve(named, may_fit=bool(msy_curve or named))
        if (
            self.curve is None
            and choice in STOCK_RECRUIT_FORMS
            and not (msy_curve or stock.is_outside)
        ):
            lacks = f"under {FEWEST_PAIRS} years" if stock.has("maturity") else "no maturity"
            raise refusal(basis.place, f"{stock.name} has {lacks}, too little for a curve.")
        # MSY on a fit's own curve is by convention that of the curve as fitted, as ASAP has it.
        is_as_fitted = bool(msy_curve or named) or stock.name in basis.for_msy
        self.level = self._level(self.curve is not None and self.curve.is_own and is_as_fitted)
        """Without noise: "mean" or "median"."""

    def _years(self, *, walks_freely: bool) -> list[int]:
        """A curve needs all the contrast in SSB, so only a walk without one has fewer years."""
        scenario, name = self.basis.scenario, self.stock.name
        is_given = (
            "recruitment_years" in scenario.model_fields_set or scenario.own(name).recruitment_years
        )
        is_short = walks_freely and not is_given
        return years_in(
            YEARS_OF_A_WALK if is_short else scenario.of(name, "recruitment_years"),
            list(self.stock.years),
            f"{self.basis.place}.recruitment_years",
            f"of {name}",
        )

    def _level(self, is_own_curve_as_fitted: bool) -> str:
        if self.curve is None and self.choice in ("mean", "median"):
            return str(self.choice)
        if self.curve is not None and self.basis.scenario.curve_errors == "published":
            return "mean" if self.curve.has_normal_errors else "median"
        default = "median" if is_own_curve_as_fitted else "mean"
        return self.basis.scenario.recruitment_level or default

    def _chosen_curve(self, named: str | None, may_fit: bool) -> FittedCurve | None:
        form = getattr(self.stock.stock_recruit, "form", None)
        if form in STOCK_RECRUIT_FORMS and named in (None, form):
            return self._own_curve(form)
        if not (may_fit and self.candidates):
            return None
        errors = self.basis.scenario.curve_errors
        return self.candidates[named] if named else best_curve(self.candidates, errors)

    @cached_property
    def candidates(self) -> dict[str, FittedCurve]:
        """Each curve, and the median, fitted to the estimates. Empty if they are too few."""
        if not can_be_fitted(pairs := self.pairs(self.basis.estimates, is_own=False)):
            return {}
        errors = self.basis.scenario.curve_errors
        return {name: fit_curve(name, pairs, errors) for name in (*STOCK_RECRUIT_FORMS, "median")}

    def _first_pair(self, is_own: bool) -> int:
        """How many of the stock's years precede its pairs. The fit's own curve uses the fit's."""
        if is_own and self.basis.scenario.curve_errors != "published":
            return 0 if getattr(self.stock.stock_recruit, "includes_first_year", False) else 1
        return self.stock.recruit_lag

    def pair_years(self, is_own: bool) -> list[int]:
        """The recruit years of the stock-recruit pairs."""
        paired = self.stock.years[self._first_pair(is_own) :]
        return [year for year in self.years if year in paired]

    def _pair_rows(self, is_own: bool) -> np.ndarray:
        return np.array([*map(self.basis.model.row, self.pair_years(is_own))], int)

    def pairs(self, estimates: Estimates, is_own: bool) -> Pairs:
        model, stock = self.basis.model, self.stock
        rows = self._pair_rows(is_own)
        parents = np.maximum(rows - stock.recruit_lag, model.rows(stock).start)
        return Pairs(
            estimates.ssb[..., parents, stock.position],
            estimates.recruitment[..., rows, stock.position],
        )

    def _own_coefficients(self, form: str, estimates: Estimates) -> tuple[Floats, Floats]:
        basis, stock, yearly = self.basis, self.stock, self.basis.model.yearly
        weight = basis.mean(yearly["spawning_weight"] * yearly["maturity"], "unfished")[stock.cells]
        natural = estimates.unfished_mortality[..., stock.cells]
        share = basis.mean(basis.model.arrays.population.spawning_time.of_m, "unfished")[
            stock.cells
        ]
        alive = survivors_per_recruit(natural, stock.recruit_shares)
        per_recruit = spawning_biomass(alive, weight, natural * share)
        r0, steepness = (
            np.exp(
                estimates.parameters[..., basis.design.registry.position(name, species=stock.name)]
            )
            for name in ("log_r0", "log_steepness")
        )
        return from_steepness(form, r0, steepness, per_recruit.sum(axis=-1))

    def _own_curve(self, form: str) -> FittedCurve:
        """The curve estimated inside the fit. `log_sd` is the recruits' log scatter about it."""
        alpha, beta = map(float, self._own_coefficients(form, self.basis.estimates))
        pairs = self.pairs(self.basis.estimates, is_own=True)
        if not len(pairs.ssb):
            raise refusal(
                f"{self.basis.place}.recruitment_years",
                f"has no year in which {self.stock.name}'s recruits follow its curve.",
            )
        misfit = np.log(pairs.recruits / STOCK_RECRUIT_FORMS[form](pairs.ssb, alpha, beta))
        log_sd = float(np.sqrt(np.mean(misfit**2)))
        return FittedCurve(form, alpha, beta, log_sd, np.nan, is_own=True)

    def at(self, estimates: Estimates) -> Recruitment:
        if self.curve is not None:
            return self.about(self.curve, estimates)
        rows = [*map(self.basis.model.row, self.years)]
        recruits = estimates.recruitment[..., rows, self.stock.position]
        level = recruits.mean(axis=-1) if self.level == "mean" else np.median(recruits, axis=-1)
        return Recruitment(
            level, level[..., None] if self.choice in ("mean", "median") else recruits
        )

    def persistent(self, estimates: Estimates, row: int) -> tuple[Recruitment, Floats]:
        """Recruitment as AR(1), and the log recruits of the year `row` less its mean log draw.

        A few years of such a process show too little of its spread. So `years` set the level
        alone, and the draws are those of all years, widened by `_widening` and scaled to it.
        """
        own, rows = self.at(estimates), self.basis.model.rows(self.stock)
        ratios, first = self._ratios(estimates, own)
        years = self.years if self.curve is None else self.pair_years(self.curve.is_own)
        chosen = ratios[..., np.array(years) - self.stock.years[0]]
        ratios = ratios * (own.draws.mean(axis=-1) / chosen.mean(axis=-1))[..., None]
        middle: Any = np.mean if self.level == "mean" else np.median
        draws = ratios[..., first:] ** self._widening
        draws = draws * (middle(own.draws, axis=-1) / middle(draws, axis=-1))[..., None]
        start = np.log(ratios[..., row - rows.start]) - np.log(draws).mean(axis=-1)
        return own._replace(draws=draws), start

    def _ratios(self, estimates: Estimates, own: Recruitment) -> tuple[Floats, int]:
        """(..., year) the recruits, over their curve if any; and how many years precede a pair."""
        at, rows = self.stock.position, self.basis.model.rows(self.stock)
        recruits = estimates.recruitment[..., rows, at]
        if (curve := self.curve) is None:
            return recruits, 0
        parents = rows.start + (np.arange(recruits.shape[-1]) - self.stock.recruit_lag).clip(0)
        expected = STOCK_RECRUIT_FORMS[curve.name](
            estimates.ssb[..., parents, at], own.alpha[..., None], own.beta[..., None]
        )
        return recruits / expected, self._first_pair(curve.is_own)

    @cached_property
    def _widening(self) -> float:
        """The factor on the log recruits' spread that gives a run yearly surprises like theirs.

        A surprise is `x - r * last year's x`, and a run's have `sqrt(1 - r^2)` times the sd of its
        draws. That falls short where the fit's r is above the correlation that its years show.
        """
        ratios, first = self._ratios(self.basis.estimates, self.at(self.basis.estimates))
        logs, memory = np.log(ratios), self.basis.model.memory(self.stock, "recruitment")
        surprises = logs[2:] - memory * logs[1:-1]  # the first year's recruits follow no process
        if len(surprises) < FEWEST_PAIRS or not (spread := logs[first:].std()):
            return 1.0
        return max(float(surprises.std() / (spread * np.sqrt(1 - memory**2))), 1.0)

    def about(self, curve: FittedCurve, estimates: Estimates) -> Recruitment:
        """Recruitment about `curve`, with the estimated recruits' ratios to it as the draws.

        The draws are scaled so that, over the fitted years, the expected recruits sum to the
        estimated ones. Unlike `exp(sd^2 / 2)`, that assumes nothing about their distribution.
        A draw's curve is refitted to recruits that are scattered anew: a parametric bootstrap.
        """
        pairs = self.pairs(estimates, curve.is_own)
        alpha, beta = (
            self._own_coefficients(curve.name, estimates)
            if curve.is_own
            else refitted(curve, pairs)
        )
        expected = STOCK_RECRUIT_FORMS[curve.name](pairs.ssb, alpha[..., None], beta[..., None])
        ratios = pairs.recruits / expected
        mean = pairs.recruits.sum(axis=-1) / expected.sum(axis=-1)
        draws = ratios * (mean / ratios.mean(axis=-1))[..., None]
        scatter = estimates.recruit_scatter[..., self._pair_rows(curve.is_own), self.stock.position]
        is_published = self.basis.scenario.curve_errors == "published"
        if scatter.any() and not (curve.is_own or is_published):
            scattered = pairs.recruits * np.exp(curve.log_sd * scatter)
            alpha, beta = refitted(curve, pairs._replace(recruits=scattered))
        is_raised = self.level == "mean" and not is_published
        return Recruitment(
            mean if is_raised else np.ones_like(mean), draws, curve.name, alpha, beta
        )
