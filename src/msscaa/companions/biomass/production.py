"""Surplus-production models: Schaefer or Gompertz, with or without a predator."""

from itertools import product
from typing import Any, NamedTuple, Unpack

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd

from msscaa.companions.biomass.growth_steps import Rates, one_year, predation, surplus
from msscaa.companions.common.extracting import catch_and_indices
from msscaa.companions.common.model import Companion, Fitted, Parameters, Quantities
from msscaa.companions.common.reading import Given, Input, Yearly, check_number, is_index
from msscaa.companions.common.result import Review, fitted_result
from msscaa.engine.arrays import Array, Floats
from msscaa.errors import check_choice, refusal
from msscaa.formats.columns import amount, optional
from msscaa.results.analysis import Analysis

_COLUMNS = (amount("catch"), optional("biomass", "number"), optional("predator", "number"))
_COLLAPSE_WEIGHT = 1e3
_KNIFE_EDGE = 1e3
"""The most times over that a relative change in the first biomass may show in a later one."""
_CAUSE = (
    "A production model needs a stock that has both fallen and recovered: a steady decline cannot "
    "tell a large, slow stock from a small, fast one."
)


class Choices(NamedTuple):
    form: str
    error: str
    step: str
    predation: str
    first_biomass: str
    catchability: str
    robust: float | None


class Data(NamedTuple):
    at: dict[str, Array]
    """The positions of the parameters, by name."""
    options: dict[str, None]
    catch: Array
    """(year)"""
    predators: Array
    observed: Array
    """(series, year) the indices, or under process error the biomass. It is 1 where missing."""
    weight: Array
    """(series, year) 0 where there is no residual"""
    residual_count: Array


def production(
    table: Input,
    *,
    species: str | None = None,
    form: str = "schaefer",
    error: str | None = None,
    step: str = "annual",
    predation: str = "none",
    first_biomass: str = "K",
    catchability: str = "geometric",
    robust: float | None = None,
    **review: Unpack[Review],
) -> Analysis:
    """Fit `B' = B + surplus - catch - predation` by least squares.

    table: year, catch, and one or more columns whose names start with index, or else biomass.
        With predation, also a column predator, of the predator's abundance.
    form: "schaefer" or "gompertz".
    error: "observation" runs the stock forward, and fits the log indices. "process" predicts each
        year's biomass from the year before, and fits the differences. The default is "process" for
        a table with biomass and no index, and otherwise "observation".
    step: "annual", or "continuous" as in ASPIC, where an index follows the year's mean biomass.
    predation: "none", "steele-henderson", or "constant" for a constant ration.
    first_biomass: under observation error, the first year's biomass is "K" or "estimated".
    catchability: the "geometric" or the "arithmetic" mean of index over biomass.
    robust: under process error, downweight outliers by Tukey's biweight, which falls to 0 at a
        residual of this size.

    >>> model = {"form": "gompertz", "predation": "steele-henderson"}
    >>> found = msscaa.companions.production("weakfish-2006", **model)
    >>> found.parameters.set_index("name")["estimate"][["r", "c"]].round(2).to_dict()
    {'r': 0.59, 'c': 1.53}
    """
    given = Given(table, species)
    yearly = given.by_year(_COLUMNS, catch_and_indices, more=is_index)
    indices = [
        name for name in yearly.frame if str(name).startswith("index") and yearly.has(str(name))
    ]
    error = error or ("process" if yearly.has("biomass") and not indices else "observation")
    choices = Choices(form, error, step, predation, first_biomass, catchability, robust)
    _check(choices)
    names = (
        ["biomass"] if yearly.has("biomass") and (error == "process" or not indices) else indices
    )
    if not names or (error == "process" and len(names) > 1):
        raise refusal(
            f"{yearly.origin}, header",
            f"needs {'one' if names else 'a'} column of index or of biomass.",
        )
    for name in [*indices, "biomass", *["predator"] * (predation == "none")]:
        if name not in names and yearly.has(str(name)):
            given.findings.warn(f"{yearly.origin}, column {name}", "is not used by this model.")
    logged = {str(name): yearly.logged(str(name), given.findings) for name in names}
    yearly = yearly._replace(frame=yearly.frame.assign(**logged))
    return fitted_result("production", _companion(yearly, list(logged), choices), given, review)


def _check(choices: Choices) -> None:
    allowed = {
        "form": ("schaefer", "gompertz"),
        "error": ("observation", "process"),
        "step": ("annual", "continuous"),
        "predation": ("none", "steele-henderson", "constant"),
        "first_biomass": ("K", "estimated"),
        "catchability": ("geometric", "arithmetic"),
    }
    for name, words in allowed.items():
        check_choice(getattr(choices, name), name, words)
    for name in ("first_biomass", "catchability") if choices.error == "process" else ():
        if getattr(choices, name) != allowed[name][0]:
            raise refusal(name, "is for observation error.")
    if (
        choices.robust is not None
        and check_number(choices.robust, "robust")
        and choices.error != "process"
    ):
        raise refusal("robust", "is for process error.")


