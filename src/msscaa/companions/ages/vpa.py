"""Virtual population analysis: untuned, or tuned to indices as in ADAPT (Gavaris 1988)."""

from typing import Any, NamedTuple, Unpack

import jax.numpy as jnp
import numpy as np
import pandas as pd
from scipy.optimize import brentq

from msscaa.companions.ages.cohorts import Cohorts, back_calculated, solved_ages, with_oldest
from msscaa.companions.common.extracting import catch_at_age, indices_at_age, natural_mortality_of
from msscaa.companions.common.model import Companion, Fitted, Parameters, Quantities
from msscaa.companions.common.reading import AtAge, Given, Input, check_number
from msscaa.companions.common.result import Review, calculated, fitted_result, yearly_table
from msscaa.engine.arrays import Array, Floats
from msscaa.engine.backend.compiling import float64
from msscaa.errors import check_choice, refusal, spans
from msscaa.formats.columns import Column, age_column, amount, optional, year_column
from msscaa.formats.long_tables import down, stacked
from msscaa.formats.tables.duplicates import first_occurrences
from msscaa.formats.tables.table import Source
from msscaa.results.analysis import Analysis

HIGHEST_F, _HIGHEST_SEED = 10.0, 500.0
_SEEDS = (year_column(), age_column(), optional("number", "number"), optional("f", "number"))
_INDICES = (
    Column("survey", "text"),
    year_column(),
    amount("index"),
    age_column("first_age"),
    age_column("last_age"),
    optional("month", "number", highest=12),
)
_BY_YEAR = ("numbers", "recruitment", "F")


class Data(NamedTuple):
    cohorts: Cohorts
    q_at: Array
    """(observation)"""
    row: Array
    time: Array
    """the share of its year that has passed"""
    is_seen: Array
    """(observation, age)"""
    log_observed: Array
    residual_count: Array


def _cohorts(
    given: Given, catch: AtAge, m: float | None, plus_group: str | None, full_age: int | None
) -> Cohorts:
    plus_group = plus_group or ("mean" if catch.has_plus else "none")
    check_choice(plus_group, "plus_group", ("mean", "shared", "none"))
    caught, ages = catch.grid.to_numpy(float), np.array(catch.ages)
    if len(ages) < 3 or len(caught) < 2:
        raise refusal(catch.origin, "needs at least three ages and two years.")
    catch.require(np.isfinite(caught), "has no catch. A VPA needs every one: write 0 for none.")
    if m is None and given.design is not None:
        natural = natural_mortality_of(
            given.design, given.stock, catch.years, catch.ages, given.findings
        )
    else:
        natural = np.full(caught.shape, check_number(m, "m", highest=HIGHEST_F))
    data = Cohorts(caught, natural, 0.0 * ages, np.full(len(caught), np.nan), {plus_group: None})
    last_solved = ages[solved_ages(data) - 1]
    if not ages[0] <= (full := last_solved if full_age is None else full_age) <= last_solved:
        raise refusal("full_age", f"must lie from {ages[0]} to {last_solved}.")
    is_full = (ages >= full) & (ages <= last_solved)
    starts = np.zeros(caught.shape, bool)
    starts[-1], starts[:, -2 if plus_group != "none" else -1] = True, True
    starts[:, -1] &= plus_group == "none"
    starts[1:, -1] |= plus_group == "shared"  # these are the survivors of the year before
    catch.require(
        ~starts | (caught > 0),
        "is 0, but a cohort is worked back from it. Pool the oldest ages, or leave some out.",
    )
    return data._replace(full_shares=is_full / is_full.sum())


