"""Against the croaker and weakfish assessments, and Krause's consumption."""

import numpy as np
import pandas as pd
from common import example, fitted, markdown, published

import msscaa

REPLICATES = 10


def croaker() -> str:
    fit, theirs = example("croaker"), published("croaker2004/results_2004_base")
    gaps = abs(1000 * fit.by_year["ssb"] / theirs["ssb_mt"] - 1)
    points = msscaa.refpoints(fit).reference_points.set_index("quantity")["value"]
    values = np.exp(fit.parameters.groupby("name")["estimate"].first())
    given = published("croaker2004/reference_points_2004").set_index("quantity")["value"]
    rows = [
        ("R0, millions", values["log_r0"], given["R0_millions"]),
        ("Depletion in 1973", values["log_depletion"], given["SSB1973_over_virgin"]),
        (
            "SSB in 2002, thousand tonnes",
            fit.by_year["ssb"].iloc[-1],
            theirs["ssb_mt"].iloc[-1] / 1000,
        ),
        ("Fmsy", points["Fmsy"], given["Fmsy"]),
        ("SSB at MSY, thousand tonnes", points["SSB_Fmsy"], given["SSBmsy_mt"] / 1000),
    ]
    return f"""## Croaker

Observed data, against ASMFC (2005). SSB differs by {gaps.median():.1%} in the median year, and by {gaps.max():.1%} at
most. [The survey months are assumed](../data/croaker/README.md). Our Fmsy is the peak over ages
at the fleets' mix of 1998-2002.

{markdown(pd.DataFrame(rows, columns=["", "msscaa", "Published"]))}"""


def _ends(m: pd.Series) -> tuple[float, float, float]:
    return m[1982], m.loc[2008:2012].mean(), m.loc[2008:2012].mean() / m[1982]


def _recovery(model: msscaa.Assessment, m: pd.Series, title: str) -> list[tuple[object, ...]]:
    """The truth is the fit to the real data with M held at `m`."""
    held = {
        "species": {"weakfish": dict.fromkeys(("m1", "m1_step_sd", "random_effects"))},
        "parameters": [],
    }
    truth = fitted(
        model.replace(held, biology=model.biology.assign(m1=model.biology["year"].map(m)))
    )
    found = []
    for seed in range(REPLICATES):
        data = msscaa.simulate(truth, seed=seed)
        fit = msscaa.fit(
            model.replace(catch=data.catch, index=data.index, ages=data.ages), progress=False
        )
        if fit.converged:
            found.append(_ends(fit.by_year.set_index("year")["M1"]))
    cells = [f"{np.median(one):.2f} ({one.min():.2f}-{one.max():.2f})" for one in np.array(found).T]
    return [
        (f"Truth: {title}", *_ends(m)),
        (f"Its estimates, {len(found)} of {REPLICATES} converged", *cells),
    ]


def weakfish() -> str:
    fit, theirs = (
        example("weakfish"),
        published("weakfish2016/results_bayes_s4").set_index("year")["m"],
    )
    ours = fit.by_year.set_index("year")["M1"]
    rows = [("ASMFC (2016)", *_ends(theirs)), ("msscaa", *_ends(ours))]
    rows += _recovery(fit.assessment, theirs, "the published M") + _recovery(
        fit.assessment, 0 * theirs + 0.25, "constant M"
    )
    return f"""## Weakfish

The printed data [lack the main index and most ages](../data/weakfish/README.md), so this is not the
published model. Its yearly M correlates with the published one at {ours.corr(theirs):.2f}. The simulations take a
fit at a given M as the truth, and show the estimates' median and range. Their data follow the
model's assumptions, such as flat survey selectivity, which real data need not.

{markdown(pd.DataFrame(rows, columns=["", "M in 1982", "Mean M, 2008-12", "Ratio"]))}"""


def krause() -> str:
    biomass = published("krause2019/bluefish_biomass_at_age").set_index("year").sum(axis=1) / 1000
    bluefish = published("krause2019/consumption_parameters").query("predator == 'bluefish'")
    table = bluefish.merge(biomass.rename("biomass").reset_index(), how="cross").assign(
        prey="weakfish"
    )
    ours = msscaa.consumption_check(table).mean_consumption["mean"].iloc[0]
    theirs = published("krause2019/published_results").set_index("quantity")["value"]
    return f"""## Consumption by Monte Carlo

From the inputs of Krause (2019), `consumption-check` gives {1000 * ours:,.0f} t of weakfish a year for bluefish
of age 2 and older. The published share of the total is {theirs["mean_consumption_all_predators_t"] * theirs["share_bluefish_pct"] / 100:,.0f} t."""