def _rates(parameters: Array, data: Data) -> Rates:
    r, k, c, a = (
        jnp.exp(parameters[data.at[name]]) if name in data.at else 0.0
        for name in ("r", "K", "c", "A")
    )
    return Rates(r, k, c, a, data.options)


def _outcomes(
    biomass: Array, mean: Array, eaten: Array, rates: Rates, data: Data
) -> dict[str, Array]:
    """The rates by year, and the reference points, which leave predation out."""
    f_msy, b_msy = (
        (rates.r, rates.k / jnp.e) if "gompertz" in data.options else (rates.r / 2, rates.k / 2)
    )
    found = {
        "Fmsy": f_msy,
        "Bmsy": b_msy,
        "MSY": f_msy * b_msy,
        "Fcollapse": f_msy * (jnp.e if "gompertz" in data.options else 2),
    }
    return found | {"biomass": biomass, "F": data.catch / mean, "M2": eaten / mean}


def with_observation_error(parameters: Array, data: Data) -> dict[str, Array]:
    """The stock runs forward from its first biomass. Residuals are `ln index - ln(q B)`."""
    rates = _rates(parameters, data)

    def advance(biomass: Array, year: tuple[Array, Array]) -> tuple[Array, Any]:
        found = one_year(biomass, *year, rates)
        return found.next_biomass, (biomass, found)

    first = jnp.exp(parameters[data.at["B1"]]) if "B1" in data.at else rates.k
    (last, (biomass, years)), (_, (slopes, _)) = jax.jvp(
        lambda start: jax.lax.scan(advance, start, (data.catch, data.predators)), (first,), (first,)
    )
    seen = years.mean_biomass if "continuous" in data.options else biomass
    if "q" in data.at:
        q = jnp.exp(parameters[data.at["q"]])
    elif "arithmetic" in data.options:
        q = (data.weight * data.observed / seen).sum(axis=1) / data.weight.sum(axis=1)
    else:
        q = jnp.ones(1)
    predicted = q[:, None] * seen
    return _outcomes(jnp.append(biomass, last), years.mean_biomass, years.eaten, rates, data) | {
        "q": q,
        "predicted": predicted,
        "residuals": data.weight * jnp.log(data.observed / predicted),
        "shortfall": years.shortfall,
        "sensitivity": jnp.abs(slopes / biomass).max(),
        "penalty": _COLLAPSE_WEIGHT * (years.shortfall**2).sum(),
    }


def with_process_error(parameters: Array, data: Data) -> dict[str, Array]:
    """Each biomass is predicted from the one before. Residuals are over the mean observation."""
    rates = _rates(parameters, data)
    q = jnp.exp(parameters[data.at["q"]]) if "q" in data.at else 1.0
    biomass = data.observed[0] / q
    if "continuous" in data.options:
        years = jax.vmap(one_year, (0, 0, 0, None))(biomass, data.catch, data.predators, rates)
        expected, eaten = years.next_biomass, years.eaten
    else:
        eaten = predation(biomass, data.predators, rates)
        expected = biomass + surplus(biomass, rates) - data.catch - eaten
    predicted = q * jnp.roll(expected, 1)[None]
    errors = data.observed - predicted
    return _outcomes(biomass, (biomass + jnp.roll(biomass, -1)) / 2, eaten, rates, data) | {
        "predicted": predicted,
        "errors": errors,
        "residuals": jnp.sqrt(data.weight) * errors / data.observed.mean(),
    }


