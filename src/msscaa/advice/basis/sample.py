"""A basis at the fit's estimates, or at many others: draws, or small steps for standard errors."""

from collections.abc import Callable, Iterable
from functools import cache, cached_property

import numpy as np

from msscaa.advice.basis.assumptions import Basis, Estimates
from msscaa.advice.basis.life_history import LifeHistory
from msscaa.advice.basis.productivity import HIGHEST_F, Productivity
from msscaa.advice.basis.recruitment import Recruitment, RecruitmentModel
from msscaa.advice.roots import roots_near
from msscaa.catch_at_age.design import Stock
from msscaa.engine.arrays import Floats
from msscaa.engine.inference.uncertainty import small_step
from msscaa.errors import refusal

FURTHEST_DRAW = np.log(20.0)
"""Cap on a draw's log deviation: the Hessian says nothing of a value bounded on one side only."""
_CURVE_STEP = 1e-6


def stacked_estimates(each: Iterable[Estimates]) -> Estimates:
    return Estimates(*map(np.stack, zip(*each, strict=True)))


def drawn_estimates(basis: Basis, generator: np.random.Generator) -> Estimates:
    """One draw from the fit's covariance, by the delta method on the log scale.

    Each quantity is then lognormal about its estimate as the median, with the fit's own standard
    error and correlations. A sum of lognormals has its median above the sum of theirs, so a stock's
    numbers are then scaled to its drawn SSB, and its recruits to their drawn mean.
    """
    model, centre = basis.model, basis.estimates
    direction = generator.standard_normal(len(model.factor)) @ model.factor
    step = small_step(direction)
    nudged = basis.estimates_at(centre.parameters + step * direction)

    def drawn(value: Floats, moved: Floats) -> Floats:
        change = np.divide(moved - value, value, out=np.zeros_like(value), where=value > 0)
        return value * np.exp(np.clip(change / step, -FURTHEST_DRAW, FURTHEST_DRAW))

    def scale(field: str, total: Callable[[Floats], np.ndarray]) -> Floats:
        """(species) the factor that brings the total of the drawn values to the drawn total."""
        wanted = drawn(*(total(getattr(one, field)) for one in (centre, nudged)))
        found = total(getattr(draw, field))
        return np.divide(wanted, found, out=np.ones_like(found), where=found > 0)

    shifts = np.where(model.is_log_sd, _as_rise_in_variance(direction), direction)
    parameters = centre.parameters + shifts.clip(-FURTHEST_DRAW, FURTHEST_DRAW)
    draw = Estimates(parameters.clip(*model.bounds), *map(drawn, centre[1:], nudged[1:]))
    species = model.arrays.population.species
    by_stock = scale("numbers", lambda numbers: np.bincount(species, numbers * basis.size_weight))
    return draw._replace(
        numbers=draw.numbers * by_stock[species],
        recruitment=draw.recruitment * scale("recruitment", lambda recruits: recruits.sum(axis=0)),
        recruit_scatter=generator.standard_normal(centre.recruit_scatter.shape),
        peak_excess=np.column_stack(
            [_peak_excess(basis, stock, draw.selectivity) for stock in basis.design.stocks]
        ),
    )


def _as_rise_in_variance(log_shift: Floats) -> Floats:
    """Shifts in log sds, with each rise taken along the variance: `ln(1 + 2 shift) / 2`.

    A small sd has a wide error in its log, since the data allow zero. They allow no such rise.
    """
    return np.minimum(log_shift, np.log1p(2 * log_shift.clip(min=0)) / 2)


def _peak_excess(basis: Basis, stock: Stock, drawn_f: Floats) -> Floats:
    """(source) a draw's highest F over ages, divided by its F at the age where the fit's peaks."""
    fitted, drawn = (basis.model.by_age(stock, f) for f in (basis.estimates.selectivity, drawn_f))
    at_peak = (drawn * (fitted == fitted.max(axis=-1, keepdims=True))).max(axis=-1)
    return np.divide(drawn.max(axis=-1), at_peak, out=np.ones(len(drawn)), where=at_peak > 0)


