"""A parameter vector from a fit, or from a table of named values."""

import logging
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from msscaa.catch_at_age.design import Design
from msscaa.catch_at_age.keys import Key
from msscaa.catch_at_age.schema import SCHEMAS
from msscaa.engine.arrays import Floats
from msscaa.engine.starts import with_ties
from msscaa.errors import Findings
from msscaa.formats.tables.table import read_cells, sound_table, table_from_frame
from msscaa.formats.text import heading_key
from msscaa.inputs.checks.names import adopt_names
from msscaa.inputs.checks.rules import select
from msscaa.results.fit import Fit

_SCHEMA = [column for column in SCHEMAS["parameters"] if column.name in (*Key._fields, "value")]
_SCHEMA.sort(key=lambda column: column.name == "value")
_ESTIMATE = replace(_SCHEMA[-1], name="estimate")
_ORIGIN = "origin"
"""The key in a DataFrame's `attrs` for the file that it came from, which messages then name."""


def read_start(path: Path) -> pd.DataFrame:
    """Starting values, such as a fit's parameters.csv, saved in any way that an input table may be.

    Its rows are labelled by their lines in the file. Columns such as `se` are passed over.
    """
    findings = Findings()
    cells = read_cells(path, [*_SCHEMA, _ESTIMATE], "parameters", findings)
    has_value = any(heading_key(heading) == "value" for heading, _ in cells.headed)
    schema = [*_SCHEMA[:-1], replace(_SCHEMA[-1] if has_value else _ESTIMATE, required=True)]
    unused = {column.name for column in SCHEMAS["parameters"]} | {"estimate", "se", "status"}
    unused -= {column.name for column in schema}
    headed = [column for column in cells.headed if heading_key(column[0]) not in unused]
    table = sound_table(cells._replace(headed=headed), schema, findings)
    for warning in findings.warnings:
        logging.getLogger("msscaa").warning("! %s", warning)
    frame = table.frame().set_axis(list(table.row_labels))
    frame.attrs[_ORIGIN] = table.origin
    return frame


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
    origin = getattr(frame, "attrs", {}).get(_ORIGIN, "parameter values")
    table = table_from_frame(frame, _SCHEMA, origin, findings)
    findings.raise_problems()
    if not isinstance(source, Fit):
        adopt_names(design.settings, origin, {"parameters": table}, findings)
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
    return with_ties(design.registry, values)