def _check_oldest_f(catch: AtAge, data: Cohorts) -> None:
    """Refuse a year whose oldest true age would take an F of 0, and so have no numbers."""
    if "shared" in data.plus_group:
        return
    is_sound = np.ones(data.catch.shape, bool)
    is_sound[:, solved_ages(data)] = (data.catch @ data.full_shares > 0) | (data.oldest_f > 0)
    ages = spans(np.array(catch.ages)[data.full_shares > 0].tolist())
    catch.require(
        is_sound,
        f"has no solution, since it takes the F of age {ages}, which had no catch. Lower full_age, "
        "or pool the oldest ages.",
    )


def _summed(numbers: Array, f: Array, data: Cohorts) -> dict[str, Array]:
    """F is the mean over the fully selected ages that are solved for."""
    yearly = {
        "numbers": numbers.sum(axis=1),
        "recruitment": numbers[:, 0],
        "F": f @ data.full_shares,
    }
    return yearly | {"numbers_at_age": numbers, "F_at_age": f}


def _at_age(catch: AtAge, found: Quantities) -> dict[str, pd.DataFrame]:
    labels = {"year": down(range(catch.years[0], catch.years[-1] + 1)), "age": np.array(catch.ages)}
    return {
        "at_age": stacked([labels | {"numbers": found["numbers_at_age"], "F": found["F_at_age"]}])
    }


def cohort_analysis(
    table: Input,
    *,
    species: str | None = None,
    m: float | None = None,
    last_f: float | None = None,
    seeds: Source | None = None,
    plus_group: str | None = None,
    full_age: int | None = None,
) -> Analysis:
    """An untuned VPA. Its last years are only as good as the values that it is started from.

    table: the catch at age, in numbers.
    last_f: F in the last year, at each age that has no row in `seeds`.
    seeds: the values that cohorts are worked back from, as a table of year, age, and number or f.
        A row may be for the last year, for the survivors in the year after, or for the oldest true
        age in any year.
    plus_group: "mean" gives the oldest true age and the plus group the mean F from `full_age` up.
        "shared" gives those two ages one F, and their joint survivors make the next plus group.
        "none" takes the oldest age as a true age. The default is "mean" if the oldest age is marked
        with a plus, and otherwise "none".

    >>> inputs = msscaa.load("menhaden-striped-bass")
    >>> vpa = msscaa.companions.cohort_analysis(inputs, species="menhaden", last_f=0.5)
    >>> vpa.at_age.query("age == 2 and year >= 2010").set_index("year")["F"].round(2).to_dict()
    {2010: 0.89, 2011: 0.68, 2012: 0.5}
    """
    given = Given(table, species)
    catch = given.at_age(catch_at_age, None, None)
    data = _cohorts(given, catch, m, plus_group, full_age)
    f = np.full(data.catch.shape, np.nan) if seeds is None else _seeded_f(given, seeds, catch, data)
    count = solved_ages(data)
    if np.isnan(last := f[-1, :count]).any():
        if last_f is None:
            raise refusal(
                "last_f",
                "is required, since age "
                f"{spans(np.array(catch.ages)[:count][np.isnan(last)].tolist())} has no seed.",
            )
        last = np.where(np.isnan(last), check_number(last_f, "last_f", highest=HIGHEST_F), last)
    data = data._replace(oldest_f=f[:, min(count, len(catch.ages) - 1)])
    _check_oldest_f(catch, data)
    with float64():
        each = back_calculated(with_oldest(jnp.asarray(last), data.oldest_f[-1], data), data)
        found = {name: np.array(values) for name, values in _summed(*each, data).items()}
    catch.require(
        np.isfinite(found["numbers_at_age"]),
        "has no solution, since the ages that give its F had no catch.",
    )
    if (extreme := int((found["F_at_age"] > HIGHEST_F / 2).sum())) > 0:
        given.findings.warn(
            "seeds",
            f"give {extreme} values of F above {HIGHEST_F / 2:g}, which catch nearly every fish.",
        )
    tables = {
        "trajectories": yearly_table(
            given.species, catch.years, {name: found[name] for name in _BY_YEAR}
        )
    }
    headline = (
        "Cohort analysis, untuned: its last years repeat the values that it was started from."
    )
    return calculated(
        "cohort-analysis",
        headline,
        given,
        _at_age(catch, found) | tables,
        main_tables=["trajectories"],
    )


