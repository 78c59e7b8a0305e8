"""Plots of the data, and of how the model fits them."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator

from msscaa.catch_at_age.design import CLASS_NAMES, Measure
from msscaa.catch_at_age.observations.composition_tables import composition_residuals
from msscaa.errors import check_choice, spans
from msscaa.inputs.assessment import design_of
from msscaa.plots.style import (
    GREY,
    INK,
    LABELS,
    by_sex,
    facets,
    from_zero,
    new_figure,
    plot,
    require,
    species_colours,
    title,
)
from msscaa.results.fit import Fit
from msscaa.results.trajectories import NORMAL_95


def _is_switched_off(fit: Fit, table: pd.DataFrame, series: str) -> pd.Series:
    """Which rows of totals have no weight, in a fit that has states or numbers at age as data."""
    design = design_of(fit.assessment)
    applies = design.is_state_space or "fitted_numbers" in fit.tables
    off = {(one.stock.name, one.name) for one in design.series if not one.settings.total_multiplier}
    names = zip(table["species"], table[series], strict=True)
    return pd.Series([applies and one in off for one in names], table.index, bool)


@plot
def coverage(fit: Fit) -> Figure:
    """The years that have data of each kind. Samples count only where they have a size."""
    rows = []
    kinds = {"catch": "fleet", "index": "survey", "ages": "series"}
    kinds |= {name: "series" for name in ("lengths", "numbers") if f"fitted_{name}" in fit.tables}
    for kind, series in kinds.items():
        table = fit.tables[f"fitted_{kind}"].dropna(subset="observed")
        if kind in CLASS_NAMES:
            table = table.query("sample_size > 0")
        elif kind != "numbers":
            table = table[~_is_switched_off(fit, table, series)]
        label = "numbers at age" if kind == "numbers" else kind
        for (species, name), own in table.groupby(["species", series], sort=False):
            rows.append((str(species), f"{name} {label}", own["year"].unique().tolist()))
    design = design_of(fit.assessment)
    for stock in design.stocks:
        diets = (one for one in design.diets + design.given_diets if one.predator is stock)
        if years := sorted({year for record in diets for year in record.years}):
            rows.append((stock.name, "diet", years))
        for rate in "MZ":
            own_rate = (stock.name, rate)
            studies = [
                one for one in design.mortality_estimates if (one.species, one.rate) == own_rate
            ]
            if years := sorted({year for one in studies for year in one.years}):
                rows.append((stock.name, f"outside estimates of {rate}", years))
    require(rows, "data")
    colours = species_colours(fit)
    rows.sort(key=lambda row: list(colours).index(row[0]))
    figure = new_figure(0.19 * len(rows) + 0.9)
    axes = figure.add_subplot()
    for at, (species, _, years) in enumerate(rows):
        axes.broken_barh(
            [(year - 0.42, 0.84) for year in years],
            (at - 0.35, 0.7),
            color=colours[species],
            linewidth=0,
        )
    axes.set_yticks(range(len(rows)), [f"{species}, {name}" for species, name, _ in rows])
    axes.set(ylim=(len(rows) - 0.3, -0.7), xlabel="Year")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    return figure


def _observations(axes: Axes, own: pd.DataFrame, spread: Any) -> None:
    """Draw points, with bars that reach a factor of `spread` below and above them."""
    observed = own["observed"]
    axes.vlines(own["year"], observed / spread, observed * spread, color=GREY, linewidth=0.8)
    axes.plot(own["year"], observed, "o", color=INK, markersize=2.5)


def _total_fits(fit: Fit, kind: str, series: str, label: str) -> Figure:
    """A catch that is switched off is still a check on the fit. Such an index has no scale."""
    table, colours = fit.tables[f"fitted_{kind}"], species_colours(fit)
    table = table[table.groupby(["species", series])["observed"].transform("count") > 0]
    is_off = _is_switched_off(fit, table, series)
    table = table[~is_off] if kind == "index" else table
    figure, cells = facets(table, ["species", series], "Year", label, kind)
    units = {
        (one.stock.name, one.name): one.settings.units for one in design_of(fit.assessment).fleets
    }
    for axes, species, own in cells:
        if is_off[own.index[0]]:
            axes.plot(own["year"], own["observed"], "o", color=INK, markersize=3, fillstyle="none")
            axes.set_title(title(species, own[series].iloc[0], "totals not fitted"))
        else:
            _observations(axes, own, np.exp(NORMAL_95 * np.sqrt(np.log1p(own["cv"] ** 2))))
        axes.plot(own["year"], own["predicted"], color=colours[species])
        from_zero(axes, 1.6 * own[["observed", "predicted"]].max().max())
        if kind == "catch":
            axes.set_ylabel(
                "thousand t" if units[species, own[series].iloc[0]] == "weight" else "millions"
            )
    return figure


@plot
def catch_fits(fit: Fit) -> Figure:
    """Observed catch (points, with 95% intervals from their CVs) and predicted catch (line)."""
    return _total_fits(fit, "catch", "fleet", "Catch")


@plot
def index_fits(fit: Fit) -> Figure:
    """Observed indices (points, with 95% intervals from their CVs) and predicted ones (line)."""
    return _total_fits(fit, "index", "survey", "Index (the survey's own unit)")


@plot
def mortality_fits(fit: Fit) -> Figure:
    """Outside estimates of M or Z (points, with 95% intervals) and the model's (lines)."""
    what = "outside estimates of mortality"
    require("fitted_mortality_estimates" in fit.tables, what)
    table, colours = fit.tables["fitted_mortality_estimates"], species_colours(fit)
    ages = zip(table["rate"], table["first_age"], table["last_age"], strict=True)
    table = table.assign(
        year=(table["first_year"] + table["last_year"]) / 2,
        group=[f"{rate}, age {spans(range(first, last + 1))}" for rate, first, last in ages],
    )
    figure, cells = facets(table, ["species", "group"], "Year", "Mortality (per year)", what)
    for axes, species, own in cells:
        ends = own["first_year"] - 0.5, own["last_year"] + 0.5
        axes.hlines(own["predicted"], *ends, color=colours[species])
        _observations(axes, own, np.exp(NORMAL_95 * np.sqrt(np.log1p(own["cv"] ** 2))))
        from_zero(axes)
    return figure


