"""Sheets and files as people keep them give the clean table, and say what was passed over."""

import shutil

import openpyxl
import pandas as pd
import pytest

import msscaa
from msscaa.inputs.assessment import fingerprint


@pytest.fixture(scope="module")
def clean(faults):
    return msscaa.load(faults / "herring_cod")


@pytest.fixture
def load_catch(clean, faults, tmp_path):
    """Loads the folder after a change to the lines of catch.csv."""
    folder = shutil.copytree(faults / "herring_cod", tmp_path / "inputs")

    def load(change, encoding="utf-8"):
        lines = change(clean.catch.to_csv(index=False).splitlines())
        (folder / "catch.csv").write_bytes("\n".join(lines).encode(encoding))
        return msscaa.load(folder)

    return load


def changed(lines, at, line):
    return [*lines[:at], line, *lines[at + 1 :]]


def summed(lines):
    return sum(float(line.split(",")[3]) for line in lines[1:])


def as_r_writes(lines):
    header, *rows = (line.replace(",", " ") for line in lines)
    return [header, *(f'"{number}" {row}' for number, row in enumerate(rows, start=1))]


KEPT = {
    "a note beside": (lambda s: changed(s, 2, s[2] + ",revised"), "row 3: 'revised' stands beside"),
    "a sum beside": (lambda s: changed(s, 2, s[2] + ",,12.5"), "row 3: '12.5' stands beside"),
    "a note under": (lambda s: [*s, "", "Source: port sampling, 2019"], "row 39: 'Source"),
    "a padded note": (lambda s: [*s, "2018 is provisional,,,,"], "row 38: '2018 is provisional'"),
    "a subheading": (lambda s: [s[0], "Herring", *s[1:]], "row 2: 'Herring' is taken as a note"),
    "units": (lambda s: [s[0], ",,,tonnes,-", *s[1:]], "row 2: 'tonnes, -' is taken as a note"),
    "totals": (lambda s: [*s, "Total,,,123,"], "row 38: 'Total, 123' is taken as a row of totals"),
    "subtotals": (lambda s: [*s[:5], "cod,trawl,Mean,1,0.1", *s[5:]], "row 6: 'cod, trawl, Mean"),
    "yearly totals": (lambda s: [*s, "Total,,2001,123,"], "row of totals"),
    "a labelled sum": (lambda s: [*s, f"Total,all,2018,{summed(s)},0.1"], "row of totals"),
    "a bare sum": (lambda s: [*s, f",,,{summed(s)},"], "row of totals"),
    "titles": (lambda s: ["Catch by species and year", "Run 7", *s], "The same goes for row 2."),
    "the header again": (lambda s: [*s[:9], s[0], *s[9:]], None),
    "Excel's separator line": (lambda s: ["sep=,", *s], None),
    "percent signs": (lambda s: [line.replace(",0.1", ",10%") for line in s], None),
    "R's write.table": (as_r_writes, None),
}


@pytest.mark.parametrize("kept", KEPT)
def test_a_file_as_people_keep_it(clean, load_catch, kept):
    change, warning = KEPT[kept]
    loaded = load_catch(change)
    assert fingerprint(loaded) == fingerprint(clean)
    assert [warning in text for text in loaded.warnings] == [True] * (warning is not None)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("cod,trawl,2001,12,5,0.1", "decimal comma"),
        ("cod,trawl,2001,12,5,0.1,revised", "decimal comma"),
        ("cod,trawl,2001", "has 3 cells"),
        ("cod;trawl;2001;12.5;0.1", "has 1 cells"),
        ("cod,trawl,,,", "needs a value"),
        (",,,12.5,0.1", "needs a value"),
        ("cod,trawl,2001,#DIV/0!,0.1", "error value"),
        ("cod,trawl,2001,-,0.1", "Write 0 for none"),
    ],
)
def test_a_faulty_row_is_never_taken_for_a_note(load_catch, line, cause):
    with pytest.raises(msscaa.InputError, match=f"row 3.*{cause}"):
        load_catch(lambda lines: changed(lines, 2, line))


def test_a_fleet_may_be_named_total(clean, tmp_path):
    folder = clean.save(tmp_path / "inputs")
    for path in folder.iterdir():
        path.write_text(path.read_text().replace("trawl", "total"))
    loaded = msscaa.load(folder)
    assert len(loaded.catch) == len(clean.catch) and not loaded.warnings


def test_utf16_without_a_mark(clean, load_catch):
    assert fingerprint(load_catch(list, "utf-16-le")) == fingerprint(clean)


def test_a_name_in_another_code_page_names_the_encoding(load_catch):
    with pytest.raises(msscaa.InputError) as raised:
        load_catch(lambda lines: [line.replace("cod", "треска") for line in lines], "cp1251")
    assert "another encoding" in raised.value.problems[0].cause


def test_labels_given_only_where_they_change(clean, load_catch):
    ordered = clean.catch.sort_values(["species", "year"], ignore_index=True)
    sparse = ordered.assign(species=ordered.species.mask(ordered.species.duplicated()))
    loaded = load_catch(lambda _: sparse.to_csv(index=False).splitlines())
    pd.testing.assert_frame_equal(loaded.catch, ordered)
    assert "takes the value above it" in loaded.warnings[0]


def test_a_note_beside_a_sheets_table(faults):
    loaded = msscaa.load(faults / "note_beside_table.xlsx")
    (warning,) = loaded.warnings
    assert "sheet catch, row 3: 'revised by JM in 2019'" in warning and "row 4" in warning
    assert loaded.catch.catch[:3].tolist() == [466.223, 423.142, 606.208]


def test_a_workbook_with_merged_cells_totals_and_notes(clean, tmp_path):
    path = clean.save(tmp_path / "inputs.xlsx")
    book = openpyxl.load_workbook(path)
    book["catch"].append(["Total", None, None, "=SUM(D2:D37)"])
    book["catch"].append(["Dead discards are included."])
    for cells in ("B2:B37", "E2:E37", "A38:C38", "A39:E39"):
        book["catch"].merge_cells(cells)
    book["settings"]["C2"] = "do not change"
    del book["ages"]
    sheet, labels = book.create_sheet("ages"), ["species", "series", "year", "sample_size"]
    sheet.append([*labels, "Age"])
    sheet.append([None] * 4 + [*range(1, 8), "8+"])
    wide = clean.ages.pivot(index=labels, columns="age", values="value").reset_index()
    for row in wide.astype(object).where(wide.notna(), None).to_numpy().tolist():
        sheet.append(row)
    for cells in ("A1:A2", "B1:B2", "C1:C2", "D1:D2", "E1:L1", "A3:A38"):
        sheet.merge_cells(cells)
    book.save(path)
    loaded = msscaa.load(path)
    pd.testing.assert_frame_equal(loaded.catch, clean.catch)
    both = loaded.ages.merge(clean.ages)
    assert len(both) == len(loaded.ages) == len(clean.ages)
    assert loaded.settings == clean.settings and len(loaded.warnings) == 3

    book["catch"].merge_cells("D2:D3")
    book["index"]["D2"] = "=1+1"
    book.save(path)
    with pytest.raises(msscaa.InputError) as raised:
        msscaa.load(path)
    assert "row 2, column catch: is a merged cell" in str(raised.value)
    assert "row 2, column index: is a formula with no saved value" in str(raised.value)
