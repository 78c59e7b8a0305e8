"""Where the bundled examples are."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parents[1]


def bundled_examples() -> dict[str, Path]:
    """The examples by name: inside an installed package, or in data/ of a checkout."""
    root = _PACKAGE / "examples"
    root = root if root.is_dir() else _PACKAGE.parents[1] / "data"
    folders = [path.parent for path in sorted(root.glob("*/biology.csv"))]
    return {folder.name.replace("_", "-"): folder for folder in folders}
