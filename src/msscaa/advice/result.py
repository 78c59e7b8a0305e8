"""What every piece of advice carries: its basis, its fit, and that fit's warnings."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import pandas as pd

from msscaa.advice.basis.cautions import fit_warnings, release_warnings
from msscaa.advice.basis.description import Statement, at_age_block, basis_lines
from msscaa.advice.basis.sample import Sample
from msscaa.formats.long_tables import stacked
from msscaa.results.analysis import Analysis, analysis
from msscaa.results.origin import origin_of

Bases = Mapping[str, tuple[Sample, Iterable[Statement]]]
"""Each scenario's sample and stated assumptions, by the scenario's name."""


def only_basis(sample: Sample, statements: Iterable[Statement]) -> Bases:
    return {sample.basis.place.rpartition(", scenarios.")[2]: (sample, statements)}


def advice(
    kind: str,
    headline: str,
    tables: Mapping[str, pd.DataFrame],
    bases: Bases,
    *,
    warnings: Iterable[str] = (),
    faults: Sequence[str] = (),
    **details: Any,
) -> Analysis:
    """Build an Analysis with its basis and the fit's warnings. `faults` mark it not converged."""
    model = next(iter(bases.values()))[0].basis.model
    words = pd.DataFrame(
        [(name, *statement) for name, (_, statements) in bases.items() for statement in statements],
        columns=["scenario", *Statement._fields],
    )
    at_age = stacked(
        {"scenario": name} | at_age_block(sample, stock)
        for name, (sample, _) in bases.items()
        for stock in model.design.modelled
    )
    return analysis(
        kind,
        headline,
        {**tables, "basis": words, "basis_at_age": at_age},
        warnings=[
            *(fault for fault in faults if fault != headline),
            *fit_warnings(model.fit),
            *release_warnings(model),
            *warnings,
        ],
        converged=model.fit.converged and not faults,
        **origin_of(model.fit),
        basis=basis_lines(words),
        **details,
    )