def _seeded_f(given: Given, seeds: Source, catch: AtAge, data: Cohorts) -> Floats:
    """(year, age) the F that each seed implies, and NaN elsewhere."""
    table, f, count = (
        given.table(_SEEDS, source=seeds, name="seeds"),
        np.full(data.catch.shape, np.nan),
        solved_ages(data),
    )
    for seed in first_occurrences(table.rows(), ("year", "age"), table, given.findings):
        survived = seed.year == catch.years[-1] + 1
        row, column = seed.year - survived - catch.years[0], seed.age - survived - catch.ages[0]
        is_oldest = column == count and "shared" not in data.plus_group
        if not ((0 <= row < len(f) and is_oldest) or (row == len(f) - 1 and 0 <= column < count)):
            given.findings.refuse(
                table.place(seed, "age"),
                "is neither of the last year's true ages, nor the oldest true age.",
            )
        elif bool(seed.f) == bool(seed.number) or (survived and seed.f):
            given.findings.refuse(
                table.place(seed, "number"),
                "give either a number or, within the catch's years, an f above 0.",
            )
        elif seed.f:
            f[row, column] = seed.f
        elif (
            root := _f_of(data.catch[row, column], seed.number, data.m[row, column], survived)
        ) is None:
            given.findings.refuse(table.place(seed, "number"), "is too few for that year's catch.")
        else:
            f[row, column] = root
    given.findings.raise_problems()
    return f


def _f_of(catch: float, number: float, m: float, survived: bool) -> float | None:
    def excess(f: float) -> float:
        return float(f / (f + m) * -np.expm1(-f - m) * number * np.exp(survived * (f + m)) - catch)

    return (
        float(brentq(excess, 0, _HIGHEST_SEED, xtol=1e-14)) if excess(_HIGHEST_SEED) > 0 else None
    )


def adapt(
    table: Input,
    indices: Source | None = None,
    *,
    species: str | None = None,
    m: float | None = None,
    plus_group: str | None = None,
    full_age: int | None = None,
    **review: Unpack[Review],
) -> Analysis:
    """A VPA whose last year's F at age minimizes the squared log residuals of its indices.

    table, plus_group, full_age: as in `cohort_analysis`.
    indices: a table of survey, year, index (in numbers), first_age and last_age. Add month for a
        survey that is not on 1 January. Each survey and range of ages has its own catchability q.
        An index of 0 counts as missing.

    >>> inputs = msscaa.load("menhaden-striped-bass")
    >>> vpa = msscaa.companions.adapt(inputs, species="menhaden")
    >>> vpa.at_age.query("year == 2012 and age <= 4").set_index("age")["F"].round(2).to_dict()
    {1: 0.04, 2: 0.25, 3: 0.23, 4: 0.18}
    """
    given = Given(table, species)
    catch = given.at_age(catch_at_age, None, None)
    if indices is None and given.design is None:
        raise refusal("indices", "are required, unless they come from an assessment.")
    read = given.table(_INDICES, indices_at_age, source=indices, name="indices")
    first_occurrences(
        read.rows(), ("survey", "first_age", "last_age", "year"), read, given.findings
    )
    given.findings.raise_problems()
    frame = read.frame().dropna(subset="index")
    is_inside = (
        frame["year"].isin(catch.years)
        & frame["first_age"].between(catch.ages[0], catch.ages[-1])
        & (frame["first_age"] <= frame["last_age"])
    )
    for is_used, cause in (
        (is_inside, "lie outside the catch's years or ages"),
        (frame["index"] > 0, "are 0"),
    ):
        if not is_used.all():
            given.findings.warn(
                read.origin, f"{(~is_used).sum()} indices {cause}, and are left out."
            )
    frame = frame[is_inside & (frame["index"] > 0)]

    def companion(own: AtAge) -> Companion:
        cohorts = _cohorts(given, own, m, plus_group, full_age)
        _check_oldest_f(own, cohorts)
        return _tuned(
            own,
            cohorts,
            frame[frame["year"] <= own.years[-1]],
            lambda count: companion(catch.peeled(count)),
        )

    return fitted_result("adapt", companion(catch), given, review)


