"""Ratios of catches and indices: relative F, juvenile mortality, and what they correlate with."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from scipy import stats

from msscaa.advice.screening import FEWEST_YEARS, holm
from msscaa.companions.common.extracting import catch_and_indices
from msscaa.companions.common.reading import Given, Input, Yearly, check_number, is_index, is_series
from msscaa.companions.common.result import calculated, yearly_table
from msscaa.engine.arrays import Floats
from msscaa.errors import Findings, refusal, suggestion
from msscaa.formats.columns import amount, optional
from msscaa.formats.text import heading_key
from msscaa.results.analysis import Analysis

_NOTABLE_RATIO = 1.1


def _next(values: Floats) -> Floats:
    return np.append(values[1:], np.nan)


def _result(
    name: str,
    headline: str,
    given: Given,
    yearly: Yearly,
    values: dict[str, Floats],
    **tables: pd.DataFrame,
) -> Analysis:
    by_year = pd.DataFrame({"year": yearly.years} | values)
    trajectories = yearly_table(given.species, yearly.years, values)
    return calculated(
        name, headline, given, {"by_year": by_year, "trajectories": trajectories, **tables}
    )


def relative_f(table: Input, *, species: str | None = None, scale: float | None = None) -> Analysis:
    """Relative F, which is `catch / mean of this year's and next year's index`, and F from it.

    table: year, catch, and columns whose names start with index. Several indices are scaled to one
        mean and averaged. An optional column f, such as the F of a VPA's converged years, gives the
        scale, and an optional column z gives `M = Z - F`.
    scale: F divided by relative F. With a scale, biomass is `catch / F`, and production is next
        year's biomass, less this year's, plus the catch.

    The last year has no next one, and takes its own index alone.

    >>> series = pd.DataFrame({"year": [2001, 2002, 2003], "catch": 30, "index": [12, 8, 4]})
    >>> msscaa.companions.relative_f(series, scale=0.1).by_year["F"].round(2).tolist()
    [0.3, 0.5, 0.75]
    """
    given = Given(table, species)
    columns = amount("catch"), optional("f", "number"), optional("z", "number")
    yearly = given.by_year(columns, catch_and_indices, more=is_index)
    if not (names := [str(name) for name in yearly.frame if str(name).startswith("index")]):
        raise refusal(f"{yearly.origin}, header, column index", "is missing.")
    indices = pd.DataFrame({name: yearly.logged(name, given.findings) for name in names})
    if len(names) > 1:
        if not len(shared := indices.dropna()):
            raise refusal(
                yearly.origin,
                "has no year with every index, in which to scale them alike. The blocks of a "
                "survey with catchability breaks count as separate indices.",
            )
        indices /= shared.mean()
    index, catch = indices.mean(axis=1).to_numpy(), yearly.values("catch")
    mean_index = np.append((index[:-1] + index[1:]) / 2, index[-1])
    values = {"relative_F": catch / mean_index}
    if abs(np.log(index[-1] / mean_index[-2:][0])) > np.log(_NOTABLE_RATIO) / 2:
        given.findings.warn(
            yearly.origin,
            f"{yearly.years[-1]} has no next year, so its relative F is over its own index alone. "
            "It is too low if the stock went on falling, and too high if it went on rising.",
        )
    if scale is not None and yearly.has("f"):
        raise refusal("scale", "is given, and so is the column f. Keep one of them.")
    if (is_known := np.isfinite(yearly.values("f") + values["relative_F"])).any():
        scale = yearly.values("f")[is_known].mean() / values["relative_F"][is_known].mean()
    if scale is None:
        return _result(
            "relative-f",
            "Relative F. Give a scale, or a column f, for F and biomass.",
            given,
            yearly,
            values,
        )
    f = check_number(scale, "scale") * values["relative_F"]
    biomass = mean_index / scale
    values |= {"F": f, "biomass": biomass, "production": _next(biomass) - biomass + catch}
    values |= {"M": yearly.values("z") - f} if yearly.has("z") else {}
    return _result("relative-f", f"Relative F, scaled to F by {scale:.4g}.", given, yearly, values)


def juvenile_mortality(
    table: Input,
    *,
    species: str | None = None,
    scale_to: str | None = None,
    scalars: Mapping[str, float] | None = None,
) -> Analysis:
    """`Z = -ln(age 1 of a year class / the mean of its scaled juvenile indices)`.

    table: year (of birth), age1 (the same year class a year later), and a column for each survey.
    scale_to: the survey to whose mean the other surveys are scaled. By default the first.
    scalars: each survey's multiplier, to use instead of scaling to one survey's mean.

    >>> year_classes = pd.DataFrame({"year": [2001, 2002], "age1": [30, 20], "trawl": [100, 120]})
    >>> msscaa.companions.juvenile_mortality(year_classes).by_year.round(2)
       year  juveniles     Z
    0  2001      100.0  1.20
    1  2002      120.0  1.79
    """
    given = Given(table, species)
    yearly = given.by_year((amount("age1"),), more=is_series)
    surveys = yearly.frame.drop(columns="age1")
    chosen = {heading_key(name): value for name, value in (scalars or {}).items()}
    base = heading_key(scale_to) if scale_to else next(iter(surveys), "")
    if base not in surveys or (scalars and set(chosen) != set(surveys)):
        raise refusal(
            "scalars" if scalars else "scale_to",
            f"must name the table's surveys: {', '.join(surveys.columns) or 'it has none'}.",
        )
    if (surveys < 0).any(axis=None):
        raise refusal(yearly.origin, "has a negative index. Leave a missing one blank.")
    factors = pd.Series(chosen) if scalars else surveys[base].mean() / surveys.mean()
    if not scalars:
        _warn_of_unlike_years(surveys, str(base), factors, yearly.origin, given.findings)
    juveniles = (surveys * factors).mean(axis=1).replace(0, np.nan).to_numpy()
    values = {
        "juveniles": juveniles,
        "Z": -np.log(yearly.logged("age1", given.findings) / juveniles),
    }
    headline = "Juvenile mortality, up to a constant: the indices and age1 have different units."
    scaled = factors.rename_axis("survey").reset_index(name="scalar")
    return _result("juvenile-mortality", headline, given, yearly, values, scalars=scaled)


def _warn_of_unlike_years(
    surveys: pd.DataFrame, base: str, factors: pd.Series, origin: str, findings: Findings
) -> None:
    """Means over different years take a change in recruitment for a difference between surveys."""
    for name in surveys.columns.drop(base):
        place, shared = f"{origin}, column {name}", surveys[[base, name]].dropna()
        if not shared.any().all():
            findings.warn(place, f"shares no year with {base}, so its scalar is a guess.")
            continue
        alike = shared[base].mean() / shared[name].mean()
        if abs(np.log(factors[name] / alike)) > np.log(_NOTABLE_RATIO):
            findings.warn(
                place,
                f"is scaled by {factors[name]:.3g}, from means over different years, which puts a "
                f"step in Z where it starts or ends. The years that it shares with {base} give "
                f"{alike:.3g}: consider that in scalars.",
            )


def correlations(table: Input, *, responses: Sequence[str] = ()) -> Analysis:
    """Screen yearly series, such as predators and climate, against responses such as M.

    table: year, and a column for each series.
    responses: the columns to explain. By default, the first series.

    >>> found = msscaa.companions.correlations("weakfish-2006", responses=["biomass"])
    >>> found.correlations[["response", "variable", "correlation"]].round(2)
      response  variable  correlation
    0  biomass     catch         0.66
    1  biomass  predator        -0.40
    """
    given = Given(table)
    yearly = given.by_year((), more=lambda key, keys: True)
    frame, rows = yearly.frame, []
    names = [*map(heading_key, responses)] or list(frame)[:1]
    for name in names:
        if name not in frame:
            raise refusal(
                "responses", f"'{name}' is no column. {suggestion(str(name), frame.columns)}"
            )
    for response in names:
        for variable in frame.columns.drop(names):
            own = frame[[variable, response]].dropna()
            if len(own) < FEWEST_YEARS or (own.nunique() < 2).any():
                given.findings.warn(
                    f"{yearly.origin}, column {variable}",
                    f"has too few years, or no change, beside {response}.",
                )
                continue
            line = stats.linregress(own[variable], own[response])
            rows.append((response, variable, len(own), line.rvalue, line.slope, line.pvalue))
    found = pd.DataFrame(
        rows, columns=["response", "variable", "years", "correlation", "slope", "p"]
    )
    found["p_holm"] = found.groupby("response")["p"].transform(lambda own: holm(own.to_numpy()))
    headline = (
        "Pearson's correlations. The p-values take the years as independent, which two trends "
        "are not."
    )
    return calculated("correlations", headline, given, {"correlations": found})
