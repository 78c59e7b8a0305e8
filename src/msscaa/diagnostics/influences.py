"""The verb `influence`: which data drive each result, by the implicit function theorem.

Give an observation's term `l` of the objective the weight w. The estimates then move by
`-C grad(l) dw`, where C is their covariance, and so a result r moves by `-grad(r)' C grad(l) dw`.
One direction, `C grad(r)`, thus serves all the observations: each one's effect is the slope of its
term along that direction.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from msscaa.catch_at_age.design import Design
from msscaa.catch_at_age.model.tables import data_owners
from msscaa.catch_at_age.population.tables import YEARLY_QUANTITIES
from msscaa.engine.arrays import Floats
from msscaa.engine.backend.threads import in_parallel
from msscaa.engine.inference.estimate import Estimate
from msscaa.engine.inference.uncertainty import small_step
from msscaa.engine.inference.verdict import NO_MAXIMUM
from msscaa.errors import check_choice, check_whole, refusal
from msscaa.fitting import evaluated
from msscaa.inputs.assessment import design_of
from msscaa.results.analysis import Analysis, analysis
from msscaa.results.fit import Fit
from msscaa.results.origin import origin_of

_RESULT, _SERIES = ["species", "quantity"], ["data", "data_species", "series"]
_STEP, _CENTRAL_STEPS, _SHOWN = 1e-7, 100, 3


class _Result(NamedTuple):
    species: str
    quantity: str
    year: int
    value: float


def influence(fit: Fit, *, quantities: Sequence[str] = (), year: int | None = None) -> Analysis:
    """How far each year of each series moves each stock's last SSB, F and M2.

    An `effect` is the relative change in the result if that observation had no weight, to first
    order: 0.03 means that the result would be 3% higher without it. Nothing is refitted. The real
    change is larger where little else informs the result, as with a catch or a last index.

    quantities: columns of `by_year`. By default ssb (or biomass without maturity), F_full and M2.
    year: that of the results. By default each stock's last, and for F its last with a known catch.

    >>> found = msscaa.influence(msscaa.fit(msscaa.load("mid-atlantic")))
    >>> found.influence.columns.tolist()
    ['species', 'quantity', 'data', 'data_species', 'series', 'year', 'effect']
    """
    design = design_of(fit.assessment)
    wanted = _results(
        fit, design, [quantities] if isinstance(quantities, str) else quantities, year
    )
    if fit.covariance.empty:
        raise refusal("influence", "needs a fit with standard errors, and this one has none.")
    found = evaluated(design, fit)
    parts = _effects(found, fit.covariance, wanted)
    if not parts:
        raise refusal("quantities", "none of these depends on an estimated parameter.")
    table = pd.concat(parts, ignore_index=True)[[*_RESULT, *_SERIES, "year", "effect"]]
    table = table[table.groupby([*_SERIES, "year"], dropna=False)["effect"].transform("any")]
    largest = table.loc[table["effect"].abs().sort_values(ascending=False).index]
    tables = {
        "largest": largest.groupby(_RESULT).head(_SHOWN).sort_index(),
        "influence": table,
        "by_series": _by_series(table),
        "results": pd.DataFrame(wanted),
    }
    return analysis(
        "influence",
        "An effect is the relative change in a result if that year of that series had no weight, "
        "to first order.",
        tables,
        main_tables=["largest", "results"],
        warnings=_warnings(fit, design),
        converged=fit.converged,
        **origin_of(fit),
    )


def _results(fit: Fit, design: Design, names: Sequence[str], year: int | None) -> list[_Result]:
    for name in names:
        check_choice(name, "quantities", tuple(YEARLY_QUANTITIES))
    if year is not None:
        check_whole(year, "year", design.years[0], design.years[-1])
    table: Any = fit.by_year.set_index(["species", "year"])
    found = []
    for stock in (one for one in design.modelled if year is None or year in one.years):
        for name in dict.fromkeys(
            names or ("ssb" if stock.has("maturity") else "biomass", "F_full", "M2")
        ):
            last = design.last_catch_year(stock) if name.startswith("F_") else stock.years[-1]
            when = last if year is None else year
            if (value := table.loc[(stock.name, when), name]) > 0:
                found.append(_Result(stock.name, name, when, value))
    return found


def _effects(
    found: Estimate[Design], covariance: pd.DataFrame, wanted: list[_Result]
) -> list[pd.DataFrame]:
    """A table for each result that depends on an estimate, with a row for each year of a series.

    With random effects, every observation's own term pulls the sds one way, since the log
    determinant that balances it belongs to no one observation. So a pull through the sds and
    correlations counts only as far as it differs from the mean of its series.
    """
    labels, varying = _observations(found), covariance.index.to_numpy(int)

    def along(shift: Floats) -> pd.Series:
        direction = np.zeros(len(found.parameters))
        direction[varying] = shift
        table = labels.assign(effect=_slopes(found, direction) if shift.any() else 0.0)
        return table.groupby([*_SERIES, "year"], sort=False, dropna=False)["effect"].sum()

    shifts = _result_slopes(found, varying, wanted) @ covariance.to_numpy()
    parts = []
    for result, shift in zip(wanted, shifts, strict=True):
        if shift.any():
            pulls = along(_through_dispersions(found, covariance, shift))
            in_use = pulls.where(pulls != 0).groupby(_SERIES, dropna=False)
            effects = along(shift) - in_use.transform("mean").fillna(0.0) * (pulls != 0)
            parts.append(
                effects.reset_index().assign(species=result.species, quantity=result.quantity)
            )
    return parts


def _through_dispersions(
    found: Estimate[Design], covariance: pd.DataFrame, shift: Floats
) -> Floats:
    """The part of a shift in the estimates that would vanish if sds and correlations were known.

    It is 0 without random effects, where the terms hold the whole objective.
    """
    registry, matrix = found.design.registry, covariance.to_numpy()
    if not any(one.is_random and not one.fixed for one in registry):
        return np.zeros(len(shift))
    is_own = np.array([registry[at].block.is_dispersion for at in covariance.index.to_numpy(int)])
    weights = np.linalg.lstsq(matrix[np.ix_(is_own, is_own)], shift[is_own], rcond=None)[0]
    return np.asarray(matrix[:, is_own] @ weights, float)


def _result_slopes(found: Estimate[Design], varying: np.ndarray, wanted: list[_Result]) -> Floats:
    """`grad(ln r)` for each result r, as (result, varying parameter)."""
    design = found.design
    positions = {stock.name: stock.position for stock in design.stocks}
    cells = [
        (YEARLY_QUANTITIES[one.quantity], (design.years.index(one.year), positions[one.species]))
        for one in wanted
    ]

    def log_results(moved: int) -> Floats:
        parameters = found.parameters + _STEP * (np.arange(len(found.parameters)) == moved)
        values = found.function.quantities(parameters)
        return np.log([values[name][cell] for name, cell in cells])

    moved = np.array([*in_parallel(log_results, varying.tolist())])
    return np.asarray((moved - log_results(-1)).T / _STEP, float)


def _observations(found: Estimate[Design]) -> pd.DataFrame:
    """The labels of the elements of the data terms, in the order of `_slopes`."""
    design, rows = found.design, list[tuple[Any, ...]]()
    pooled = {
        "diet": [record.years[-1] for record in design.diets for _ in record.proportions],
        "mortality_estimates": [one.years[-1] for one in design.mortality_estimates],
    }
    for term, owners in _data_terms(found).items():
        data = term.removeprefix("catch_").removeprefix("survey_")
        if term in pooled:
            rows += [(data, *owner, year) for owner, year in zip(owners, pooled[term], strict=True)]
        else:
            rows += [(data, *owner, year) for owner in owners for year in design.years]
    return pd.DataFrame(rows, columns=[*_SERIES, "year"])


def _data_terms(found: Estimate[Design]) -> dict[str, list[Any]]:
    owners = data_owners(found.design, found.arrays)
    return {term: own for term, own in owners.items() if term in found.report.terms}


def _slopes(found: Estimate[Design], direction: Floats) -> Floats:
    """The slope of each element of the data terms along a direction, by central differences."""
    step = _CENTRAL_STEPS * small_step(direction)
    ahead, behind = (
        found.function.report(found.parameters + sign * step * direction).terms for sign in (1, -1)
    )
    return np.concatenate([(ahead[term] - behind[term]).ravel() for term in _data_terms(found)]) / (
        2 * step
    )


def _by_series(table: pd.DataFrame) -> pd.DataFrame:
    """`effect` is the sum over years. `spread` is the root of their summed squares."""
    groups = table.assign(spread=table["effect"] ** 2).groupby(
        [*_RESULT, *_SERIES], sort=False, dropna=False
    )
    sums = groups[["effect", "spread"]].sum().reset_index()
    return sums.assign(spread=np.sqrt(sums["spread"]))


def _warnings(fit: Fit, design: Design) -> list[str]:
    found = ["The fit has NOT CONVERGED."] * (not fit.converged)
    if design.given_diets:
        found.append("Diets behind empirical suitabilities count as known, and have no effects.")
    if fit.parameters["status"].isin(["lower_bound", "upper_bound", "held", NO_MAXIMUM]).any():
        found.append("Parameters on a bound are taken to stay there.")
    return found
