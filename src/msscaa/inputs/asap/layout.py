"""Parses an ASAP 3 .dat file into its sections, in the order in which they stand."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from msscaa.errors import InputError, refusal
from msscaa.formats.text import read_text
from msscaa.formats.tokens import Tokens

END_MARKER = "-23456"
PHASES = (
    "first F",
    "F steps",
    "recruits",
    "first numbers",
    "first q",
    "q steps",
    "scaler",
    "steepness",
)
AsapFile = dict[str, Any]
"""Each section by a short name. Ages count from 1, and pointers from 0."""


def stated_version(text: str) -> str | None:
    """The version in the comment that ASAP's own editor puts first: '# ASAP VERSION 3.0'."""
    found = re.match(
        r"(?:[ \t]*(?:#.*)?\n)*?[ \t]*#+ *ASAP\W*(?:VERSION|V)?\W*([1-9](?:\.[0-9]+)*)\b",
        text[:2000],
        re.I,
    )
    return found[1] if found else None


def read_file(path: Path) -> AsapFile:
    """Read an ASAP 3 file. If that fails and its heading names another version, say so."""
    try:
        return _read_version_3(path)
    except InputError:
        version = stated_version(read_text(path))
        if version is None or version.startswith("3"):
            raise
    raise refusal(
        path,
        f"is a file of ASAP version {version}, by its heading. Only ASAP 3 files are read, and "
        "this one's numbers are in another order. Save the model from ASAP 3, or put its data "
        "into the tables that `msscaa init` writes.",
    )


def _read_version_3(path: Path) -> AsapFile:
    tokens = Tokens(path, last=END_MARKER)
    years, first = (
        tokens.count("the number of years", 2, 1000),
        tokens.count("the first year", 0, 9000),
    )
    ages, fleets = (
        tokens.count("the number of ages", 2, 200),
        tokens.count("the number of fleets", 1, 100),
    )
    blocks = tokens.count("the number of selectivity blocks", 1, 1000)
    indices = tokens.count("the number of indices", 0, 200)
    file: AsapFile = {"years": range(first, first + years), "ages": range(1, ages + 1)}

    def take(name: str, *shape: int, **limits: float) -> np.ndarray:
        file[name] = tokens.take(f"the {name}", *shape, **limits)
        return np.asarray(file[name])

    def whole(name: str, *shape: int, lowest: float = -1e9, highest: float = 1e10) -> np.ndarray:
        file[name] = tokens.whole(f"the {name}", *shape, lowest=lowest, highest=highest)
        return np.asarray(file[name])

    def pointers(name: str, *shape: int, count: int) -> None:
        file[name] = whole(name, *shape, lowest=1, highest=count) - 1

    def age_range(name: str, *shape: int) -> None:
        youngest = whole(f"{name} first age", *shape, lowest=1, highest=ages)
        tokens.require(
            whole(f"{name} last age", *shape, highest=ages) >= youngest,
            f"the {name} last age must not be below the first",
        )

    def penalty(name: str, *shape: int) -> None:
        take(f"{name} lambda", *shape, lowest=0)
        take(f"{name} CV", *shape)

    take("natural mortality", years, ages, lowest=0)
    whole("fecundity option", lowest=0, highest=1)
    take("spawning time", lowest=0, highest=1)
    take("maturity", years, ages, lowest=0)
    matrices = tokens.count("the number of weight matrices", 1, 300)
    take("weights", matrices, years, ages, lowest=0)
    pointers("weight pointers", 2 * fleets + 4, count=matrices)
    pointers("fleet blocks", fleets, years, count=blocks)
    whole("block forms", blocks, lowest=1, highest=3)
    take("block selectivity", blocks, ages + 6, 4)
    age_range("fleet", fleets)
    age_range("average F")
    whole("average F option", lowest=1, highest=3)
    whole("likelihood constants")
    take("release mortality", fleets, lowest=0, highest=1)
    take("catch", fleets, years, ages + 1)
    take("discards", fleets, years, ages + 1)
    take("release", fleets, years, ages, lowest=0, highest=1)

    whole("index units", indices, lowest=1, highest=2)
    whole("index age units", indices)
    pointers("index weight pointers", indices, count=matrices)
    months = take("index month", indices, highest=13)
    tokens.require((months == -1) | (months >= 0), "an index month must be -1, or from 0 to 13")
    whole("index fleet", indices, highest=fleets)
    whole("index forms", indices, lowest=1, highest=3)
    age_range("index", indices)
    whole("index has ages", indices)
    whole("index is used", indices)
    take("index selectivity", indices, ages + 6, 4)
    data = take("indices", indices, years, ages + 4)
    is_placed = (
        (data[..., :1] == np.array(file["years"])[:, None])
        | (data[..., 1:2] <= 0)
        | (np.arange(ages + 4) > 0)
    )
    tokens.require(is_placed, "an index row must start with its own year")

    file["phases"] = dict(zip(PHASES, whole("phases", len(PHASES)).tolist(), strict=True))
    take("recruitment CV", years)
    for name, count in (("index", indices), ("catch", fleets), ("discards", fleets)):
        take(f"{name} lambda", count, lowest=0)
    for name in ("catch CV", "discards CV", "catch sample size", "discards sample size"):
        take(name, years, fleets)
    penalty("first F", fleets)
    penalty("F steps", fleets)
    penalty("first numbers")
    take("recruits lambda", lowest=0)
    penalty("first q", indices)
    penalty("q steps", indices)
    penalty("steepness")
    penalty("scaler")
    whole("first numbers option", lowest=1, highest=2)
    take("first numbers", ages, lowest=0)
    take("first F", fleets, lowest=0)
    take("first q", indices, lowest=0)
    whole("scaler is R0")
    take("scaler", lowest=0)
    take("steepness", lowest=0, highest=1)
    take("maximum F", lowest=1e-6)
    whole("ignore guesses")
    whole("projections")
    whole("directed fleets", fleets)
    take(
        "projection years",
        max(int(whole("last projected year", highest=20_000)) - file["years"][-1], 0),
        5,
    )
    whole("MCMC")
    take("MCMC and output options", 8)
    tokens.require(take("test value") == float(END_MARKER), f"the test value must be {END_MARKER}")
    file["names"] = [
        line.strip()[2:].strip() for line in tokens.tail if line.strip().startswith("#$")
    ]
    return file
