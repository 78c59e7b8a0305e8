"""The verb `sample`: the posterior by NUTS, started and preconditioned from a fit."""

from typing import Any

import numpy as np
import pandas as pd

from msscaa.catch_at_age.design import Design, within
from msscaa.catch_at_age.keys import Key, describe
from msscaa.catch_at_age.population.tables import YEARLY_QUANTITIES
from msscaa.engine.arrays import Floats
from msscaa.engine.inference.estimate import Estimate
from msscaa.engine.inference.nuts import run_chains
from msscaa.engine.progress import Progress
from msscaa.errors import check_whole, refusal
from msscaa.fitting import evaluated
from msscaa.formats.long_tables import stacked
from msscaa.inputs.assessment import design_of
from msscaa.results.analysis import Analysis, analysis
from msscaa.results.fit import Fit
from msscaa.results.origin import origin_of
from msscaa.results.posterior import sampling_library
from msscaa.results.trajectories import trajectories

LARGEST_R_HAT = 1.01
FEWEST_EFFECTIVE_DRAWS = 400
MOST_ITERATIONS = 1_000_000
"""Of all chains together, with their warm-up."""
MOST_VALUES_KEPT = 100_000_000
_MOST_DRAWS_DERIVED = 2000
_LEVELS = {"median": 0.5, "q025": 0.025, "q975": 0.975}


