"""The commands that make a changed result folder whole again."""

import re
from collections.abc import Collection
from pathlib import Path

INPUTS_FOLDER = "inputs"
PARAMETERS_FILE = "parameters.csv"
_NOTHING_IS_LOST = "Your version of a changed file will be kept."


def quoted(path: Path) -> str:
    """A path for a command line, in double quotes if needed: they mean the same in every shell."""
    return str(path) if re.fullmatch(r"[\w./:+-]+", str(path)) else f'"{path}"'


def refit_command(folder: Path) -> str:
    """The command that refits a saved fit's own inputs into its own folder."""
    return f"msscaa fit {quoted(folder / INPUTS_FOLDER)} --out {quoted(folder)}"


def remedy(folder: Path, kind: str, listed: Collection[str], changed: Collection[str]) -> str:
    """What to do about a result whose `changed` files are missing or not as they were saved."""
    out = f"--out {quoted(folder)}"
    if kind != "fit":
        fit = folder.resolve().parent
        source = quoted(fit) if (fit / PARAMETERS_FILE).is_file() else "INPUT"
        return (
            f"To repair it, run `msscaa {kind} {source} {out}`, with any other arguments that it "
            f"had. {_NOTHING_IS_LOST}"
        )
    inputs = [name for name in changed if name.startswith(f"{INPUTS_FOLDER}/")]
    if any(name in listed and not (folder / name).is_file() for name in inputs):
        return f"Restore it, or fit the original inputs again: `msscaa fit INPUT {out}`."
    if inputs:
        return f"Restore it, or fit the inputs as they now stand: `{refit_command(folder)}`."
    # From its own estimates, the fit returns to the same optimum, so its analyses stay valid.
    estimates = folder / PARAMETERS_FILE
    start = f" --start {quoted(estimates)}" * estimates.is_file()
    return f"To repair it, run `{refit_command(folder)}{start}`. {_NOTHING_IS_LOST}"
