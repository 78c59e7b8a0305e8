"""The verb `compare`: any fits side by side."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from msscaa.catch_at_age.design import Design
from msscaa.catch_at_age.keys import Key, describe
from msscaa.catch_at_age.observations.kinds import OBSERVATIONS
from msscaa.diagnostics import information
from msscaa.diagnostics.outside_series import outside_series
from msscaa.errors import refusal
from msscaa.formats.tables.table import Source
from msscaa.inputs.assessment import design_of
from msscaa.results.analysis import Analysis, analysis
from msscaa.results.fit import Fit
from msscaa.results.origin import origin_of
from msscaa.results.trajectories import trajectories

Compared = Fit | Analysis | Source


class DataGroup(NamedTuple):
    """What fits must share for their likelihoods to compare."""

    data: frozenset[Any]
    """The fitted observations, with their weights."""
    random_first_years: frozenset[str]
    fixed_states: frozenset[Key]
    """The random effects that a rule fixes. The likelihood is a density of these too, like data."""


def compare(fits: Mapping[str, Compared] | Sequence[Compared]) -> Analysis:
    """Trajectories, the objective by term and species, and AIC among fits to the same data.

    fits: a list, or a dictionary by name, with at least one catch-at-age fit. The other entries
        may be results of companion models, or tables of outside series. Such a table has year,
        species, and any of biomass, ssb, recruitment, F and M2, in thousand tonnes and millions.

    Fits form one data group if they have the same observations, weights, offsets and kind of
    likelihood, and agree on which stocks have a random first year and on which random effects a
    rule has fixed.

    AIC is twice the negative log-likelihood, without penalties and priors, plus twice the number of
    estimated parameters. In a group with a state-space fit, the likelihood has every constant, as
    in SAM. In other groups, the constants that the fits share are left out. AIC is withheld where
    it would favour a loose penalty over a tight one, where a penalty leaves the likelihood
    incomplete, or where the likelihood has no maximum. A warning then says why.

    >>> inputs = msscaa.load("menhaden-striped-bass")
    >>> fits = {"predation": msscaa.fit(inputs), "single": msscaa.fit(inputs, single_species=True)}
    >>> msscaa.compare(fits).summary_of_fits[["fit", "converged", "data_group"]]
             fit  converged  data_group
    0  predation       True           1
    1     single       True           2
    """
    if not isinstance(fits, Mapping):
        names = [*map(_name_of, fits)]
        names = [
            f"{name} {at}" if names.count(name) > 1 else name for at, name in enumerate(names, 1)
        ]
        fits = dict(zip(names, fits, strict=True))
    if len(fits) < 2:
        raise refusal("fits", "a comparison needs two or more.")
    others = {name: one for name, one in fits.items() if not isinstance(one, Fit)}
    if not (own := {name: one for name, one in fits.items() if isinstance(one, Fit)}):
        raise refusal("fits", "must include a catch-at-age fit.")
    return _compared(own, others)


def _name_of(one: Compared) -> str:
    if isinstance(one, Fit | Analysis):
        return str(one.summary.get("name") or one.summary.get("model"))
    return "outside" if isinstance(one, pd.DataFrame) else Path(one).stem


def _compared(fits: Mapping[str, Fit], others: Mapping[str, Analysis | Source]) -> Analysis:
    table, warnings = _fit_table(fits)
    yearly = [trajectories(fit.by_year, errors=True, fit=name) for name, fit in fits.items()]
    yearly += [outside_series(name, one, yearly[0], warnings) for name, one in others.items()]
    terms = pd.concat(
        fit.objective_terms.groupby(["term", "species"], sort=False, dropna=False, as_index=False)[
            ["value"]
        ]
        .sum()
        .assign(fit=name)
        for name, fit in fits.items()
    )[["fit", "term", "species", "value"]]
    wide = terms.fillna({"species": "(all)"}).pivot_table(
        "value", ["fit", "term"], "species", sort=False
    )
    tables = {
        "summary_of_fits": table,
        "objective_by_species": wide.rename(
            columns=lambda name: f"{name}_" if name in ("fit", "term") else name
        )
        .rename_axis(columns=None)
        .reset_index(),
        "objective_terms": terms,
        "trajectories": pd.concat(yearly),
    }
    beside = f", and {len(others)} other series" * bool(others)
    headline = (
        f"{len(fits)} fit{'s' * (len(fits) > 1)}{beside}. Objectives and AICs compare only within "
        "one data_group."
    )
    return analysis(
        "compare",
        headline,
        tables,
        main_tables=list(tables)[:2],
        warnings=warnings,
        fit_digests=[fit.summary.get("inputs_digest") for fit in fits.values()],
        origins=[origin_of(fit) for fit in fits.values()],
    )


def _fit_table(fits: Mapping[str, Fit]) -> tuple[pd.DataFrame, list[str]]:
    groups: dict[DataGroup, int] = {}
    table = pd.DataFrame(
        {
            "fit": name,
            "converged": fit.converged,
            "data_group": groups.setdefault(data_group(design_of(fit.assessment)), len(groups) + 1),
            "n_parameters": information.parameter_count(fit),
            "objective": fit.objective,
            "likelihood": information.negative_log_likelihood(fit),
            "negative_log_likelihood": fit.summary.get("negative_log_likelihood"),
        }
        for name, fit in fits.items()
    )
    warnings = [f"'{name}' has not converged." for name, fit in fits.items() if not fit.converged]
    if (data_sets := len({group.data for group in groups})) > 1:
        warnings.append(
            "The fits do not all have the same data and weights, so AIC is given only within a "
            "group. A single-species fit leaves out the diets."
        )
    if len({(group.data, group.random_first_years) for group in groups}) > data_sets:
        warnings.append(
            'Only some have "first_year" among their random effects. Those states have no density, '
            "which leaves an arbitrary constant in the likelihood. So those fits form a group of "
            "their own, and AIC is given only within a group."
        )
    for shared in dict.fromkeys(group[:2] for group in groups):
        if cause := unlike_fixed_states([group for group in groups if group[:2] == shared]):
            warnings.append(f"{cause} So they are in different groups, with no AIC between them.")
    comparable = []
    for _, names in table[table["converged"]].groupby("data_group")["fit"]:
        comparable += _comparable({name: fits[name] for name in names}, warnings)
    table["negative_log_likelihood"] = whole = table["negative_log_likelihood"].astype(float)
    is_compared = table["fit"].isin(comparable)
    is_whole = (whole.notna() | ~is_compared).groupby(table["data_group"]).transform("all")
    has_states = pd.Series([design_of(fit.assessment).is_state_space for fit in fits.values()])
    is_whole &= has_states.groupby(table["data_group"]).transform("any")
    likelihood = whole.where(is_whole, table["likelihood"])
    table["aic"] = (2 * likelihood + 2 * table["n_parameters"]).where(is_compared)
    table["delta_aic"] = table["aic"] - table.groupby("data_group")["aic"].transform("min")
    if ((table["objective"] - table["likelihood"]).abs() > 1e-6)[table["aic"].notna()].any():
        warnings.append("Priors or penalties are active, so AIC overcounts the free parameters.")
    return table, warnings


def _comparable(fits: Mapping[str, Fit], warnings: list[str]) -> list[str]:
    """The names of the fits, all to the same data, whose AICs compare. Warns of the others."""
    if len(fits) < 2:
        return []
    if unlimited := [name for name, fit in fits.items() if information.has_no_maximum(fit)]:
        warnings.append(
            f"No AIC is given for {', '.join(map(repr, unlimited))}. Some observations are fitted "
            "exactly while their sd is estimated. So the likelihood has no maximum, and the "
            "objective rests on the floor of that sd."
        )
        return _comparable({name: fits[name] for name in fits if name not in unlimited}, warnings)
    penalties = {name: information.penalties(fit) for name, fit in fits.items()}
    first, *others = penalties.values()
    has_random = any(information.has_random_effects(fit) for fit in fits.values())
    if all(other == first for other in others) and not (first and has_random):
        return list(fits)
    whole = [name for name, own in penalties.items() if not own]
    penalized = ", ".join(f"'{name}'" for name in fits if name not in whole)
    causes = dict.fromkeys(
        cause
        for own in penalties.values()
        for cause, value in own.items()
        if has_random or any(other.get(cause) != value for other in penalties.values())
    )
    warnings.append(
        f"No AIC is given for {penalized}. It needs whole likelihoods, and these are penalties"
        f"{'' if has_random else ' that differ between the fits'}: {', '.join(causes)}. A looser "
        "penalty would always win. List each process under random_effects, or leave it out."
        + f" That leaves '{whole[0] if whole else ''}' with no rival."
        * (len(whole) == 1)
    )
    return whole if len(whole) > 1 else []


def data_group(design: Design) -> DataGroup:
    return DataGroup(
        frozenset(item for one in OBSERVATIONS for item in one.identity(design)),
        frozenset(stock.name for stock in design.stocks if stock.is_random("first_year")),
        frozenset(one.key for one in design.registry if one.is_random and one.fixed),
    )


def unlike_fixed_states(groups: Sequence[DataGroup]) -> str | None:
    """Why these groups' objectives do not compare, if they fix different states."""
    each = [group.fixed_states for group in groups]
    if not (unlike := frozenset.union(*each) - frozenset.intersection(*each)):
        return None
    return (
        f"The fits differ in which states are fixed: {describe(sorted(unlike, key=str))}. A fixed "
        "state keeps its process density but leaves the integral over the random effects, which "
        "shifts the objective."
    )