class Sample:
    """Each stock's life history, recruitment and reference F, at the fit's estimates.

    `at` gives the same for other estimates. Every result then has their leading axis.
    msy_curve: the curve for MSY, or "best".
    """

    def __init__(self, basis: Basis, msy_curve: str = "best") -> None:
        self.basis, self.estimates, self.centre = basis, basis.estimates, self
        self._models = cache(
            lambda stock, is_msy: RecruitmentModel(basis, stock, msy_curve if is_msy else None)
        )
        self._productivities: dict[tuple[Stock, bool], Productivity] = {}
        self._rates: dict[tuple[Stock, str], Floats | None] = {}

    def at(self, estimates: Estimates) -> "Sample":
        other = Sample(self.basis)
        other.estimates, other.centre, other._models = estimates, self.centre, self._models
        return other

    def recruitment_model(self, stock: Stock, reference: str | None = None) -> RecruitmentModel:
        """The scenario's recruitment model, or for the reference "Fmsy" the model behind MSY."""
        return self._models(stock, reference == "Fmsy")

    def recruitment(self, stock: Stock, reference: str | None = None) -> Recruitment:
        return self.recruitment_model(stock, reference).at(self.estimates)

    @cached_property
    def selectivity(self) -> Floats:
        """(..., source, entry) selectivity, scaled so that a species' fleets sum to a peak of 1."""
        by_fleet = self.estimates.selectivity
        scaled = np.zeros(by_fleet.shape)
        for stock in self.basis.design.stocks:
            own = self.basis.model.entry_species == stock.position
            peak = self.basis.model.by_age(stock, by_fleet).max(axis=-1, keepdims=True)
            scaled[..., own] = by_fleet[..., own] / np.where(peak > 0, peak, 1.0)
        return scaled

    def life_history(self, stock: Stock, source: int = -1) -> LifeHistory:
        basis, selectivity = self.basis, self.selectivity[..., source, :]
        model, weight = basis.model, selectivity * basis.catch_weight
        return LifeHistory(
            basis.reference_mortality(self.estimates)[..., stock.cells],
            model.by_age(stock, selectivity),
            model.by_age(stock, weight * basis.is_landed),
            model.by_age(stock, weight * ~basis.is_landed),
            (basis.spawning_weight * basis.maturity)[stock.cells],
            basis.spawning_time.part(stock.cells),
            basis.averaging_weight[stock.cells],
            getattr(stock.settings.average_f, "weighted_by", "nothing") != "nothing",
            stock.recruit_shares,
        )

    def f_like(self, stock: Stock, year: int, source: int = -1) -> Floats:
        """The peak F on a source's selectivity that fishes as hard as a fitted year did.

        That is the year's own peak, unless this is noisy. Then the average F is matched.
        """
        estimates, cell = self.estimates, (..., self.basis.model.row(year), stock.position)
        peak = estimates.F_full[cell]
        if not self.basis.design.has_noisy_peak(stock):
            return peak * estimates.peak_excess[..., source, stock.position]
        average = self.life_history(stock, source).average_f(peak)
        return peak * estimates.F_average[cell] / np.where(average > 0, average, 1.0)

    def productivity(self, stock: Stock, reference: str | None = None) -> Productivity:
        if (key := (stock, reference == "Fmsy")) not in self._productivities:
            history = self.life_history(stock)
            if (stock.by_sex(history.natural_mortality)[..., -1] <= 0).any():
                raise refusal(
                    stock.name, "has no natural mortality in its plus group, so no unfished state."
                )
            self._productivities[key] = Productivity(history, self.recruitment(stock, reference))
        return self._productivities[key]

    def reference_f(self, stock: Stock, reference: str) -> Floats | None:
        """The peak F of a reference such as "F40". None if the fit's own estimates reach none."""
        if (stock, reference) not in self._rates:
            self._rates[stock, reference] = self._solved(stock, reference)
        return self._rates[stock, reference]

    def _solved(self, stock: Stock, reference: str) -> Floats | None:
        productivity = self.productivity(stock, reference)
        if self is self.centre:
            curve = self.recruitment_model(stock, reference).curve
            has_no_limit = reference == "Fmsy" and curve and curve.bound == "proportional"
            root = None if has_no_limit else productivity.reference_f(reference)
            return None if root is None else np.asarray(root)
        if (start := self.centre.reference_f(stock, reference)) is None:
            return None
        return roots_near(float(start), productivity.condition(reference), 0.0, HIGHEST_F)


class DeltaSteps(Sample):
    """Finite differences for the delta method, as a sample with a leading axis of steps.

    The estimates come first, then a small step along each independent direction of the covariance.

    Two more steps move only alpha and beta of a curve that was fitted afterwards, for the
    scatter about it.
    """

    def __init__(self, centre: Sample) -> None:
        super().__init__(basis := centre.basis)
        self.centre, self._models = centre, centre._models
        directions, parameters = basis.model.factor, basis.model.parameters
        self._steps = np.r_[[*map(small_step, directions)], _CURVE_STEP, _CURVE_STEP]
        nudged = (
            basis.estimates_at(parameters + step * direction)
            for step, direction in zip(self._steps, directions, strict=False)
        )
        self.estimates = stacked_estimates([basis.estimates, *nudged, *[basis.estimates] * 2])

    def recruitment(self, stock: Stock, reference: str | None = None) -> Recruitment:
        found = super().recruitment(stock, reference)
        if (curve := self.recruitment_model(stock, reference).curve) is None:
            return found
        shifts = np.zeros((len(self._steps) + 1, 2))
        shifts[len(shifts) - len(curve.factor) :] = _CURVE_STEP * curve.factor
        alpha, beta = np.array([found.alpha, found.beta]) * np.exp(shifts.T)
        return found._replace(alpha=alpha, beta=beta)

    def standard_error(self, values: Floats) -> Floats:
        """Delta-method standard errors of (step, ...) values. NaN if the fit has no covariance."""
        if not len(self.basis.model.factor):
            return np.full(values.shape[1:], np.nan)
        return np.linalg.norm((values[1:] - values[0]).T / self._steps, axis=-1).T
