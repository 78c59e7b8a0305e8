"""The verb `diagnose`: what a review panel usually asks for, in one go."""

from collections.abc import Callable
from functools import partial
from typing import Unpack

import pandas as pd

from msscaa.diagnostics.refits.batches import Batch, assessment_of, open_batch
from msscaa.diagnostics.refits.hindcasting import hindcast, surveys_in_use
from msscaa.diagnostics.refits.jittering import SAME_OPTIMUM, jitter
from msscaa.diagnostics.refits.profiles import ECOSYSTEM, profile
from msscaa.diagnostics.refits.retrospective import peel_years, retro
from msscaa.diagnostics.refits.self_test import selftest
from msscaa.diagnostics.residual_tests import residuals
from msscaa.engine.batch.runner import MOST_RUNS, BatchOptions
from msscaa.errors import check_whole
from msscaa.inputs.assessment import Assessment, design_of
from msscaa.results.analysis import Analysis
from msscaa.results.files.manifest import SUMMARY_FILE
from msscaa.results.fit import Fit


def diagnose(
    source: Assessment | Fit,
    *,
    peels: int = 5,
    runs: int = 10,
    replicates: int = 20,
    seed: int = 0,
    **options: Unpack[BatchOptions],
) -> Analysis:
    """Residuals, retro, wide jitter, hindcast, a profile over ecosystem biomass, and a self-test.

    Each diagnostic's full result is in `parts`. The table `overview` has its most telling figure.

    >>> fit = msscaa.fit(msscaa.load("menhaden-striped-bass"))
    >>> list(msscaa.diagnose(fit, peels=2, runs=2, replicates=2).parts)
    ['residuals', 'retro', 'jitter', 'selftest', 'hindcast', 'profile']
    """
    design = design_of(assessment_of(source))
    peel_years(design, peels)
    check_whole(runs, "runs", 1, MOST_RUNS)
    check_whole(replicates, "replicates", 1, MOST_RUNS)
    check_whole(seed, "seed", 0)
    verbs: dict[str, Callable[..., Analysis]] = {
        "retro": partial(retro, peels=peels),
        "jitter": partial(jitter, runs=runs, seed=seed, wide=True),
        "selftest": partial(selftest, replicates=replicates, seed=seed),
    }
    if surveys_in_use(design):
        verbs["hindcast"] = partial(hindcast, peels=peels)
    if design.links and design.settings.predation.ecosystem_biomass:
        verbs["profile"] = partial(profile, parameter=ECOSYSTEM, points=5)
    counts = {"peels": peels, "runs": runs, "replicates": replicates, "seed": seed}
    with open_batch("diagnose", source, options, **{k: int(v) for k, v in counts.items()}) as batch:
        parts = {"residuals": residuals(batch.fit, seed=seed)}
        parts |= {name: _part(batch, name, verb) for name, verb in verbs.items()}
        overview = [(name, part.converged, _finding(name, part)) for name, part in parts.items()]
        return batch.finish(
            f"Diagnostics of {design.settings.name}. Each has a folder of its own.",
            {"overview": pd.DataFrame(overview, columns=["analysis", "converged", "finding"])},
            warnings=[f"{name}: {text}" for name, part in parts.items() for text in part.warnings],
            converged=all(part.converged for part in parts.values()),
            parts=parts,
        )


def _part(batch: Batch, name: str, verb: Callable[..., Analysis]) -> Analysis:
    """Run one diagnostic in this batch's checkpoint folder, or load it if it has finished."""
    folder = batch.runner.checkpoints.folder / name
    if (folder / SUMMARY_FILE).is_file():
        return Analysis.load(folder)
    return verb(batch.fit, **(batch.runner.options | {"out": folder}))


def _finding(name: str, part: Analysis) -> str:
    if name == "jitter":
        lower = int((part.optima["above_base"] < -SAME_OPTIMUM).sum())
        reached = f"{part.summary['runs_at_base']} of {len(part.jitter)} runs reach the base fit"
        return reached + f"; lower optima: {lower}" * bool(lower)
    table, column, labels = {
        "residuals": ("tests", "sdnr", ["species", "series", "data"]),
        "retro": ("mohn_rho", "rho", ["species", "quantity"]),
        "selftest": ("bias", "bias", ["species", "quantity"]),
        "hindcast": ("mase", "mase", ["species", "survey"]),
        "profile": ("profile", "above_base", []),
    }[name]
    rows = part.tables[table].dropna(subset=column)
    if rows.empty:
        return "no result"
    row = rows.iloc[int(rows[column].abs().to_numpy().argmax())]
    where = " ".join(row[labels].dropna()) or f"ecosystem biomass {row['held_at']:.0f}"
    return f"largest {column} {row[column]:.3g} ({where})"
