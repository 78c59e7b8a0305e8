"""Plots of each stock's estimated history."""

import numpy as np
from matplotlib.figure import Figure

from msscaa.inputs.assessment import design_of
from msscaa.plots.style import (
    GREY,
    INK,
    LABELS,
    by_sex,
    facets,
    from_zero,
    legend,
    plot,
    species_colours,
    title,
    whole_ages,
    with_interval,
)
from msscaa.results.fit import Fit


def _history(fit: Fit, column: str) -> Figure:
    table, colours = fit.by_year, species_colours(fit)
    table = table[table.groupby("species")[column].transform("max") > 0]
    figure, cells = facets(table, ["species"], "Year", LABELS[column], column)
    for axes, species, own in cells:
        with_interval(axes, own["year"], own[column], own[f"{column}_se"], colours[species])
    return figure


@plot
def biomass(fit: Fit) -> Figure:
    """Biomass on 1 January. A band is a 95% interval."""
    return _history(fit, "biomass")


@plot
def ssb(fit: Fit) -> Figure:
    """Spawning stock biomass. A band is a 95% interval."""
    return _history(fit, "ssb")


@plot
def recruitment(fit: Fit) -> Figure:
    """Numbers at the youngest age. A band is a 95% interval."""
    return _history(fit, "recruitment")


@plot
def fishing_mortality(fit: Fit) -> Figure:
    """Fishing mortality of all fleets at the most fished age. A band is a 95% interval."""
    return _history(fit, "F_full")


@plot
def numbers(fit: Fit) -> Figure:
    """Numbers of all ages. The band is the 95% interval if all ages erred together."""
    table = (
        fit.at_age.groupby(["species", "year"], sort=False)[["numbers", "numbers_se"]]
        .sum(min_count=1)
        .reset_index()
    )
    figure, cells = facets(table, ["species"], "Year", "Numbers (millions)", "numbers")
    colours = species_colours(fit)
    for axes, species, own in cells:
        with_interval(axes, own["year"], own["numbers"], own["numbers_se"], colours[species])
    return figure


@plot
def numbers_at_age(fit: Fit) -> Figure:
    """Numbers at age. A bubble's area is its share of the largest number in its panel."""
    figure, cells = facets(*by_sex(fit.at_age, "species"), "Year", "Age (years)", "numbers")
    colours = species_colours(fit)
    for axes, species, own in cells:
        largest = own["numbers"].max()
        axes.scatter(
            own["year"],
            own["age"],
            110 * own["numbers"] / largest,
            colours[species],
            alpha=0.7,
            linewidths=0,
        )
        axes.set_title(
            title(
                species, *own.filter(["sex"]).iloc[0], f"up to {float(f'{largest:.3g}'):,g} million"
            )
        )
        whole_ages(axes, own["age"])
    return figure


@plot
def stock_recruit(fit: Fit) -> Figure:
    """Recruits against their parents' SSB. The latest is ringed, and the line is the median."""
    table, colours = fit.by_year, species_colours(fit)
    lags = {stock.name: stock.recruit_lag for stock in design_of(fit.assessment).modelled}
    born = table.assign(year=table["year"] - table["species"].map(lags))[
        ["species", "year", "recruitment"]
    ]
    pairs = table[["species", "year", "ssb"]].merge(born).dropna()
    figure, cells = facets(pairs, ["species"], LABELS["ssb"], LABELS["recruitment"], "SSB")
    for axes, species, own in cells:
        axes.plot(own["ssb"], own["recruitment"], "o", color=colours[species], markersize=4)
        axes.plot(
            own["ssb"].iloc[-1],
            own["recruitment"].iloc[-1],
            "o",
            color=INK,
            fillstyle="none",
            markersize=9,
        )
        axes.axhline(own["recruitment"].median(), color=GREY, linewidth=1)
        axes.set_xlim(left=0)
        from_zero(axes)
    return figure


@plot
def mortality(fit: Fit) -> Figure:
    """Z as a mean over ages, split into fishing (F), predation (M2) and other causes (M1)."""
    table = (
        fit.at_age.groupby(["species", "year"], sort=False)[["M1", "M2", "F"]].mean().reset_index()
    )
    figure, cells = facets(table, ["species"], "Year", "Mortality (per year)", "stock")
    tones = {
        name: tone
        for name, tone in (("M1", "#DDDDDD"), ("M2", "#EE7733"), ("F", "#555555"))
        if table[name].any()
    }
    for axes, _, own in cells:
        axes.stackplot(
            own["year"],
            np.array(own[list(tones)]).T,
            labels=list(tones),
            colors=list(tones.values()),
        )
    legend(figure)
    return figure
