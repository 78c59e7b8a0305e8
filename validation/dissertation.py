"""Against the tables of McNamee (2018)."""

import shutil
import tempfile

import pandas as pd
from common import ROOT, example, fitted, markdown, published, reference

import msscaa


def _observed_fit() -> msscaa.Fit:
    with tempfile.TemporaryDirectory() as folder:
        for path in (reference() / "mid_atlantic_observed").glob("*.csv"):
            shutil.copyfile(path, f"{folder}/{path.name}")
        shutil.copy(ROOT / "data/mid_atlantic_observed/model.toml", folder)
        return fitted(msscaa.load(folder))


def _beside_estimates(fit: msscaa.Fit, title: str) -> pd.DataFrame:
    both = fit.at_age.merge(
        published("mcnamee2018/estimates_at_age"), on=["species", "year", "age"]
    )
    rows = []
    for species, own in both.groupby("species", sort=False):
        ours, theirs = (own.groupby("year")[name].sum() for name in ("numbers_x", "numbers_y"))
        youngest = own[own["age"] == own["age"].min()]
        m2 = [youngest[name].mean() or float("nan") for name in ("M2_x", "M2_y")]
        rows.append((title, species, ours.corr(theirs), ours.mean() / theirs.mean(), *m2))
    return pd.DataFrame(
        rows,
        columns=[
            "Inputs",
            "Species",
            "Correlation of total numbers",
            "Mean numbers / published",
            "Youngest M2",
            "Published",
        ],
    )


def estimates() -> str:
    fit, observed = example("mid-atlantic"), _observed_fit()
    links = published("mcnamee2018/predation")[["predator", "prey", "vulnerability"]].rename(
        columns={"vulnerability": "published"}
    )
    for title, one in (("mid-atlantic", fit), ("observed", observed)):
        links = links.merge(
            one.vulnerability[["predator", "prey", "vulnerability"]].rename(
                columns={"vulnerability": title}
            ),
            how="left",
        )
    rho = msscaa.retro(fit, cut_diets="keep", progress=False).mohn_rho.pivot_table(
        "rho", "species", "quantity"
    )
    points, summary = (
        msscaa.refpoints(fit, "mid-atlantic", scenario="long_f40").fishing_rates.set_index(
            "species"
        ),
        published("mcnamee2018/summary"),
    )
    rows = [
        (
            row.species,
            *(
                f"{ours:.2f} ({theirs:.2f})"
                for ours, theirs in (
                    (rho["F_full"][row.species], row.rho_F),
                    (rho["biomass"][row.species], row.rho_biomass),
                    (rho["recruitment"][row.species], row.rho_recruitment),
                    (points["F40"][row.species], row.F40),
                )
            ),
        )
        for row in summary.itertuples()
    ]
    return f"""## The dissertation's estimates

McNamee (2018) prints its estimates but few of its inputs. In `mid-atlantic`, catches, ages and
diets are reconstructed from those estimates, rations are calibrated to them, and some priors are
centred on them, so **its agreement is built in**.
[The observed set](../data/mid_atlantic_observed/README.md) has catches, ages and diets from later
sources, so its scale differs. Its vulnerabilities of scup are held at the published values.

{markdown(pd.concat([_beside_estimates(fit, "mid-atlantic"), _beside_estimates(observed, "observed")]))}

Vulnerabilities:

{markdown(links)}

Mohn's rho over five peels and F40 on `mid-atlantic`, with the published values in brackets. F40
is on the dissertation's basis, as the bundled scenarios name it. Rho need not agree: reconstructed
data lack the conflicts that cause a retrospective pattern.

{markdown(pd.DataFrame(rows, columns=["Species", "Rho of F", "Rho of biomass", "Rho of recruits", "F40"]))}"""


def projections() -> str:
    ssb = pd.concat(
        msscaa.project(example(name), name, progress=False).last_year
        for name in ("mid-atlantic", "menhaden-striped-bass")
    ).set_index(["species", "scenario"])["ssb"]
    pairs = [
        *(
            ("Dynamic M leaves less than static M", prey, "dynamic_m", "static_m")
            for prey in ("menhaden", "scup")
        ),
        *(
            ("With no fishing at all there is less than at F40", prey, "long_unfished", "long_f40")
            for prey in ("menhaden", "scup")
        ),
        *(
            (
                f"Fishing menhaden leaves less, at {level} bass F",
                "striped_bass",
                f"menhaden_fished_bass_{level}",
                f"menhaden_unfished_bass_{level}",
            )
            for level in ("low", "medium", "high")
        ),
    ]
    rows = [
        (
            claim,
            name,
            ssb[name, less],
            ssb[name, more],
            "yes" if ssb[name, less] < ssb[name, more] else "NO",
        )
        for claim, name, less, more in pairs
    ]
    return f"""## The dissertation's projections

Median SSB in the last year of the bundled scenarios, in thousand tonnes. The examples' inputs are
reconstructed, so this checks the projections, and is no evidence about the stocks.

{markdown(pd.DataFrame(rows, columns=["Published direction", "Species", "SSB", "Against", "Holds"]))}"""
