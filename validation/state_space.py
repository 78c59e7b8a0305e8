"""State-space fits against SAM and TMB, and against simulated truth."""

import numpy as np
import pandas as pd
from common import example, fitted, markdown, reference

import msscaa

SAM_OBJECTIVES = {"nscod": 145.516678, "nsher": 580.000035}
SAM_COLUMNS = {"ssb": ("ssb", 1e3), "F_average": ("fbar", 1.0), "recruitment": ("recruits", 1e3)}
TMB_OBJECTIVE = 11745.5698
REPLICATES, RESIDUAL_SETS = 100, 20


def _largest_gap(ours: pd.Series, theirs: pd.Series) -> float:
    return float(np.abs(ours.to_numpy() / theirs.to_numpy() - 1).max())


def sam_and_tmb() -> str:
    rows = []
    for stock, objective in SAM_OBJECTIVES.items():
        fit = fitted(msscaa.load(folder := reference() / "sam" / stock))
        ours, sam = fit.by_year, pd.read_csv(folder / "sam_by_year.csv")
        gaps = [
            (
                _largest_gap(ours[name] * unit, sam[theirs]),
                _largest_gap(ours[f"{name}_se"] / ours[name], sam[f"log_{theirs}_se"]),
            )
            for name, (theirs, unit) in SAM_COLUMNS.items()
        ]
        rows.append((f"`{stock}`, SAM", f"{fit.objective:.6f}", f"{objective}", *np.max(gaps, 0)))
    folder = reference() / "georges_bank_states"
    three = fitted(msscaa.load(folder / "three"))
    tmb = pd.read_csv(folder / "three_results/tmb_by_year.csv")
    ours = tmb[["species", "year"]].merge(three.by_year)
    gaps = [_largest_gap(ours[name], tmb[name]) for name in ("biomass", "biomass_se")]
    rows.append(
        ("Georges Bank, 3 species, TMB", f"{three.objective:.4f}", f"{TMB_OBJECTIVE}", *gaps)
    )
    lower = _with_more_herring(three)
    herring = [
        one.by_year.query("species == 'herring'")["biomass"].mean() for one in (lower, three)
    ]
    columns = ["Data and peer", "Objective", "The peer's", "Estimates", "Standard errors"]
    return f"""## State-space models against SAM and TMB

Each is fitted from its own start. The last two columns are the largest relative difference in any
year: of SSB, Fbar and recruits for SAM (Nielsen and Berg 2014), and of biomass for TMB.

{markdown(pd.DataFrame(rows, columns=columns))}

**TMB's optimum for Georges Bank is local.** One at {lower.objective:.4f} has a mean herring biomass of
{herring[0]:,.0f} thousand tonnes, against {herring[1]:,.0f}. So these data hardly determine the herring's scale.
`jitter --wide` finds that region, and a plain `jitter` does not."""


def _with_more_herring(fit: msscaa.Fit) -> msscaa.Fit:
    """A refit from herring catchabilities that are 12 times lower."""
    start = fit.parameters.query("name == 'log_catchability' and species == 'herring'")
    rules = start[["name", "species", "series"]].assign(value=start["estimate"] - 2.5)
    return msscaa.fit(fit.assessment.replace(parameters=rules), progress=False)


def _sdnr(fit: msscaa.Fit) -> pd.DataFrame:
    refits = (
        msscaa.fit(msscaa.simulate(fit, seed=seed), start=fit, progress=False)
        for seed in range(RESIDUAL_SETS)
    )
    tests = pd.concat(msscaa.residuals(one).tests for one in refits if one.converged)
    return tests.groupby(["species", "data"], sort=False)["sdnr"].mean().round(3).reset_index()


def state_space_selftest() -> str:
    fits = {
        "state-space": example("state-space"),
        "nscod": fitted(msscaa.load(reference() / "sam/nscod")),
    }
    results = {
        name: msscaa.selftest(fit, replicates=REPLICATES, progress=False)
        for name, fit in fits.items()
    }
    counts = " and ".join(
        f"{one.replicates['converged'].sum()} for `{name}`" for name, one in results.items()
    )
    return f"""## Self-test of state-space models

`msscaa selftest --replicates {REPLICATES}` on the example `state-space` and on SAM's North Sea cod.
Every replicate draws its recruits, survival and F anew. The refits that converged are
{counts}. The columns are those of the self-test above.

{markdown(pd.concat(one.bias.round(3) for one in results.values()))}

The sd of one-step-ahead residuals (SDNR), as a mean over series and over {RESIDUAL_SETS} such data sets:

{markdown(pd.concat(map(_sdnr, fits.values())))}"""
