"""A parameter vector from a fit, or from a table of named values."""

import numpy as np
import pandas as pd

from msscaa.arrays.build import with_ties
from msscaa.errors import Findings
from msscaa.inputs.design import Design, Floats
from msscaa.inputs.registry import Key
from msscaa.inputs.rules import select
from msscaa.inputs.schema import SCHEMAS
from msscaa.inputs.tables import table_from_frame
from msscaa.results.fit import Fit


def named_values(design: Design, source: Fit | pd.DataFrame) -> Floats:
    """The values that `source` gives for this design's parameters, and NaN for the rest.

    A fit may be of another model: what this one lacks is passed over. Each row of a table must
    match, by `name` and any labels, and has its value under `value` or `estimate`.
    """
    registry = design.registry
    values = np.full(len(registry), np.nan)
    frame = source.parameters if isinstance(source, Fit) else source
    if isinstance(frame, pd.DataFrame):
        frame = frame if "value" in frame else frame.rename(columns={"estimate": "value"})
    findings = Findings()
    schema = [column for column in SCHEMAS["parameters"] if column.name in (*Key._fields, "value")]
    table = table_from_frame(frame, schema, "parameter values", findings)
    findings.raise_problems()
    for row in table.rows():
        if isinstance(source, Fit):
            key = Key(*row[1 : 1 + len(Key._fields)])
            matches = [registry.positions[key]] if key in registry.positions else []
        else:
            place, is_off = table.place(row, "name"), not design.settings.predation.enabled
            matches = select(row, place, registry, findings, predation_is_off=is_off)
        if row.value is None:
            findings.refuse(table.place(row, "value"), "is blank, but needs a value.")
        elif row.name == "selectivity" and row.value < 0:
            findings.refuse(table.place(row, "value"), "a selectivity cannot be negative.")
        else:
            values[matches] = row.value
    findings.raise_problems()
    return with_ties(design, values)
