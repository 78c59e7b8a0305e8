"""Plots of who eats whom."""

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Circle, FancyArrowPatch
from matplotlib.ticker import MaxNLocator

from msscaa.catch_at_age.processes.predation.settings import OTHER_FOOD
from msscaa.inputs.assessment import design_of
from msscaa.plots.style import (
    DASHES,
    HATCHES,
    by_sex,
    colour_bar,
    facets,
    heat_map,
    legend,
    new_figure,
    plot,
    require,
    species_colours,
    title,
)
from msscaa.results.fit import Fit


@plot
def predation_mortality(fit: Fit) -> Figure:
    """Predation mortality M2 by age and year. Each panel has its own scale."""
    table = fit.at_age[fit.at_age.groupby("species")["M2"].transform("max") > 0]
    figure, cells = facets(*by_sex(table, "species"), "Year", "Age (years)", "predation")
    for axes, _, own in cells:
        grid, scale = own.pivot_table("M2", "age", "year"), Normalize(0, own["M2"].max())
        axes.pcolormesh(grid.columns, grid.index, grid.to_numpy(), cmap="cividis", norm=scale)
        axes.yaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
        colour_bar(figure, axes, ScalarMappable(scale, "cividis"), label="M2 (per year)")
    return figure


def _consumption(fit: Fit, panel: str, layer: str) -> Figure:
    table, colours = fit.consumption[fit.consumption["prey"] != OTHER_FOOD], species_colours(fit)
    figure, cells = facets(table, [panel], "Year", "Consumption (thousand t a year)", "predation")
    for axes, _, own in cells:
        grid = own.pivot_table("consumption", layer, "year", sort=False)
        layers = axes.stackplot(
            grid.columns,
            grid.to_numpy(),
            labels=grid.index,
            colors=[colours[name] for name in grid.index],
        )
        for name, drawn in zip(grid.index, layers, strict=True):
            drawn.set(
                hatch=HATCHES[list(colours).index(name) % len(HATCHES)],
                edgecolor="white",
                linewidth=0.3,
            )
    legend(figure, layer.capitalize())
    return figure


@plot
def consumption_by_predator(fit: Fit) -> Figure:
    """What each predator eats of the modelled prey. Other food is left out."""
    return _consumption(fit, "predator", "prey")


@plot
def consumption_by_prey(fit: Fit) -> Figure:
    """How much of each prey is eaten, and by whom."""
    return _consumption(fit, "prey", "predator")


@plot
def size_preference(fit: Fit) -> Figure:
    """Each predator's preference by its weight relative to the prey's. Curves may coincide."""
    names = ["eta", "log_sigma", "log_sigma_above"]
    table, colours = fit.parameters[fit.parameters["name"].isin(names)], species_colours(fit)
    figure, cells = facets(
        table,
        ["predator"],
        "ln(predator weight / prey weight)",
        "Preference (share of peak)",
        "predation",
    )
    for axes, _, own in cells:
        for prey, rows in own.groupby("prey", sort=False):
            values: dict[str, float] = dict(zip(rows["name"], rows["estimate"], strict=True))
            below, above = np.exp(
                [values["log_sigma"], values.get("log_sigma_above", values["log_sigma"])]
            )
            scores = np.linspace(-3.5, 3.5, 141)
            ratios = values["eta"] + scores * np.where(scores > 0, above, below)
            axes.plot(
                ratios,
                np.exp(-(scores**2) / 2),
                color=colours[str(prey)],
                linestyle=DASHES[list(colours).index(str(prey)) % 4],
                label=prey,
            )
        axes.set_ylim(0, 1.05)
    legend(figure, "Prey")
    return figure


@plot
def suitability(fit: Fit) -> Figure:
    """Empirical suitability by the ages of predator and prey, as a mean over any sexes.

    Each panel has its own scale. Those of one predator age sum to 1, with that of other food.
    """
    require("suitability" in fit.tables, "empirical suitability")
    table, stocks = fit.tables["suitability"], design_of(fit.assessment).stocks
    table = table[table["prey"] != OTHER_FOOD]
    table = table.assign(pair=table["predator"] + " eating " + table["prey"])
    figure, cells = facets(table, ["pair"], "Predator's age (years)", "Prey's age (years)", "diets")
    named = {stock.name: stock for stock in stocks}
    for axes, _, own in cells:
        predator, prey = (named[own[role].iloc[0]] for role in ("predator", "prey"))
        grid = own.pivot_table("suitability", "prey_age", "predator_age", "sum")
        grid = grid.reindex(index=prey.ages, columns=predator.ages).fillna(0.0)
        grid /= len(predator.sexes) * len(prey.sexes)
        heat_map(figure, axes, grid, "cividis", (0, grid.to_numpy().max()), "Suitability")
    return figure


@plot
def food_web(fit: Fit) -> Figure:
    """Arrows run from prey to predator, and a ring is cannibalism.

    Width follows the square root of the mean consumption.
    """
    table, colours = fit.consumption[fit.consumption["prey"] != OTHER_FOOD], species_colours(fit)
    require(len(table), "predation")
    flows = table.groupby(["prey", "predator"], sort=False)["consumption"].mean().reset_index()
    names, largest = (
        [name for name in colours if name != OTHER_FOOD],
        flows["consumption"].max() or 1.0,
    )
    angles = np.pi / 2 - 2 * np.pi * np.arange(len(names)) / len(names)
    places = {name: (np.cos(at), np.sin(at)) for name, at in zip(names, angles, strict=True)}
    figure = new_figure(5.5, 7.5)
    axes = figure.add_subplot(xlim=(-2, 2), ylim=(-1.5, 1.5), aspect="equal")
    axes.set_axis_off()
    for prey, predator, amount in flows.itertuples(index=False):
        width, colour = 0.6 + 6 * np.sqrt(amount / largest), colours[prey]
        if prey == predator:
            axes.add_patch(Circle(places[prey], 0.13, fill=False, color=colour, linewidth=width))
        else:
            bend = {
                "connectionstyle": "arc3,rad=0.12",
                "shrinkA": 12,
                "shrinkB": 18,
                "mutation_scale": 10 + width,
            }
            axes.add_patch(
                FancyArrowPatch(
                    places[prey],
                    places[predator],
                    arrowstyle="-|>",
                    color=colour,
                    linewidth=width,
                    joinstyle="miter",
                    **bend,
                )
            )
    for name, (across, up) in places.items():
        axes.plot(across, up, "o", color=colours[name], markersize=17)
        side = "center" if abs(across) < 0.2 else "left" if across > 0 else "right"
        axes.text(1.22 * across, 1.24 * up, title(name, width=18), ha=side, va="center")
    axes.set_title(f"The widest arrow is {float(f'{largest:.3g}'):,g} thousand t a year")
    return figure