def sample(
    fit: Fit,
    *,
    chains: int = 4,
    draws: int = 1000,
    warm_up: int = 500,
    seed: int = 0,
    target_acceptance: float = 0.9,
    progress: bool = True,
) -> Analysis:
    """Draw from the posterior, with R-hat, effective sizes and divergences. Needs the extra "mcmc".

    The objective is taken as the negative log posterior. A parameter without a prior therefore has
    a flat prior within its bounds, on its own scale. `converged` needs every R-hat below 1.01,
    which takes far more draws than this example makes.

    >>> fit = msscaa.fit(msscaa.load("menhaden-striped-bass"))
    >>> posterior = msscaa.sample(fit, chains=2, draws=20, warm_up=50)
    >>> list(posterior.trajectories.columns)
    ['species', 'year', 'quantity', 'estimate', 'se', 'median', 'q025', 'q975']
    """
    for name, value, lowest in (
        ("chains", chains, 2),
        ("draws", draws, 10),
        ("warm_up", warm_up, 50),
        ("seed", seed, 0),
    ):
        check_whole(value, name, lowest, 2**63 if name == "seed" else 100_000)
    _check_size(int(chains), int(draws), int(warm_up), len(fit.parameters))
    if not 0.5 <= target_acceptance < 1:
        raise refusal(
            "target_acceptance", f"must lie from 0.5 to below 1, not {target_acceptance}."
        )
    sampling_library("blackjax")
    arviz = sampling_library("arviz")
    if not fit.converged:
        raise refusal(fit.summary["name"], "has not converged, so it cannot start a sampler.")
    with Progress(progress) as shown:
        found = evaluated(design_of(fit.assessment), fit)
        moves = found.function.coordinates
        runs = run_chains(
            found.function,
            found.parameters,
            chains=chains,
            warm_up=warm_up,
            draws=draws,
            seed=seed,
            target_acceptance=target_acceptance,
            progress=shown,
        )
        points, objectives, diverging, leapfrogs = map(np.array, zip(*runs, strict=True))
        values = points.reshape(chains * draws, -1)
        yearly = _trajectories(fit, found, values[:: -(-len(values) // _MOST_DRAWS_DERIVED)])
    varying = np.unique(moves.rows)
    table = _parameter_table(
        fit, found, varying, values[:, varying].reshape(chains, draws, -1), arviz
    )
    columns = {
        "chain": np.repeat(np.arange(1, chains + 1), draws),
        "diverging": diverging.ravel(),
        "objective": objectives.ravel(),
    }
    r_hat, size, divergences = (
        table["r_hat"].max(skipna=False),
        table["effective_size"].min(),
        int(diverging.sum()),
    )
    warnings = []
    if not (converged := bool(r_hat < LARGEST_R_HAT)):
        keys = [
            found.design.registry[at].key
            for at in varying[~(table["r_hat"] < LARGEST_R_HAT)].tolist()
        ]
        warnings.append(
            f"The chains have NOT CONVERGED for: {describe(keys, 500)}. Draw more, or give "
            "these priors."
        )
    if size < FEWEST_EFFECTIVE_DRAWS:
        warnings.append(
            f"Some parameters have under {FEWEST_EFFECTIVE_DRAWS} effective draws, so their "
            "intervals are rough."
        )
    if divergences:
        warnings.append(
            f"{divergences} draws diverged, so part of the posterior may be missed. Raise "
            "target_acceptance."
        )
    return analysis(
        "sample",
        f"{chains} chains of {draws} draws. Largest R-hat {r_hat:.3f}, smallest effective size "
        f"{size:.0f}, {divergences} divergences.",
        {
            "last_year": yearly[
                yearly["year"] == yearly.groupby("species")["year"].transform("max")
            ],
            "trajectories": yearly,
            "parameters": table,
            "draws": pd.DataFrame(columns).join(
                pd.DataFrame(values[:, varying], columns=table["column"].tolist())
            ),
        },
        warnings=warnings,
        converged=converged,
        **origin_of(fit),
        divergences=divergences,
        mean_leapfrogs=float(leapfrogs.mean()),
        settings={
            "chains": int(chains),
            "draws": int(draws),
            "warm_up": int(warm_up),
            "seed": int(seed),
        },
    )


def _check_size(chains: int, draws: int, warm_up: int, parameters: int) -> None:
    for what, count, most in (
        ("chains x (warm_up + draws)", chains * (warm_up + draws), MOST_ITERATIONS),
        ("chains x draws x parameters", chains * draws * parameters, MOST_VALUES_KEPT),
    ):
        if count > most:
            raise refusal(
                "draws",
                f"{what} is {count:,}, and the limit is {most:,}. Ask for fewer chains or draws.",
            )


def _parameter_table(
    fit: Fit, found: Estimate[Design], varying: np.ndarray, values: Floats, arviz: Any
) -> pd.DataFrame:
    """`values` is (chain, draw, parameter). R-hat and effective size are rank-normalized."""
    each, pooled = np.moveaxis(values, 2, 0), values.reshape(-1, len(varying))
    return (
        fit.parameters.iloc[varying]
        .filter([*Key._fields, "estimate", "se"])
        .reset_index(drop=True)
        .assign(
            mean=pooled.mean(axis=0),
            sd=pooled.std(axis=0, ddof=1),
            **{name: np.quantile(pooled, level, axis=0) for name, level in _LEVELS.items()},
            r_hat=[float(arviz.rhat(one)) for one in each],
            effective_size=[float(arviz.ess(one)) for one in each],
            column=[f"p{at + 1}" for at in varying],
            label=[str(found.design.registry[at].key) for at in varying],
        )
    )


def _trajectories(fit: Fit, found: Estimate[Design], values: Floats) -> pd.DataFrame:
    """The fit's yearly estimates and errors, beside the posterior's quantiles."""
    design, stacks = (
        found.design,
        {
            name: np.empty((len(values), *found.report.quantities[name].shape))
            for name in YEARLY_QUANTITIES.values()
        },
    )
    for at, parameters in enumerate(values):
        quantities = found.function.quantities(parameters)
        for name, stack in stacks.items():
            stack[at] = quantities[name]
    posterior = stacked(
        {"species": stock.name, "year": np.array(stock.years), "quantity": column}
        | {
            level: np.quantile(
                stacks[name][:, within(stock.years, design.years), stock.position], share, axis=0
            )
            for level, share in _LEVELS.items()
        }
        for stock in design.modelled
        for column, name in YEARLY_QUANTITIES.items()
    )
    return (
        trajectories(fit.by_year, errors=True)
        .rename(columns={"value": "estimate"})
        .merge(posterior)
    )
