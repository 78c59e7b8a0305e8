"""Compares the working tree with the release: its interface, its stored files and its numbers.

Usage: python compatibility/check.py [--keep FOLDER]

With --keep, the release's installation and results stay in FOLDER for the next run. Georges Bank
and the ASAP files are compared if MSSCAA_REFERENCE_DATA is set. The exit status is 1 if anything
differs that docs/upgrading.md does not list.
"""

import argparse
import json
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import release
from corrections import FILLED_BLANKS, allowance, is_corrected

import msscaa

TOLERANCE = 1e-6
"""Of an objective. In a table it is a share of the column's largest value, or of 1."""
CHAIN = "pair/sample"
"""The one result that is compared with that of `record_chain.py`."""


def interface_faults(old: dict[str, Any], new: dict[str, Any]) -> Iterator[str]:
    for name, arguments in old["python"].items():
        if name not in new["python"]:
            yield f"msscaa.{name} is gone"
        else:
            faults = _argument_faults(arguments, new["python"][name])
            yield from (
                f"msscaa.{name}: {argument} {fault}"
                for argument, fault in faults
                if not is_corrected(f"{name}({argument})")
            )
    for name, parameters in old["commands"].items():
        if name not in new["commands"]:
            yield f"the command {name} is gone"
        else:
            faults = _flag_faults(parameters, new["commands"][name])
            yield from (f"the command {name}: {fault}" for fault in faults)


def _argument_faults(old: list[Any], new: list[Any]) -> Iterator[tuple[str, str]]:
    now = {one["name"]: one for one in new}
    for place, before in enumerate(old):
        name, is_positional = before["name"], before["kind"].startswith("POSITIONAL")
        if name not in now:
            yield name, "is gone"
        elif is_positional and (now[name]["kind"] != before["kind"] or new[place]["name"] != name):
            yield name, "has moved"
        elif "default" in before and now[name].get("default") != before["default"]:
            yield name, "has another default"
    for name in now.keys() - {one["name"] for one in old}:
        if "default" not in now[name] and not now[name]["kind"].startswith("VAR"):
            yield name, "is new, and required"


def _flag_faults(old: list[Any], new: list[Any]) -> Iterator[str]:
    def flags(parameters: list[Any], *, required: bool = False) -> set[str]:
        chosen = (one for one in parameters if one["required"] or not required)
        return {flag for one in chosen for flag in one["flags"]}

    def arguments(parameters: list[Any]) -> list[Any]:
        return [one["flags"] for one in parameters if not one["is_option"]]

    yield from (f"{flag} is gone" for flag in flags(old) - flags(new))
    newly_required = flags(new, required=True) - flags(old, required=True)
    yield from (f"{flag} is now required" for flag in newly_required)
    if arguments(new)[: len(arguments(old))] != arguments(old):
        yield "its arguments have changed"


def _load(folder: Path) -> Any:
    is_fit = json.loads((folder / "summary.json").read_text("utf-8"))["kind"] == "fit"
    return (msscaa.Fit if is_fit else msscaa.Analysis).load(folder)


def storage_faults(case: Path, scratch: Path) -> Iterator[str]:
    """The release's inputs load, and its results open with every row and column, and export."""
    fit = msscaa.Fit.load(case / "fit")
    for name in ("input", "input.xlsx"):
        again = msscaa.evaluate(msscaa.load(case / name), fit)
        if "n_random" not in fit.summary and abs(again.objective - fit.objective) > TOLERANCE:
            yield f"{case.name}/{name} gives another objective at the release's estimates"
    for summary in case.rglob("summary.json"):
        result = _load(summary.parent)
        for path in (one for one in summary.parent.glob("*.csv") if one.stem != "covariance"):
            if result.tables[path.stem].shape != pd.read_csv(path).shape:
                yield f"{path.relative_to(case.parent)} does not open whole"
    if case.name == "pair":
        copy = Path(shutil.copytree(case, scratch / "report"))
        page = msscaa.report(copy / "fit", progress=False).read_text("utf-8")
        for folder in (one.parent for one in copy.glob("*/summary.json")):
            _load(folder).to_excel(scratch / f"{folder.name}.xlsx")
            is_of_other_inputs = folder.name in ("simulated", "reweight")
            if not is_of_other_inputs and folder.name not in page:
                yield f"the report does not mention the release's {folder.name}"


