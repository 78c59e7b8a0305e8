"""Growth, and natural mortality from life history."""

import math
from typing import NamedTuple, Unpack

import jax.numpy as jnp
import numpy as np
import pandas as pd

from msscaa.companions.common.model import Companion, Fitted, Parameters
from msscaa.companions.common.reading import Given, Input, check_number
from msscaa.companions.common.result import Review, calculated, fitted_result
from msscaa.engine.arrays import Array
from msscaa.errors import refusal
from msscaa.formats.columns import amount, optional
from msscaa.results.analysis import Analysis

_LONGEST_IN_CM = 2000
_OF_MAXIMUM_AGE = {
    "then_2015_nls": (4.899, 0.916),
    "then_2015_log_linear": (math.exp(1.717), 1.01),
    "then_2015_one_parameter": (5.109, 1.0),
    "hoenig_1983_fish": (math.exp(1.46), 1.01),
    "hoenig_1983_all_taxa": (math.exp(1.44), 0.982),
    "hewitt_hoenig_2005": (4.22, 1.0),
    "three_over_max_age": (3.0, 1.0),
    "survival_5pct": (-math.log(0.05), 1.0),
    "survival_1.5pct": (-math.log(0.015), 1.0),
    "survival_1pct": (-math.log(0.01), 1.0),
    "charnov_berrigan_1990": (2.2, 1.0),
    "jensen_1996": (1.65, 1.0),
}
"""a and b in `M = a * max_age^-b`, as ASMFC (2005, 2016) give them."""


def natural_mortality(
    *,
    max_age: float | None = None,
    k: float | None = None,
    l_infinity: float | None = None,
    temperature: float | None = None,
) -> Analysis:
    """M per year, by each published rule that can be computed from the values given.

    max_age: the maximum age, in years.
    k, l_infinity: von Bertalanffy's growth rate, per year, and asymptotic length, in cm.
    temperature: in Celsius.

    >>> msscaa.companions.natural_mortality(max_age=17).estimates.head(2).round(2)
                  estimator     M
    0         then_2015_nls  0.37
    1  then_2015_log_linear  0.32
    """
    found, given = {}, Given()
    if max_age is not None:
        age = check_number(max_age, "max_age")
        found = {name: a * age**-b for name, (a, b) in _OF_MAXIMUM_AGE.items()}
        if k is not None:
            found["alverson_carney"] = 3 * check_number(k, "k") / math.expm1(0.38 * k * age)
    if max_age is None or l_infinity is not None or temperature is not None:
        if max_age is None and k is None:
            raise refusal("max_age", "is required, or else k, l_infinity and temperature.")
        values = (
            check_number(l_infinity, "l_infinity", highest=_LONGEST_IN_CM),
            check_number(k, "k"),
            check_number(temperature, "temperature", highest=45),
        )
        found["pauly"] = math.exp(-0.0152 + np.dot([-0.279, 0.6543, 0.4634], np.log(values)))
    table = pd.DataFrame({"estimator": list(found), "M": list(found.values())})
    headline = (
        "M from life history. Each rule is a regression across species, and is rough for any one."
    )
    if max_age is not None:
        given.findings.warn(
            "charnov_berrigan_1990 and jensen_1996",
            "are over the maximum age, as in ASMFC (2016). Their authors used the age at maturity.",
        )
    return calculated("natural-mortality", headline, given, {"estimates": table})


class Data(NamedTuple):
    age: Array
    length: Array
    residual_count: Array


def growth(table: Input, *, sex: str | None = None, **review: Unpack[Review]) -> Analysis:
    """Fit von Bertalanffy's curve, `length = Linf (1 - exp(-K (age - t0)))`, by least squares.

    table: age and length, in any unit, for each fish or as means.
    sex: the sex to fit, if the table has a column sex with more than one. "all" pools the sexes.

    >>> fish = pd.DataFrame({"age": [1, 2, 3, 4, 6, 8], "length": [20, 32, 41, 48, 56, 60]})
    >>> msscaa.companions.growth(fish).parameters.set_index("name")["estimate"].round(2).to_dict()
    {'Linf': 64.95, 'K': 0.32, 't0': -0.14}
    """
    given = Given(table)
    read = given.table((amount("age"), amount("length"), optional("sex", "text")))
    frame = read.frame().drop(index=list(read.plus_rows))
    if read.plus_rows:
        given.findings.warn(
            read.origin, f"has {len(read.plus_rows)} rows of a plus group, of no one age: left out."
        )
    sexes = frame["sex"].dropna().unique().tolist() if "sex" in frame else []
    if sex != "all" and (sex not in sexes if sex else len(sexes) > 1):
        raise refusal("sex", f"must be one of {', '.join([*sexes, 'all'])}.")
    frame = frame[frame["sex"] == sex] if sex in sexes else frame
    if blanks := int(frame[["age", "length"]].isna().any(axis=1).sum()):
        given.findings.warn(read.origin, f"has {blanks} rows without an age or a length: left out.")
    ages, lengths = frame[["age", "length"]].dropna().to_numpy(float).T
    if len(set(ages)) < 3:
        raise refusal(read.origin, "needs lengths at three or more ages.")
    parameters = Parameters()
    parameters.add("Linf", 1.1 * lengths.max())
    parameters.add("K", 3 / ages.max())
    parameters.add("t0", 0.0, "identity")
    companion = Companion(
        title="Von Bertalanffy growth",
        parameters=parameters,
        compute=compute,
        data=Data(ages, lengths, np.float64(len(ages))),
        fitted=Fitted("length", ages, lengths, "age"),
        cause="Linf shows only if the oldest fish have nearly stopped growing.",
        squares_unit=float(lengths.mean()),
    )
    return fitted_result("growth", companion, given, review)


def compute(parameters: Array, data: Data) -> dict[str, Array]:
    predicted = -jnp.exp(parameters[0]) * jnp.expm1(
        -jnp.exp(parameters[1]) * (data.age - parameters[2])
    )
    return {"predicted": predicted, "residuals": (data.length - predicted) / data.length.mean()}
