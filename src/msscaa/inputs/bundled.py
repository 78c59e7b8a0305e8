"""Where the bundled examples are."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parents[1]


def bundled_examples() -> dict[str, Path]:
    """The examples by name: inside an installed package, or in data/ of a checkout."""
    folders = [path.parent for path in sorted(_root().glob("*/biology.csv"))]
    return {folder.name.replace("_", "-"): folder for folder in folders}


def bundled_tables() -> dict[str, Path]:
    """The tables for companion models, by name."""
    return {path.stem.replace("_", "-"): path for path in sorted(_root().glob("companions/*.csv"))}


def _root() -> Path:
    installed = _PACKAGE / "examples"
    return installed if installed.is_dir() else _PACKAGE.parents[1] / "data"
