"""Finds which file of a folder holds which quantity. Only its name tells."""

import re
from pathlib import Path

from msscaa.errors import Findings, refusal
from msscaa.inputs.settings_file import SETTINGS_FILE

CONFIGURATION_FILE = "model.cfg"
QUANTITIES = {
    "cn": ("catch numbers", "canum"),
    "cw": ("catch weights", "weca"),
    "sw": ("stock weights", "west"),
    "mo": ("maturity", "matprop"),
    "nm": ("natural mortality", "natmor"),
    "pf": ("share of F before spawning", "fprop"),
    "pm": ("share of M before spawning", "mprop"),
    "lf": ("landed share", "lf"),
    "lw": ("landed weights", "weland"),
    "dw": ("discarded weights", "wedis"),
    "survey": ("surveys", "fleet"),
}
"""By SAM's name for its file, each quantity's meaning and its name in the Lowestoft VPA suite."""
_REQUIRED = ("cn", "sw", "mo", "nm", "survey")
_ZERO_IF_ABSENT = ("pf", "pm")
_NAMES = {name: short for short, (_, long) in QUANTITIES.items() for name in (short, long)}
_DATA_SUFFIXES = (".dat", ".txt", ".low", "")
_OF_ONE_FLEET = re.compile(r"cn_(sum|[0-9]{5}|sum_[0-9]{5})", re.I)
_TAGS = re.compile(r"(.*[\W_])?(tags?|recaps?|recaptures?)[0-9]*\.dat", re.I)


def is_lowestoft_folder(folder: Path) -> bool:
    """Whether a folder lacks a model.toml, and has a model.cfg or two kinds of Lowestoft file."""
    paths = _files(folder) if folder.is_dir() else []
    names = {path.name.casefold() for path in paths}
    quantities = {_quantity(path) for path in paths} - {None}
    return SETTINGS_FILE not in names and (CONFIGURATION_FILE in names or len(quantities) > 1)


def is_one_of_folder(path: Path) -> bool:
    """Whether a file is one of the Lowestoft files of its folder."""
    return _quantity(path) is not None and is_lowestoft_folder(path.parent)


def find_files(folder: Path, findings: Findings) -> dict[str, Path]:
    """The file of each quantity that is there, and of model.cfg. Other files are reported."""
    paths, found = _files(folder), {}
    _refuse_other_data(paths)
    for short, (meaning, long) in QUANTITIES.items():
        named = [path for path in paths if _quantity(path) == short]
        named = [path for path in named if path.stem.casefold() in _NAMES] or named
        if len(named) > 1:
            findings.refuse(
                str(folder),
                f"has several files of {meaning}: {', '.join(path.name for path in named)}. Keep "
                f"one, or name it {short}.dat."
                + " Several catch fleets are not read: add them up."
                * (short == "cn"),
            )
        elif named:
            found[short] = named[0]
        elif short in _REQUIRED:
            findings.refuse(
                str(folder), f"has no file of {meaning}. Name it {short}.dat or {long.upper()}.dat."
            )
        elif short in _ZERO_IF_ABSENT:
            findings.warn(
                str(folder),
                f"has no {short}.dat or {long.upper()}.dat, so the {meaning} is 0, as in SAM.",
            )
    findings.raise_problems()
    for path in paths:
        if path.name.casefold() == CONFIGURATION_FILE:
            found.setdefault(CONFIGURATION_FILE, path)
    for path in (path for path in paths if path not in found.values()):
        if path.suffix.lower() == ".cfg" and CONFIGURATION_FILE not in found:
            findings.warn(
                str(path),
                f"is not read, so SAM's defaults apply. To use it, name it {CONFIGURATION_FILE}.",
            )
        elif path.suffix.lower() in (".dat", ".txt", ".low", ".cfg") or _quantity(path):
            findings.warn(str(path), "is not read.")
        elif path.name.casefold().startswith(CONFIGURATION_FILE):
            findings.warn(str(path), f"is not read: only {CONFIGURATION_FILE} is.")
    return found


def _files(folder: Path) -> list[Path]:
    return [path for path in sorted(folder.iterdir()) if path.is_file() and path.name[0] != "."]


def _quantity(path: Path) -> str | None:
    """The quantity named by the last telling word of a file's name, as in cod-CANUM.txt."""
    if path.suffix.lower() not in _DATA_SUFFIXES:
        return None
    words = re.split(r"[\W_]+", path.stem.casefold())
    return next((_NAMES[word] for word in reversed(words) if word in _NAMES), None)


def _refuse_other_data(paths: list[Path]) -> None:
    """Refuse the files of data that SAM would fit, and that this reader cannot convert."""
    catches = [path for path in paths if _quantity(path) == "cn"]
    for path in paths:
        if path in catches and len(catches) > 1 and _OF_ONE_FLEET.fullmatch(path.stem):
            raise refusal(
                path,
                "is the catch of one of several fleets, and only one catch fleet is read. Add "
                "them up in cn.dat, and remove the others.",
            )
        if _TAGS.fullmatch(path.name):
            raise refusal(
                path, "holds tags, which msscaa does not fit. To go on without them, remove it."
            )
