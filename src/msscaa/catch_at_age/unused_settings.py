"""The check that no setting goes unused."""

from collections.abc import Iterable

from msscaa.errors import Findings
from msscaa.formats.toml.sections import Section


def refuse_unused(
    section: Section, names: Iterable[str], need: str, place: str, findings: Findings
) -> None:
    """Refuse each of these settings that is not at its default, since it lacks what it needs."""
    for name in names:
        if getattr(section, name) != type(section).model_fields[name].default:
            findings.refuse(f"{place}.{name}", f"needs {need}.")
