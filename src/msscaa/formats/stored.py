"""Refusals that are newer than some stored results, whose inputs must go on opening."""

from pathlib import Path

from msscaa.errors import Findings


def refuse_unless_stored(findings: Findings, origin: str, place: str, cause: str) -> None:
    """In the inputs of a result folder the fault is a warning. `origin` names the settings."""
    folder = Path(origin).parent
    if folder.name == "inputs" and (folder.parent / "summary.json").is_file():
        findings.warn(place, cause)
    else:
        findings.refuse(place, cause)
