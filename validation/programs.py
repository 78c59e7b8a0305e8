"""Against other programs' results on the same data."""

import re
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from common import ROOT, fitted, markdown, reference

import msscaa


def admb() -> str:
    folder = reference() / "georges_bank"
    bank = msscaa.load(folder / "9Species.dat")
    fit, theirs = fitted(bank), pd.read_csv(folder / "admb_at_age.csv")
    errors = fit.vulnerability["se"] / pd.read_csv(folder / "admb_vulnerability.csv")["se"] - 1
    held = bank.with_parameter(
        "selectivity", species="species_5", series="survey_1", age=1, value=1, fixed=True
    )
    lower = msscaa.fit(bank, start=fitted(held), progress=False)
    mackerel = [
        one.by_year.query("species == 'species_5'")["biomass"].mean() for one in (lower, fit)
    ]
    starts = msscaa.jitter(fit, runs=20, seed=1, progress=False).summary["runs_at_base"]
    return f"""## ADMB

Curti's nine species on Georges Bank, with observed data, against ADMB 13.2. None of this agreement
is built in.

| | msscaa | ADMB |
|---|---|---|
| Objective at the .pin values | {msscaa.evaluate(bank).objective:.4f} | 70293.6840 |
| Objective at the optimum | {fit.objective:.4f} | 65497.5156 |
| The same, from msscaa's own start | {msscaa.fit(bank, start="data", progress=False).objective:.4f} | |
| Largest projected gradient | {fit.summary["max_gradient"]:.0e} | |
| Largest relative difference in numbers at age | {abs(fit.at_age["numbers"] / theirs["numbers"] - 1).max():.0e} | |
| Largest difference in M2 | {abs(fit.at_age["M2"] - theirs["M2"]).max():.0e} | |
| Largest relative difference in the vulnerabilities' standard errors | {abs(errors).max():.0e} | |
| Jitters with sd 0.3 that return to this optimum | {starts} of 20 | |

**That optimum is local.** A lower one, {lower.objective:.4f}, lies where the first survey takes
mackerel of age 1 fully. Mean mackerel biomass is {mackerel[0]:.1f} thousand tonnes there, against
{mackerel[1]:.1f}. msscaa's own start puts free selectivities at 0.25, a value that was chosen
knowing that it leads to ADMB's optimum. `jitter --wide` [finds that one, and a lower one still](convergence.md)."""


def _ssb_gap(fit: msscaa.Fit, report: str) -> str:
    lines = report.split("Year, TotJan1B, SSB, ExploitableB")[1].strip().splitlines()
    theirs = np.array([float(line.split()[2]) for line in lines[: len(fit.by_year)]])
    return f"{abs(1000 * fit.by_year['ssb'] / theirs - 1).max():.4%}"


def asap() -> str:
    folder, rows = reference() / "asap", []
    for name in ("simulated_c1", "simulated_c8"):
        fit = fitted(msscaa.load(folder / name / "asap3.DAT"))
        rows.append((name, _ssb_gap(fit, (folder / name / "asap3.rep").read_text())))
    source, report = folder / "haddock/BASE_3.DAT", (folder / "haddock/BASE_3.REP").read_text()
    rows.append(("haddock, as stored", _ssb_gap(fitted(msscaa.load(source)), report)))
    months = " ".join(re.findall(r"month = (\S+)", report))
    with tempfile.TemporaryDirectory() as scratch:
        copy = Path(scratch, "haddock.dat")
        copy.write_text(re.sub(r"(# Index Month.*\n).*", rf"\g<1>{months}", source.read_text()))
        rows.append(
            ("haddock, at its report's months", _ssb_gap(fitted(msscaa.load(copy)), report))
        )
    for name in ("bluefish_23", "ex1_SNEMAYT", "ex2_SNEMAYT"):
        fitted(msscaa.load(folder / f"{name}.dat"))
        rows.append((name, "converges; there is no report to compare"))
    return f"""## ASAP 3

{markdown(pd.DataFrame(rows, columns=["File", "Largest difference from ASAP's SSB in any year"]))}

**Haddock as stored does not agree.** Its .dat file gives the index months 4.5, 10, 3 and 4.5. ASAP's
report echoes the months that it ran with, and those are {months}: shares of the
year, which ASAP took for months. So the report comes from another version of the file."""


def tmb() -> str:
    fit = fitted(msscaa.load(ROOT / "benchmarks/random_recruits"))
    last = fit.parameters.groupby("name").last()
    return f"""## TMB

One simulated stock with random recruitment, by the Laplace approximation. TMB's figures are those
that `benchmarks/tmb/random_recruits.R` prints.

| | msscaa | TMB |
|---|---|---|
| Marginal objective | {fit.objective:.6f} | 18119.801333 |
| Log sd of recruitment | {last["estimate"]["log_recruitment_sd"]:.5f} | -1.14391 |
| Its standard error | {last["se"]["log_recruitment_sd"]:.5f} | 0.13721 |
| Standard error of the last log recruitment | {last["se"]["log_recruitment"]:.5f} | 0.14042 |"""


def rceattle() -> str:
    rows = []
    for name in ("bering_single", "gulf_single", "bering_multi"):
        folder, predation = (
            reference() / "rceattle" / name,
            "empirical" if "multi" in name else "none",
        )
        fit = fitted(msscaa.load(folder / "inputs.xlsx", predation=predation))
        theirs, at_age = (pd.read_csv(folder / f"{table}.csv") for table in ("by_year", "at_age"))
        names = ["biomass", "ssb", "recruitment"]
        errors = [f"{one}_se" for one in names]
        ratios = (
            1000 * fit.by_year[ours].to_numpy() / theirs[wanted].to_numpy()
            for ours, wanted in (
                (names, ["biomass_t", "ssb_t", "recruitment_thousands"]),
                (errors, errors),
            )
        )
        m2 = float("nan")
        if predation != "none":
            order = at_age["species"].factorize()[0]
            wanted = at_age.assign(order=order).sort_values(["order", "year", "age"])["M2"]
            m2 = abs(fit.at_age["M2"].to_numpy() - wanted.to_numpy()).max()
        rows.append(
            (f"`{name}`", fit.summary["n_parameters"], *(abs(one - 1).max() for one in ratios), m2)
        )
    table = pd.DataFrame(
        rows, columns=["Workbook", "Parameters", "Estimates", "Standard errors", "M2"]
    )
    return f"""## Rceattle

Its example workbooks of pollock, cod and arrowtooth flounder, with observed data, against Rceattle
4.0.1. Each is fitted from our own start. The figures are the largest relative difference in any
year's biomass, SSB or recruits, the same for their errors, and the largest difference in M2.

{markdown(table)}"""
