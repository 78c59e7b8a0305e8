"""Production that is forced by total mortality, as in the 2006 weakfish assessment."""

from typing import NamedTuple, Unpack

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd

from msscaa.companions.biomass.growth_steps import FLOOR
from msscaa.companions.common.model import Companion, Fitted, Parameters, Quantities
from msscaa.companions.common.reading import Given, Input, Yearly
from msscaa.companions.common.result import Review, fitted_result
from msscaa.engine.arrays import Array
from msscaa.engine.operations import kept_positive
from msscaa.errors import refusal
from msscaa.formats.columns import amount
from msscaa.results.analysis import Analysis


class Data(NamedTuple):
    z: Array
    """(year after the first) per year"""
    observed: Array
    """(year)"""
    is_observed: Array
    residual_count: Array


def forced_production(
    table: Input, *, species: str | None = None, **review: Unpack[Review]
) -> Analysis:
    """Fit `B[t] = B[t-1] + (r - Z[t]) B[t-1] (1 - B[t-1] / K)` to the logs of a biomass series.

    table: year, biomass and z. The years are fitted up to the first gap in z, or the last biomass.
        In later years, a biomass gives that year's Z, and a z without a biomass projects the stock.

    >>> series = pd.DataFrame({"year": range(2001, 2008), "biomass": [20, 28, 37, 41, 36, 30, 33]})
    >>> series["z"] = [0.2, 0.2, 0.3, 0.6, 1.0, 1.0, 0.5]
    >>> found = msscaa.companions.forced_production(series)
    >>> found.parameters.query("name == 'r'")[["name", "estimate"]].round(2)
      name  estimate
    0    r      0.75
    """
    given = Given(table, species)
    yearly = given.by_year((amount("biomass"), amount("z")))
    yearly = yearly._replace(
        frame=yearly.frame.assign(biomass=yearly.logged("biomass", given.findings))
    )
    has_z = np.isfinite(yearly.values("z")[1:]).cumprod()
    observed = np.flatnonzero(np.isfinite(yearly.values("biomass")[: has_z.sum() + 1]))
    if not len(observed):
        raise refusal(yearly.origin, "has no biomass in its first years with a z.")
    return fitted_result(
        "forced-production", _companion(yearly, int(observed[-1]) + 1), given, review
    )


def next_biomass(biomass: Array, z: Array, r: Array, k: Array) -> Array:
    """In the biomass's unit. As the model is written, mortality has no effect at K."""
    return biomass + (r - z) * biomass * (1 - biomass / k)


def compute(parameters: Array, data: Data) -> dict[str, Array]:
    r, k, first = jnp.exp(parameters)

    def advance(biomass: Array, z: Array) -> tuple[Array, Array]:
        return (after := kept_positive(next_biomass(biomass, z, r, k), FLOOR * k)), after

    biomass = jnp.append(first, jax.lax.scan(advance, first, data.z)[1])
    residuals = data.is_observed * jnp.log(data.observed / biomass)
    return {"biomass": biomass, "predicted": biomass, "residuals": residuals, "r": r, "K": k}


def _later_years(yearly: Yearly, count: int, found: Quantities) -> dict[str, pd.DataFrame]:
    biomass, z, r, k = (
        yearly.values("biomass").copy(),
        yearly.values("z").copy(),
        found["r"],
        found["K"],
    )
    is_projected = np.isnan(biomass)
    for at in range(count, len(biomass)):
        before = biomass[at - 1]
        if is_projected[at]:
            biomass[at] = np.maximum(next_biomass(before, z[at], r, k), 0)
        else:
            z[at] = r - (biomass[at] - before) / (before * (1 - before / k))
    table = pd.DataFrame(
        {"year": yearly.years, "biomass": biomass, "z": z, "is_projected": is_projected}
    )
    return {"later_years": table[count:]}


def _companion(yearly: Yearly, count: int) -> Companion:
    biomass, z, years = (
        yearly.values("biomass")[:count],
        yearly.values("z")[1:count],
        yearly.years[:count],
    )
    is_observed, parameters = np.isfinite(biomass), Parameters()
    parameters.add("r", max(z.mean(), 0.05) if len(z) else 0.5)
    parameters.add("K", 2 * np.nanmax(biomass))
    parameters.add("B1", biomass[is_observed][0])

    def collapse(found: Quantities) -> list[str]:
        gone = np.array(years)[found["biomass"] < FLOOR * found["K"]]
        return [
            f"The stock COLLAPSES in {year}, and is only kept above 0 by a floor. Check z."
            for year in gone[:1]
        ]

    return Companion(
        title=f"Production forced by mortality, {years[0]}-{years[-1]}",
        parameters=parameters,
        compute=compute,
        data=Data(
            z, np.nan_to_num(biomass, nan=1.0), 1.0 * is_observed, np.float64(is_observed.sum())
        ),
        fitted=Fitted("biomass", np.array(years), biomass),
        years=years,
        by_year=["biomass"],
        starts=[{"K": share * np.nanmax(biomass)} for share in (1.1, 5)],
        failures=collapse,
        cause="K shows only if the stock has been near it.",
        tables=lambda found: _later_years(yearly, count, found),
        peeled=lambda fewer: _companion(
            yearly.peeled(len(yearly.years) - count + fewer), count - fewer
        ),
    )
