"""Rows with the same labels."""

import pandas as pd

from msscaa.errors import Findings
from msscaa.formats.columns import Column
from msscaa.formats.tables.duplicates import first_occurrences
from msscaa.formats.tables.table import table_from_frame


def test_the_stand_in_for_an_unreadable_label_has_no_duplicates():
    findings, frame = Findings(), pd.DataFrame({"length": ["ten", "1", "5", "5"]})
    table = table_from_frame(frame, [Column("length", "number")], "lengths", findings)
    first_occurrences(table.rows(), ("length",), table, findings)
    unreadable, repeated = map(str, findings.problems)
    assert "'ten'" in unreadable and "is a duplicate" in repeated
