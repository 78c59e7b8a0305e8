"""Each diagnostic as a pass or a flag, by a rule that the report states beside it."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import pandas as pd

from msscaa.results.analysis import Analysis, own_warnings
from msscaa.results.fit import Fit

PASS, FLAG, NOT_RUN = "pass", "flag", "not run"
RHO_LIMITS = -0.15, 0.20
"""The rule of thumb of Hurtado-Ferro et al. (2015), for all but short-lived species."""
SIGNIFICANCE, LARGEST_BIAS, LARGEST_EFFECT, _MOST_NAMED = 0.05, 0.10, 0.20, 3
_SAME_OPTIMUM = 1e-3
_AMOUNTS = ["ssb", "biomass"]
_RESIDUAL_PLOTS = {
    "catch": "total_residuals",
    "index": "total_residuals",
    "ages": "age_residuals",
    "lengths": "length_residuals",
    "numbers": "numbers_residuals",
    "diet": "diet_residuals",
}


class Finding(NamedTuple):
    is_flag: bool
    words: str
    plot: str = ""
    """The plot of the fit that shows it, for an analysis that has none of its own."""


class Check(NamedTuple):
    title: str
    state: str
    finding: str
    targets: list[str]
    """Where it may be shown, with the best place first. `rendering.targets_of` has their forms."""


def _listed(items: Iterable[str]) -> str:
    names = list(items)
    more = len(names) - _MOST_NAMED
    return ", ".join(names[:_MOST_NAMED]) + f" and {more} more" * (more > 0)


def _series(table: pd.DataFrame) -> str:
    names = table.filter(["species", "series", "survey", "data"])
    return _listed(" ".join(row.dropna()) for _, row in names.iterrows())


def _amounts(table: pd.DataFrame, column: str) -> pd.DataFrame:
    """Each species' row for SSB, or without one for biomass."""
    own = table[table["quantity"].isin(_AMOUNTS)].dropna(subset=column)
    return own[own["quantity"] == own.groupby("species")["quantity"].transform("max")]


def _plot_of(tests: pd.DataFrame) -> str:
    return next((_RESIDUAL_PLOTS.get(data, "mortality_fits") for data in tests["data"]), "")


def _sizes(result: Analysis) -> Finding:
    from scipy.special import chdtrc

    table = result.tests.dropna(subset="sdnr")
    freedom = table["count"] - 1
    wide = table[chdtrc(freedom, freedom * table["sdnr"] ** 2) < SIGNIFICANCE / max(len(table), 1)]
    if len(wide):
        return Finding(
            True, f"larger than their CVs or sample sizes allow in {_series(wide)}", _plot_of(wide)
        )
    return Finding(False, f"as CVs and sample sizes allow, in {len(table)} series", _plot_of(table))


def _runs(result: Analysis) -> Finding:
    """Catches are left out: each has its own F, so the signs of their residuals mean little."""
    table = result.tests.dropna(subset="runs_p").query("data != 'catch'")
    if len(long := table[table["runs_p"] < SIGNIFICANCE / max(len(table), 1)]):
        return Finding(True, f"one sign for too long in {_series(long)}", _plot_of(long))
    return Finding(False, f"no long runs of one sign, in {len(table)} series", _plot_of(table))


def _retro(result: Analysis) -> Finding:
    table, limits = _amounts(result.mohn_rho, "rho"), "{:+.2f} to {:+.2f}".format(*RHO_LIMITS)
    if not len(table):
        return Finding(True, "no peel gives a rho")
    if len(beyond := table[~table["rho"].between(*RHO_LIMITS)]):
        names = _listed(f"{row.species} {row.rho:+.2f}" for row in beyond.itertuples())
        return Finding(True, f"Mohn's rho is outside {limits}: {names}")
    return Finding(False, f"Mohn's rho is within {limits} for every stock")


def _jitter(result: Analysis) -> Finding:
    if (lowest := result.optima["above_base"].min()) < -_SAME_OPTIMUM:
        return Finding(True, f"a restart found an optimum that is lower by {-lowest:.3g}")
    reached = result.summary["runs_at_base"]
    return Finding(
        not reached,
        f"{reached} of {len(result.jitter)} restarts reach this fit, none a better one",
    )