def result_faults(label: str, old: Any, new: Any) -> Iterator[str]:
    """Later releases may add tables, columns, and rows for new quantities."""
    if old.converged != new.converged and not is_corrected(f"{label}/converged"):
        yield f"{label}: converged is now {new.converged}"
    if isinstance(old, msscaa.Fit) and not abs(gap := new.objective - old.objective) <= TOLERANCE:
        yield f"{label}: the objective differs by {gap:.2g}"
    for name, before in old.tables.items():
        place = f"{label}/{name}"
        if (after := new.tables.get(name)) is None or not {*before} <= {*after}:
            yield f"{place}: the table, or one of its columns, is gone"
            continue
        if "quantity" in before:
            after = after[after["quantity"].isin(before["quantity"])]
        if len(after) != len(before):
            yield from [f"{place}: has {len(after)} rows, and had {len(before)}"] * (
                not is_corrected(f"{place}/rows")
            )
            continue
        for column in before:
            is_compared = before[column].notna() | (f"{place}/{column}" not in FILLED_BLANKS)
            gap = _gap(*(table[column][is_compared.to_numpy()] for table in (before, after)))
            most = max(TOLERANCE, allowance(f"{place}/{column}"))
            if gap > most and not is_corrected(f"{place}/{column}"):
                yield f"{place}/{column} differs by {gap:.2g}"


def _gap(before: pd.Series, after: pd.Series) -> float:
    if not pd.api.types.is_float_dtype(before):
        return 0.0 if before.astype(str).tolist() == after.astype(str).tolist() else np.inf
    old, new = before.to_numpy(float), after.to_numpy(float)
    is_finite = np.isfinite(old)
    if not np.array_equal(old[~is_finite], new[~is_finite], equal_nan=True):
        return np.inf
    gaps = np.nan_to_num(np.abs(new[is_finite] - old[is_finite]), nan=np.inf)
    return float(gaps.max(initial=0.0) / np.abs(old[is_finite]).max(initial=1.0))


def all_faults(old: Path, old_chain: Path, new: Path, scratch: Path) -> Iterator[str]:
    yield from interface_faults(
        *(json.loads((folder / "interface.json").read_text("utf-8")) for folder in (old, new))
    )
    for case in sorted(one for one in old.iterdir() if one.is_dir()):
        yield from storage_faults(case, scratch)
        for summary in sorted(case.glob("*/summary.json")):
            label = summary.parent.relative_to(old).as_posix()
            before = old_chain if label == CHAIN else old / label
            yield from result_faults(label, _load(before), _load(new / label))


def _record(script: str, folder: Path, package_folder: Path, *arguments: Path) -> None:
    print(f"Running the {folder.name.replace('-', ' ')}:", flush=True)
    subprocess.run(
        [sys.executable, Path(__file__).with_name(script), folder, *arguments],
        env=release.environment(package_folder, folder.with_name(f"{folder.name}-cache")),
        check=True,
    )


def _earlier_choices(path: Path) -> Path:
    """The settings that the upgrade note gives for the release's advice, as a file."""
    note = (release.ROOT / "docs/upgrading.md").read_text("utf-8")
    path.write_text(re.findall(r"```toml\n(\[defaults].*?)```", note, re.S)[0], "utf-8")
    return path


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--keep", type=Path)
    if not release.is_in_history():
        print(f"NOT COMPARED with the release: git has no commit {release.COMMIT} here.")
        return
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        kept = (parser.parse_args().keep or scratch).resolve()
        old, old_chain, new = kept / "release", kept / "release-chain", kept / "working-tree"
        if not (old / "interface.json").is_file():
            shutil.rmtree(old, ignore_errors=True)
            _record("record.py", old, release.install(kept))
        if not old_chain.is_dir():
            _record("record_chain.py", old_chain, release.install(kept))
        shutil.rmtree(new, ignore_errors=True)
        choices = _earlier_choices(scratch / "defaults.toml")
        _record("record.py", new, release.ROOT / "src", choices)
        faults = list(all_faults(old, old_chain, new, scratch))
        count = len(list(old.glob("*/*/summary.json")))
    print(*faults, f"{count} results were compared, with {len(faults)} differences.", sep="\n")
    sys.exit(bool(faults))


if __name__ == "__main__":
    main()