def sample_table(fit: Fit, measure: Measure) -> pd.DataFrame:
    require(f"fitted_{measure}" in fit.tables, measure)
    return fit.tables[f"fitted_{measure}"]


def _sample_fits(fit: Fit, measure: Measure) -> Figure:
    table, by = by_sex(sample_table(fit, measure).query("sample_size > 0"), "species", "series")
    figure, cells = facets(table, by, LABELS[measure], "Proportion of fish", measure)
    colours = species_colours(fit)
    for axes, species, own in cells:
        counts = own[["observed", "predicted"]].mul(own["sample_size"], axis=0)
        samples = own.drop_duplicates([*own.filter(["year", "sampled_as"])])
        shares = counts.groupby(own[CLASS_NAMES[measure]]).sum() / samples["sample_size"].sum()
        axes.plot(shares["predicted"], color=colours[species])
        axes.plot(shares["observed"], "o", color=INK, markersize=3.5 if len(shares) < 40 else 1.5)
        from_zero(axes)
    return figure


@plot
def age_fits(fit: Fit) -> Figure:
    """Observed (points) and predicted (line) ages, over all years, weighted by sample size."""
    return _sample_fits(fit, "ages")


@plot
def length_fits(fit: Fit) -> Figure:
    """Observed (points) and predicted (line) lengths, over all years, weighted by sample size."""
    return _sample_fits(fit, "lengths")


@plot
def numbers_fits(fit: Fit, species: str | None = None, series: str | None = None) -> Figure:
    """Observed numbers at age (points) and predicted ones (line), on a log scale.

    Bars are 95% intervals from the observations' sds.
    """
    require("fitted_numbers" in fit.tables, "numbers at age as data")
    table, colours = fit.tables["fitted_numbers"], species_colours(fit)
    for column, name in (("species", species), ("series", series)):
        if name is not None:
            check_choice(name, column, tuple(table[column].unique()))
            table = table[table[column] == name]
    fleets = {(one.stock.name, one.name) for one in design_of(fit.assessment).fleets}
    labels = {
        "catch (millions)" if names in fleets else "index (the survey's own unit)"
        for names in zip(table["species"], table["series"], strict=True)
    }
    groups = table.groupby(["species", "series"], sort=False)
    table = table.assign(order=groups.ngroup(), group="age " + table["age"].astype(str))
    figure, cells = facets(
        table.sort_values(["order", "age", "year"]),
        ["species", "series", "group"],
        "Year",
        " or ".join(sorted(labels)).capitalize(),
        "numbers at age as data",
    )
    for axes, name, own in cells:
        _observations(axes, own, np.exp(NORMAL_95 * own["sd"]))
        years = range(own["year"].min(), own["year"].max() + 1)
        predicted = own.set_index("year")["predicted"].reindex(years)
        is_alone = (predicted.shift(1).isna() & predicted.shift(-1).isna()).tolist()
        axes.plot(predicted, color=colours[name], marker="_", markevery=is_alone)
        _log_scale(axes)
    return figure


def _log_scale(axes: Axes) -> None:
    axes.set_yscale("log")
    low, high = axes.get_ylim()
    if high < 4 * low:
        axes.set_ylim(low / 2, high * 2)
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 100 * low else (1,)))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.8g}"))
    axes.minorticks_off()


def diet_pairs(fit: Fit, diets: pd.DataFrame) -> pd.DataFrame:
    """The diets' rows of modelled predator-prey pairs, at each record's mid age and year."""
    table = diets.merge(fit.vulnerability[["predator", "prey"]])
    return table.assign(
        pair=table["predator"] + " eating " + table["prey"],
        age=(table["first_age"] + table["last_age"]) / 2,
        year=(table["first_year"] + table["last_year"]) / 2,
    )


@plot
def diet_fits(fit: Fit) -> Figure:
    """Observed diet shares (points), their mean (dashed) and the predicted mean (line)."""
    table = composition_residuals(fit.fitted_diet)
    if parts := [*table.filter(["prey_sex", "prey_age"])]:
        labels = [name for name in table.loc[:, :"prey"] if name not in parts]
        table = table.groupby(labels, sort=False, as_index=False)[["observed", "predicted"]].sum()
    figure, cells = facets(
        diet_pairs(fit, table),
        ["pair"],
        "Predator's age (years)",
        "Share of the predator's diet, by weight",
        "diets",
    )
    colours = species_colours(fit)
    for axes, _, own in cells:
        means = own.groupby("age")[["observed", "predicted"]].mean()
        axes.plot(own["age"], own["observed"], "o", color=GREY, markersize=2.5)
        axes.plot(means["observed"], "--", color=INK, linewidth=0.9)
        axes.plot(means["predicted"], color=colours[own["prey"].iloc[0]], marker="s", markersize=3)
        from_zero(axes)
    return figure
