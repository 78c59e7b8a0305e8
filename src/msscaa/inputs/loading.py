"""`load`: from a folder, an ADMB file or an example's name to an Assessment."""

import os
from collections.abc import Sequence
from pathlib import Path

from msscaa.errors import Findings, InputError, nearest, refusal
from msscaa.inputs.assessment import Assessment, assemble
from msscaa.inputs.mscaa.convert import read_mscaa
from msscaa.inputs.schema import SCHEMAS
from msscaa.inputs.settings_file import SETTINGS_FILE, parse_toml, read_settings
from msscaa.inputs.tables import empty_table, table_from_file
from msscaa.inputs.text import read_text

_PACKAGE = Path(__file__).resolve().parents[1]


def load(
    source: str | os.PathLike[str], *, species_names: Sequence[str] | None = None
) -> Assessment:
    """Read and check an input folder, an MSCAA .dat file, or a bundled example by name.

    An MSCAA file does not name its species: `species_names` does, in the file's order.
    Raises InputError with the place and cause of every problem found.
    """
    path = Path(source).expanduser()
    examples = bundled_examples()
    try:
        if isinstance(source, str) and source in examples and not (path / SETTINGS_FILE).exists():
            path = examples[source]
        if not path.exists():
            raise refusal(
                path, f"there is no such file or folder. Bundled examples: {', '.join(examples)}."
            )
        if path.is_file() and path.suffix.lower() == ".dat":
            return read_mscaa(path, species_names)
        if species_names is not None:
            raise refusal(path, "names its own species. Names are for MSCAA .dat files only.")
        if path.is_dir():
            return read_folder(path / SETTINGS_FILE)
        if path.suffix.lower() == ".toml":
            return read_folder(path)
    except OSError as error:
        raise refusal(path, f"cannot be read: {error.strerror}.") from None
    raise refusal(path, f"is not an input. Give a folder with {SETTINGS_FILE}, or a .dat file.")


def bundled_examples() -> dict[str, Path]:
    """The examples by name: inside an installed package, or in data/ of a checkout."""
    root = _PACKAGE / "examples"
    root = root if root.is_dir() else _PACKAGE.parents[1] / "data"
    folders = [path.parent for path in sorted(root.glob("*/biology.csv"))]
    return {folder.name.replace("_", "-"): folder for folder in folders}


def read_folder(settings_file: Path) -> Assessment:
    """Read a settings file and the tables beside it."""
    folder, origin = settings_file.parent, str(settings_file)
    if not settings_file.exists():
        inner = folder / "inputs"
        hint = f" A result's inputs are in {inner}." if (inner / SETTINGS_FILE).exists() else ""
        raise refusal(settings_file, f"is missing. An input folder needs one.{hint}")
    findings = Findings()
    files = _table_files(folder, findings)
    tables = {}
    for name, schema in SCHEMAS.items():
        tables[name] = empty_table(schema, str(folder / f"{name}.csv"))
        try:
            if name in files:
                tables[name] = table_from_file(files[name], schema, findings)
                if not tables[name]:
                    findings.warn(str(files[name]), "has a header but no rows.")
        except InputError as error:
            findings.problems += error.problems
    try:
        text = read_text(settings_file)
        settings = read_settings(parse_toml(text, origin), origin)
    except InputError as error:
        raise InputError(error.problems + findings.problems) from None
    return assemble(settings, origin, tables, findings, text)


def _table_files(folder: Path, findings: Findings) -> dict[str, Path]:
    """Each table's file. A misnamed one must not be passed over as if there were no such data."""
    candidates = [
        path
        for path in sorted(folder.iterdir())
        if path.suffix.lower() in (".csv", ".tsv", ".txt", ".xlsx", ".xls")
        and not path.name.startswith((".", "~"))
    ]
    files: dict[str, Path] = {}
    for path in candidates:
        name = path.stem.lower()
        if path.suffix.lower() == ".csv" and name in SCHEMAS:
            if name in files:
                findings.refuse(str(path), f"and {files[name].name} are the same table. Keep one.")
            files[name] = path
    for path in (path for path in candidates if path not in files.values()):
        if match := nearest(path.stem, SCHEMAS.keys() - files.keys(), cutoff=0.75):
            findings.refuse(str(path), f"is not read. Should it be {match}.csv? If not, move it.")
        elif path.suffix.lower() == ".csv":
            findings.warn(str(path), "is not one of the model's tables, and is not read.")
    if "biology" not in files:
        findings.refuse(str(folder / "biology.csv"), "is missing. Every model needs it.")
    return files
