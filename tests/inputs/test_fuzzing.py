"""Damaged files end in an assessment or in a located error. The long run is marked slow."""

import random
import re

import openpyxl
import pytest
from support import mscaa_files

import msscaa

WORDS = [
    "",
    "0",
    "-1",
    "1",
    "2",
    "0.5",
    "-999",
    "1e308",
    "1e-300",
    "99999999",
    "nan",
    "x",
    "#",
    '"',
]
ROUNDS = [25, pytest.param(400, marks=pytest.mark.slow)]


def is_refused(path):
    try:
        msscaa.load(path)
    except msscaa.InputError as error:
        assert all(path.stem in str(one.place) and one.cause for one in error.problems), error
        return True
    return False


def damaged(text, generator):
    """One number changed. Short lines hold the settings, so a line is chosen first."""
    lines = text.splitlines()
    at = generator.choice(
        [
            at
            for at, line in enumerate(lines)
            if re.match(r"\s*-?\d", line) and (len(line) < 30 or generator.random() < 0.1)
        ]
    )
    words = lines[at].split()
    words[generator.randrange(len(words))] = generator.choice(WORDS)
    lines[at] = " ".join(words)
    return "\n".join(lines)


def refusals_of_text(text, path, rounds):
    generator, count = random.Random(rounds), 0
    for _ in range(rounds):
        path.write_text(damaged(text, generator))
        count += is_refused(path)
    return count


@pytest.mark.parametrize("rounds", ROUNDS)
def test_asap(reference, tmp_path, rounds):
    text = (reference / "asap/simulated_c1/asap3.DAT").read_text()
    assert 0 < refusals_of_text(text, tmp_path / "stock.dat", rounds) < rounds


@pytest.mark.parametrize("rounds", ROUNDS)
def test_mscaa(pair, tmp_path, rounds):
    path = mscaa_files.write(tmp_path / "stock.dat", mscaa_files.sections(pair))
    assert 0 < refusals_of_text(path.read_text(), path, rounds) < rounds


@pytest.mark.parametrize("rounds", ROUNDS)
def test_workbook(pair, tmp_path, rounds):
    clean, path = pair.save(tmp_path / "clean.xlsx"), tmp_path / "stock.xlsx"
    generator, count, book = random.Random(rounds), 0, openpyxl.load_workbook(clean)
    for number in range(rounds):
        if number % 5:
            sheet = generator.choice(book.worksheets)
            cell = sheet.cell(
                generator.randint(1, min(sheet.max_row, 20)), generator.randint(1, sheet.max_column)
            )
            before, cell.value = (
                cell.value,
                generator.choice([*WORDS, None, -2, 0, 7.5, 1e300, True, "=A1"]),
            )
            book.save(path)
            cell.value = before
        else:
            data = bytearray(clean.read_bytes())
            data[generator.randrange(len(data))] ^= 255
            path.write_bytes(data)
        count += is_refused(path)
    assert 0 < count < rounds
