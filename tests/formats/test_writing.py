"""Tables are written with every digit, as pandas and R read them."""

import numpy as np
import pandas as pd

from msscaa.formats.writing import write_csv


def test_every_float_comes_back_bit_for_bit(tmp_path):
    bits = np.random.default_rng(0).integers(0, 2**64, 20_000, dtype=np.uint64)
    values = np.r_[bits.view(float), 0.1, 1e-7, 1e22, -0.0, 5e-324, np.inf, -np.inf, np.nan]
    write_csv(pd.DataFrame({"row": 1, "value": values}), tmp_path / "table.csv")
    found = [float(cell) for cell in pd.read_csv(tmp_path / "table.csv", dtype="str").value]
    np.testing.assert_array_equal(found, values)


def test_flags_are_written_as_r_reads_logical_values(tmp_path):
    table = pd.DataFrame(
        {
            "plain": [True, True, False],
            "nullable": pd.array([True, None, False]),
            "objects": [True, None, False],
            "name": ["True", "b", "c"],
        }
    )
    write_csv(table, tmp_path / "table.csv")
    rows = (tmp_path / "table.csv").read_text().split()[1:]
    assert rows == ["TRUE,TRUE,TRUE,True", "TRUE,,,b", "FALSE,FALSE,FALSE,c"]


def test_other_cells_are_written_as_pandas_writes_them(tmp_path):
    table = pd.DataFrame(
        {
            "number": [1.0, np.nan, 2.5],
            "year": pd.array([2001, None, 2003], dtype="Int64"),
            "a, name": pd.Series(['say "hake"', None, "sprått\nNaN"], dtype="str"),
            "mixed": [None, 1.5, "a"],
            "day": pd.to_datetime(["2020-01-01", None, "2021-02-03"]),
        }
    )
    unquoted = table.drop(columns="a, name").assign(count=[-1, 0, 2**62], small=np.int8(3))
    marked = [unquoted.assign(name=["a", f"b{mark}", "c"]) for mark in ',"\n']
    for part in (table, unquoted, *marked, table[["number"]], table.iloc[:0], pd.DataFrame()):
        write_csv(part, tmp_path / "table.csv")
        expected = part.to_csv(index=False, lineterminator="\n")
        assert (tmp_path / "table.csv").read_bytes() == expected.encode()
