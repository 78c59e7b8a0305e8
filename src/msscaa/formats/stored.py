"""Input checks that only warn for a saved result, so that results from older releases open."""

from pathlib import Path

from msscaa.errors import Findings


def refuse_unless_stored(findings: Findings, origin: str, place: str, cause: str) -> None:
    """Refuse a fault, or only warn if `origin`, the settings file, is inside a result folder."""
    folder = Path(origin).parent
    if folder.name == "inputs" and (folder.parent / "summary.json").is_file():
        findings.warn(place, cause)
    else:
        findings.refuse(place, cause)