def _hindcast(result: Analysis) -> Finding:
    if not len(table := result.mase.dropna(subset="mase")):
        return Finding(True, "no index could be predicted")
    if len(poor := table[table["mase"] >= 1]):
        return Finding(True, f"no better than last year's index for {_series(poor)}")
    return Finding(False, "beats last year's index for every survey")


def _selftest(result: Analysis) -> Finding:
    if not len(table := _amounts(result.bias, "bias")):
        return Finding(True, "no refit converged")
    fishing = result.bias[result.bias["quantity"] == "F_full"]
    table = pd.concat([table.assign(label="size"), fishing.assign(label="F")])
    if len(biased := table[table["bias"].abs() > LARGEST_BIAS]):
        names = _listed(f"{row.species} {row.label} {row.bias:+.0%}" for row in biased.itertuples())
        return Finding(True, f"biased by over {LARGEST_BIAS:.0%}: {names}")
    return Finding(False, f"stock size and F are biased by under {LARGEST_BIAS:.0%}")


def _influence(result: Analysis) -> Finding:
    table = result.influence[result.influence["data"] != "catch"]
    table = (
        table[table["quantity"].isin(_AMOUNTS)] if table["quantity"].isin(_AMOUNTS).any() else table
    )
    if not len(table):
        return Finding(False, "only catches bear on these results")
    row = table.iloc[int(table["effect"].abs().to_numpy().argmax())]
    source = " ".join(row[["data_species", "series", "data"]].dropna())
    cell = row["species"], row["quantity"]
    year = result.results.set_index(["species", "quantity"])["year"][cell]
    return Finding(
        bool(abs(row["effect"]) > LARGEST_EFFECT),
        f"the largest is {abs(row['effect']):.0%}, on {' '.join(cell)} in {year}, from {source} in "
        f"{row['year']}. That is to first order: a refit without it can move several times as far",
    )


def _warnings(result: Analysis) -> Finding:
    count = len(own_warnings(result))
    return Finding(bool(count), f"{count or 'no'} warning{'s' * (count != 1)}")


_RULES: list[tuple[str, str, Callable[[Analysis], Finding]]] = [
    ("Size of residuals", "residuals", _sizes),
    ("Runs of residuals", "residuals", _runs),
    ("Retrospective", "retro", _retro),
    ("Jitter", "jitter", _jitter),
    ("Hindcast", "hindcast", _hindcast),
    ("Self-test", "selftest", _selftest),
    ("Influence of one datum", "influence", _influence),
]
_IF_RUN = {
    "profile": "Profile",
    "sample": "Posterior",
    "status": "Basis of status",
    "catch-options": "Basis of catch advice",
    "project": "Basis of projections",
    "mse": "Closed loop",
}


def checks_of(fit: Fit, analyses: list[tuple[str, Analysis]]) -> list[Check]:
    count = len(fit.warnings)
    found = [
        Check(
            "Convergence",
            PASS if fit.converged else FLAG,
            "converged" if fit.converged else "NOT CONVERGED",
            ["parameters"],
        ),
        Check(
            "Inputs and estimates",
            FLAG if count else PASS,
            f"{count or 'no'} warning{'s' * (count != 1)}",
            ["warnings" if count else "by_year"],
        ),
    ]
    for title, kind, rule in _RULES + [(title, kind, _warnings) for kind, title in _IF_RUN.items()]:
        own = [(folder, one) for folder, one in analyses if one.summary["kind"] == kind]
        if not own and kind not in _IF_RUN:
            found.append(Check(title, NOT_RUN, f"msscaa {kind}", []))
        for folder, result in own:
            is_flag, finding, plot = rule(result)
            targets = [plot, *[f"{folder}/"] * (rule is not _warnings), f"{folder}#"]
            finding += "; not all of it converged" * (not result.converged)
            state = FLAG if is_flag or not result.converged else PASS
            found.append(Check(title + f" ({folder})" * (len(own) > 1), state, finding, targets))
    return found
