"""Separable VPA (Pope and Shepherd 1982): selectivity from the catch at age alone."""

from typing import NamedTuple, Unpack

import jax.numpy as jnp
import numpy as np

from msscaa.companions.common.extracting import catch_at_age, natural_mortality_of
from msscaa.companions.common.model import Companion, Fitted, Parameters
from msscaa.companions.common.reading import AtAge, Given, Input, check_number
from msscaa.companions.common.result import Review, fitted_result
from msscaa.engine.arrays import Array, Floats
from msscaa.errors import refusal
from msscaa.results.analysis import Analysis


class Data(NamedTuple):
    m: Array
    """(year, age)"""
    log_ratios: Array
    """(year, age) `ln(C[t+1, a+1] / C[t, a])`, without the last of each"""
    is_observed: Array
    residual_count: Array


def separable_vpa(
    table: Input,
    *,
    species: str | None = None,
    m: float | None = None,
    last_f: float | None = None,
    full_age: int | None = None,
    oldest_selectivity: float = 1.0,
    first_age: int | None = None,
    last_age: int | None = None,
    **review: Unpack[Review],
) -> Analysis:
    """Fit `F[year, age] = f[year] * s[age]` to the log ratios of each cohort's catches.

    table: the catch at age, in numbers. A plus group is left out.
    last_f, full_age, oldest_selectivity: the last year's f, the age at which selectivity s is 1,
        and s at the oldest age. The data cannot estimate these three. The results depend on them,
        and on the range of ages.

    >>> inputs = msscaa.load("menhaden-striped-bass")
    >>> vpa = msscaa.companions.separable_vpa(inputs, species="menhaden", last_f=0.5, full_age=2)
    >>> vpa.parameters.query("name == 's'")["estimate"].round(1).tolist()
    [0.1, 1.0, 0.9, 0.9, 1.0]
    """
    given = Given(table, species)
    catch = given.at_age(catch_at_age, first_age, last_age)
    catch = catch._replace(grid=catch.grid.iloc[:, :-1]) if catch.has_plus else catch
    if m is None and given.design is not None:
        natural = natural_mortality_of(
            given.design, given.stock, catch.years, catch.ages, given.findings
        )
    else:
        natural = np.full(catch.grid.shape, check_number(m, "m"))
    if full_age not in catch.ages[:-1]:
        raise refusal(
            "full_age", f"is required, and must lie from {catch.ages[0]} to {catch.ages[-1] - 1}."
        )
    if blanks := int((~(catch.grid.to_numpy() > 0)).sum()):
        given.findings.warn(
            catch.origin, f"has {blanks} catches that are 0 or blank, whose ratios are left out."
        )
    if review.get("peels"):
        given.findings.warn(
            "peels",
            "each hold their last F at last_f, so rho measures that choice, and no pattern.",
        )
    fixed = {full_age: 1.0, catch.ages[-1]: check_number(oldest_selectivity, "oldest_selectivity")}
    return fitted_result(
        "separable-vpa",
        _companion(catch, natural, check_number(last_f, "last_f"), fixed),
        given,
        review,
    )


def compute(parameters: Array, data: Data) -> dict[str, Array]:
    """With `u = ln(F / Z (1 - exp(-Z)))`, a log ratio is `u[t+1, a+1] - u[t, a] - Z[t, a]`."""
    f, selectivity = jnp.split(jnp.exp(parameters), [len(data.m)])
    total = f[:, None] * selectivity + data.m
    caught = jnp.log((total - data.m) / total * -jnp.expm1(-total))
    predicted = caught[1:, 1:] - caught[:-1, :-1] - total[:-1, :-1]
    residuals = data.is_observed * (data.log_ratios - predicted)
    return {"F": f, "predicted": jnp.exp(predicted), "residuals": residuals}


def _companion(catch: AtAge, m: Floats, last_f: float, fixed: dict[int, float]) -> Companion:
    parameters, years, caught = (
        Parameters(),
        catch.years,
        catch.grid.where(catch.grid > 0).to_numpy(float),
    )
    for year in years:
        parameters.add("f", last_f, label=year, fixed=year == years[-1])
    for age in catch.ages:
        parameters.add("s", fixed.get(age, 0.5), label=age, fixed=age in fixed)
    ratios = caught[1:, 1:] / caught[:-1, :-1]
    is_observed = np.isfinite(ratios)
    names = np.array([f"age {age + 1} over age {age}" for age in catch.ages[:-1]])
    return Companion(
        title=f"Separable VPA, {years[0]}-{years[-1]}, ages {catch.ages[0]}-{catch.ages[-1]}",
        parameters=parameters,
        compute=compute,
        data=Data(
            m[: len(years)],
            np.nan_to_num(np.log(ratios)),
            1.0 * is_observed,
            np.float64(is_observed.sum()),
        ),
        fitted=Fitted(names, np.array(years[:-1])[:, None], ratios),
        years=years,
        by_year=["F"],
        peeled=lambda count: _companion(catch.peeled(count), m, last_f, fixed),
    )