def _companion(yearly: Yearly, names: list[str], choices: Choices) -> Companion:
    is_process, has_predator = choices.error == "process", choices.predation != "none"
    observed = np.array([yearly.values(name) for name in names])
    needed = ["catch", *["predator"] * has_predator]
    if has_predator and not yearly.has("predator"):
        raise refusal(
            f"{yearly.origin}, header, column predator",
            "is missing: predation needs the predator's abundance.",
        )
    is_known = np.isfinite(np.array([yearly.values(name) for name in needed])).all(axis=0)
    weight = np.isfinite(observed)
    if is_process:
        weight &= np.roll(weight & is_known, 1) & (np.arange(len(yearly.years)) > 0)
        shown, has_biomass = np.roll(weight[0], -1), np.isfinite(observed[0])
    else:
        for name in needed:  # the last year's is not needed for its index on 1 January
            yearly.whole(name, slice(None if choices.step == "continuous" else -1))
        shown, has_biomass = is_known, np.append(True, is_known)
    catch, predators = (np.nan_to_num(yearly.values(name)) for name in ("catch", "predator"))
    if not catch.any():
        raise refusal(
            f"{yearly.origin}, column catch", "is never above 0, so nothing gives the stock a size."
        )
    parameters, at, starts = _parameters(observed, names, catch, predators, choices)
    filled = np.where(np.isfinite(observed), observed, np.nanmean(observed))
    options = dict.fromkeys(
        one for one in (choices.form, choices.step, choices.predation, choices.catchability)
    )
    data = Data(at, options, catch, predators, filled, 1.0 * weight, np.float64(weight.sum()))
    years, rates = np.array(yearly.years), ["F", *["M2"] * has_predator]

    def collapse(found: Quantities) -> list[str]:
        if not (is_gone := found.get("shortfall", 0 * catch) > 0).any():
            return _knife_edge(float(found.get("sensitivity", 0.0)))
        return [
            f"The stock COLLAPSES in {years[is_gone][0]}: at these values it cannot bear the catch"
            f"{' and the predation' * has_predator}, and is only kept above 0 by a floor. Check "
            "the catch's unit and any fixed values, or estimate the first biomass."
        ]

    def biweights(found: Quantities) -> Floats:
        return np.asarray(
            weight * np.maximum(1 - (found["errors"] / (choices.robust or np.inf)) ** 2, 0) ** 2
        )

    def robust_table(found: Quantities) -> dict[str, pd.DataFrame]:
        table = pd.DataFrame({"year": years, "weight": biweights(found)[0]})
        return {"weights": table[weight[0]]}

    return Companion(
        title=(
            f"{choices.form.capitalize()} "
            f"production{f' with {choices.predation} predation' * has_predator}, {choices.error} "
            f"error, {years[0]}-{years[-1]}"
        ),
        parameters=parameters,
        compute=with_process_error if is_process else with_observation_error,
        data=data,
        fitted=Fitted(np.array(names)[:, None], years, np.where(weight, observed, np.nan)),
        years=[*yearly.years, yearly.years[-1] + 1],
        by_year=["biomass", *rates],
        is_shown={"biomass": has_biomass} | dict.fromkeys(rates, shown),
        derived={name: [None] for name in ("MSY", "Fmsy", "Bmsy", "Fcollapse")}
        | ({"q": names} if choices.catchability == "arithmetic" else {}),
        starts=starts,
        failures=collapse,
        cause=_CAUSE,
        notes=["MSY and the other reference points leave predation out."] * has_predator,
        squares_unit=float(filled.mean()) if is_process else 1.0,
        reweighted=(lambda found: data._replace(weight=biweights(found)))
        if choices.robust
        else None,
        tables=robust_table if choices.robust else lambda found: {},
        peeled=lambda count: _peeled(yearly.peeled(count), names, choices),
    )


def _peeled(yearly: Yearly, names: list[str], choices: Choices) -> Companion:
    """A peel may lose all of a short survey."""
    if not (kept := [name for name in names if yearly.has(name)]):
        raise refusal("peels", f"leave no {' or '.join(names)} by {yearly.years[-1]}.")
    return _companion(yearly, kept, choices)


def _knife_edge(sensitivity: float) -> list[str]:
    return [
        f"The stock is on a knife's edge: a change in its first biomass grows {sensitivity:.2g} "
        "times over, so the fit steers it between collapses and the estimates mean little. Use "
        "process error, or give r a prior."
    ] * (sensitivity > _KNIFE_EDGE)


def _parameters(
    observed: Floats, names: list[str], catch: Floats, predators: Floats, choices: Choices
) -> tuple[Parameters, dict[str, Any], list[dict[str, float]]]:
    """The parameters, their positions, and a grid of other starts."""
    is_biomass = names == ["biomass"]
    has_q = not is_biomass and choices.catchability == "geometric"
    size = float(np.nanmax(observed)) if is_biomass else 4 * float(catch.max())
    ration = catch.mean() / (predators.mean() or 1.0)

    def start(r: float, k: float, c: float, first: float) -> dict[str, float]:
        values = {"r": r, "K": k * size}
        values |= {"B1": first * k * size} if choices.first_biomass == "estimated" else {}
        values |= {"c": c * ration} if choices.predation != "none" else {}
        values |= {"A": k * size / 5} if choices.predation == "steele-henderson" else {}
        levels = np.nanmax(observed, axis=1) / (k * size)
        return values | {
            f"q, {name}": level for name, level in zip(names, levels, strict=True) if has_q
        }

    parameters, at = Parameters(), dict[str, Any]()
    for name, value in start(0.4, 1.5 if is_biomass else 5, 0.2, 1).items():
        name, _, label = name.partition(", ")
        position = np.int32(parameters.add(name, value, label=label or None))
        at[name] = np.append(at.get(name, np.zeros(0, np.int32)), position) if label else position
    grid = product(
        (0.05, 0.15, 0.4, 0.8, 1.2, 1.7),
        (0.5, 0.7, 1, 1.5, 2.5, 5, 10, 25),
        (0.05, 0.2, 0.5, 1),
        (0.5, 1, 1.5),
    )
    starts = {tuple(own.items()): own for own in (start(*one) for one in grid)}
    return parameters, at, list(starts.values())
