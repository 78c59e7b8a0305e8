"""`load`: from a folder, a workbook, .dat files or an example's name to an Assessment."""

import os
import re
from collections.abc import Sequence
from pathlib import Path

from msscaa.errors import InputError, check_choice, refusal
from msscaa.formats.text import read_text
from msscaa.formats.workbook import is_workbook, refuse_other_spreadsheet
from msscaa.inputs.asap.convert import read_asap
from msscaa.inputs.asap.layout import END_MARKER as ASAP_END
from msscaa.inputs.asap.layout import stated_version
from msscaa.inputs.assessment import Assessment
from msscaa.inputs.bundled import bundled_examples
from msscaa.inputs.lowestoft.convert import read_lowestoft
from msscaa.inputs.lowestoft.folder import is_lowestoft_folder, is_one_of_folder
from msscaa.inputs.mscaa.convert import read_mscaa
from msscaa.inputs.rceattle.convert import PREDATION_CHOICES, read_rceattle
from msscaa.inputs.rceattle.sheets import is_rceattle_workbook
from msscaa.inputs.settings_file import SETTINGS_FILE
from msscaa.inputs.sources import read_folder, read_workbook

Location = str | os.PathLike[str]


def load(
    source: Location | Sequence[Location],
    *,
    species_names: Sequence[str] | None = None,
    predation: str | None = None,
) -> Assessment:
    """Read and check an input folder or workbook, an ASAP or MSCAA .dat file, or a bundled example.

    A folder with no model.toml may hold Lowestoft files, with or without SAM's model.cfg. A list
    of such folders, or of ASAP files, is joined into one model, which has no predation until you
    add links.

    species_names: the names, in order, for .dat files and Lowestoft folders, which have none.
    predation: for an Rceattle workbook, "empirical" adds the workbook's predator-prey links. The
        default is "none".

    Raises InputError with the place and cause of every problem found.

    >>> msscaa.load("mid-atlantic").species
    ['menhaden', 'striped_bass', 'bluefish', 'weakfish', 'scup']
    """
    if predation is not None:
        check_choice(predation, "predation", PREDATION_CHOICES)
    try:
        if isinstance(source, str | os.PathLike) and species_names is None:
            path = _located(source)
            if is_workbook(path) and is_rceattle_workbook(path):
                return read_rceattle(path, predation)
        if predation is not None:
            raise refusal(
                str(source),
                "is not a workbook of Rceattle's, with the sheets control and fleet_control, so "
                "`predation` does not apply. Other inputs have their links in their settings.",
            )
        if not isinstance(source, str | os.PathLike):
            return _joined([_located(one) for one in source], species_names)
        path = _located(source)
        if path.is_file() and path.suffix.lower() == ".dat":
            return _one_dat_file(path, species_names)
        if is_lowestoft_folder(path):
            return read_lowestoft([path], species_names)
        if species_names is not None:
            raise refusal(
                path, "names its own species. Names are for .dat files and Lowestoft folders only."
            )
        refuse_other_spreadsheet(path)
        if is_workbook(path):
            return read_workbook(path)
        if path.is_dir() or path.suffix.lower() == ".toml":
            return read_folder(
                path / SETTINGS_FILE if path.is_dir() else path, refuses_misnamed=True
            )
    except OSError as error:
        raise refusal(error.filename or source, f"cannot be read: {error.strerror}.") from None
    raise refusal(
        path,
        f"is not an input. Give a folder with {SETTINGS_FILE} or with Lowestoft files, an .xlsx or "
        "a .dat file.",
    )


def _joined(paths: list[Path], species_names: Sequence[str] | None) -> Assessment:
    if not paths:
        raise refusal("source", "is an empty list.")
    are_folders = is_lowestoft_folder(paths[0])
    for path in paths:
        if not (is_lowestoft_folder(path) if are_folders else path.is_file() and _is_asap(path)):
            raise refusal(
                path,
                f"is not {'a Lowestoft folder' if are_folders else 'an ASAP file'}. ASAP files "
                "can be joined, and so can folders of Lowestoft files, but not one with the other.",
            )
    return (read_lowestoft if are_folders else read_asap)(paths, species_names)


def _one_dat_file(path: Path, species_names: Sequence[str] | None) -> Assessment:
    try:
        if _is_asap(path):
            return read_asap([path], species_names)
        return read_mscaa(path, species_names)
    except InputError:
        if not is_one_of_folder(path):
            raise
    raise refusal(path, f"is one of a set of Lowestoft files. Give their folder, {path.parent}.")


def _located(source: Location) -> Path:
    path, examples = Path(source).expanduser(), bundled_examples()
    if isinstance(source, str) and source in examples and not (path / SETTINGS_FILE).exists():
        return examples[source]
    if not path.exists():
        raise refusal(
            path, f"there is no such file or folder. Bundled examples: {', '.join(examples)}."
        )
    return path


def _is_asap(path: Path) -> bool:
    """Whether a .dat file is ASAP's, not MSCAA's: by heading or end marker, else by its start."""
    text = read_text(path)
    words = re.sub("#.*", "", text).split()
    if ASAP_END in words or (stated_version(text) and words[-1:] != ["54321"]):
        return True
    return (
        len(words) > 5
        and words[-1] != "54321"
        and all(word.isdigit() for word in words[:6])
        and words[1] not in ("0", "1")
    )
