"""Posterior draws, as `sample` stores them: a column `p17` for a fit's 17th parameter."""

import warnings
from importlib import import_module
from typing import Any

import numpy as np

from msscaa.engine.arrays import Floats
from msscaa.errors import refusal
from msscaa.results.analysis import Analysis, check_origin
from msscaa.results.fit import Fit


def sampling_library(name: str) -> Any:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FutureWarning)
            return import_module(name)
    except ImportError:
        raise refusal("sample", "needs the extra 'mcmc': pip install \".[mcmc]\".") from None


def _check_kind(posterior: Analysis) -> None:
    if posterior.summary["kind"] != "sample":
        raise refusal(
            "posterior", f"is the result of '{posterior.summary['kind']}', not of 'sample'."
        )


def posterior_values(posterior: Analysis, fit: Fit) -> Floats:
    """The draws as full (draw, parameter) vectors. Unsampled parameters keep the fit's values."""
    _check_kind(posterior)
    check_origin(posterior, fit, "posterior")
    values = np.tile(fit.parameters["estimate"].to_numpy(), (len(posterior.draws), 1))
    columns = posterior.parameters["column"].tolist()
    values[:, [int(name[1:]) - 1 for name in columns]] = posterior.draws[columns].to_numpy()
    return values


def to_arviz(posterior: Analysis) -> Any:
    """Convert the result of `sample` for ArviZ, with a labelled variable for each parameter name.

    >>> fit = msscaa.fit(msscaa.load("menhaden-striped-bass"))
    >>> draws = msscaa.to_arviz(msscaa.sample(fit, chains=2, draws=20, warm_up=50))
    >>> draws.posterior["log_recruitment"].dims
    ('chain', 'draw', 'log_recruitment_of')
    """
    _check_kind(posterior)
    arviz, draws = sampling_library("arviz"), posterior.draws
    shape = draws["chain"].nunique(), -1
    values, labels = {}, {}
    for name, rows in posterior.parameters.groupby("name", sort=False):
        values[name] = draws[rows["column"]].to_numpy().reshape(*shape, len(rows))
        labels[f"{name}_of"] = rows["label"].tolist()
    groups = {
        "posterior": values,
        "sample_stats": {
            "diverging": draws["diverging"].to_numpy().reshape(shape),
            "lp": -draws["objective"].to_numpy().reshape(shape),
        },
    }
    described = {"coords": labels, "dims": {name: [f"{name}_of"] for name in values}}
    is_old = arviz.__version__.startswith("0.")
    return (
        arviz.from_dict(**groups, **described) if is_old else arviz.from_dict(groups, **described)
    )