def compute(parameters: Array, data: Data) -> dict[str, Array]:
    cohorts = data.cohorts
    last_f = with_oldest(jnp.exp(parameters[: solved_ages(cohorts)]), jnp.nan, cohorts)
    numbers, f = back_calculated(last_f, cohorts)
    seen = numbers[data.row] * jnp.exp(-(f + cohorts.m)[data.row] * data.time[:, None])
    logs = parameters[data.q_at] + jnp.log((seen * data.is_seen).sum(axis=1))
    survivors = numbers[-1] * jnp.exp(-last_f - cohorts.m[-1])
    return _summed(numbers, f, cohorts) | {
        "survivors": survivors,
        "predicted": jnp.exp(logs),
        "residuals": data.log_observed - logs,
    }


def _check_plus_group_indices(catch: AtAge, cohorts: Cohorts, indices: pd.DataFrame) -> None:
    """The plus group's numbers come from its own catch, so without one no index of it can fit."""
    empty = np.array(catch.years)[cohorts.catch[:, -1] == 0]
    if len(seen := indices[indices["year"].isin(empty)]):
        raise refusal(
            f"{catch.origin}, {spans(seen['year'].tolist())}, age {catch.ages[-1]}",
            "the catch is 0, so the VPA has no fish of that age, yet survey "
            f"{' and '.join(seen['survey'].unique())} saw some. Pool the oldest ages, or give a "
            "table of indices without those values.",
        )


def _tuned(catch: AtAge, cohorts: Cohorts, indices: pd.DataFrame, peeled: Any) -> Companion:
    parameters, ages = Parameters(), np.array(catch.ages)
    parameters.each("F", catch.ages[: solved_ages(cohorts)], 0.3, upper=float(np.log(HIGHEST_F)))
    first, last, observed = (
        indices[name].to_numpy() for name in ("first_age", "last_age", "index")
    )
    names = [
        f"{survey}, age {spans(range(*ends))}"
        for survey, *ends in zip(indices["survey"], first, last + 1, strict=True)
    ]
    is_seen, rows = (
        (ages >= first[:, None]) & (ages <= last[:, None]),
        indices["year"].to_numpy() - catch.years[0],
    )
    _check_plus_group_indices(catch, cohorts, indices[first == ages[-1]])
    levels = (
        pd.Series(observed / (4 * (cohorts.catch.mean(axis=0) * is_seen).sum(axis=1)))
        .groupby(names)
        .median()
    )
    q_at = {name: parameters.add("q", levels[name], label=name) for name in dict.fromkeys(names)}
    months = indices.get("month", 0 * indices["index"]).fillna(0).to_numpy(float)
    return Companion(
        title=f"ADAPT, {catch.years[0]}-{catch.years[-1]}",
        parameters=parameters,
        compute=compute,
        data=Data(
            cohorts,
            np.array([q_at[name] for name in names], np.int32),
            rows.astype(np.int32),
            months / 12,
            1.0 * is_seen,
            np.log(observed),
            np.float64(len(names)),
        ),
        fitted=Fitted(np.array(names), indices["year"].to_numpy(), observed),
        years=catch.years,
        by_year=_BY_YEAR,
        derived={"survivors": [f"from age {age}" for age in ages]},
        starts=[{"F": 0.05}, {"F": 1.0}],
        cause="Each age's last F needs an index that sees its cohort. Fix one that has none.",
        tables=lambda found: _at_age(catch, found),
        peeled=peeled,
    )
