"""Whether the intervals mean what they say."""

import numpy as np
from common import example, markdown

import msscaa


def selftest() -> str:
    result = msscaa.selftest(example("mid-atlantic"), replicates=200, seed=0, progress=False)
    return f"""## Self-test

`msscaa selftest mid-atlantic --replicates 200`: {result.replicates["converged"].sum()} refits converged. Bias is the mean of
estimate / truth - 1, and coverage is that of 95% intervals, over all years and in the last. The
priors and the first-year targets stay the same in every replicate. They lie near the truth, which
flatters the result.

{markdown(result.bias.round(3))}"""


def posterior() -> str:
    result = msscaa.sample(example("mid-atlantic"), progress=False)
    table = result.trajectories.query("se > 0")
    spread = 1.96 * table["se"] / table["estimate"]
    delta = table["estimate"] * 2 * np.sinh(spread)
    table = table.assign(
        width=(table["q975"] - table["q025"]) / delta, centre=table["median"] / table["estimate"]
    )
    rows = table.groupby("quantity", sort=False).agg(
        **{
            f"{title}, {statistic}": (column, statistic)
            for column, title in (("width", "Width"), ("centre", "Centre"))
            for statistic in ("min", "median", "max")
        }
    )
    return f"""## NUTS and the delta method

`msscaa sample` on `mid-atlantic`: {result.summary["headline"]}
Width is that of the posterior's 95% interval over the lognormal delta-method one. Centre is the
posterior median over the estimate. Both are summarized over species and years.
[The example's priors](../data/mid_atlantic/README.md) are needed for the chains to mix.

{markdown(rows.round(2).reset_index())}"""
