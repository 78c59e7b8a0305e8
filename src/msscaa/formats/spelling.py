"""One spelling for each name, where there are no settings to spell it."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from msscaa.errors import Findings, nearest
from msscaa.formats.text import SAVE_AS_UTF8, is_garbled, name_key

_SPECIES = ("species", "predator", "prey")
_CODES = ("stomach", "tow", "name")
"""Columns of identifiers, where near-identical entries are normal and get no warning."""
_MOST_NAMES_COMPARED = 300


def spelt_as(known: Iterable[str], names: Sequence[Any]) -> list[Any]:
    """`names`, each respelt as the `known` name that differs from it only in case or spacing."""
    spellings = {name_key(name): name for name in reversed(list(known))}
    spelt = {name: name and spellings.get(name_key(name), name) for name in set(names)}
    return [spelt[name] for name in names]


def unify_spellings(
    columns: Mapping[str, list[Any]], origin: str, findings: Findings
) -> dict[str, list[Any]]:
    """Each name in its commonest spelling. Predators, prey and species share their names."""
    unified = {}
    for heading, names in columns.items():
        pooled = [heading] if heading not in _SPECIES else [h for h in columns if h in _SPECIES]
        counts = Counter(name for one in pooled for name in columns[one] if name)
        unified[heading] = spelt_as([name for name, _ in counts.most_common()], names)
        if heading not in _CODES:
            _warn_of_near_names(unified[heading], f"{origin}, column {heading}", findings)
    return unified


def _warn_of_near_names(names: list[Any], place: str, findings: Findings) -> None:
    """Warn of names that differ only in punctuation, and of a rare name close to a common one."""
    counts = Counter(filter(None, names))
    first_with: dict[str, str] = {}
    for name, count in counts.most_common():
        match = first_with.setdefault(re.sub(r"[\W_]", "", name_key(name)), name)
        if match == name and len(counts) <= _MOST_NAMES_COMPARED:
            common = [
                other
                for other, many in counts.items()
                if many > 2 * count and re.sub(r"\D", "", other) == re.sub(r"\D", "", name)
            ]
            match = nearest(name, common, cutoff=0.85) or name
        if match != name:
            findings.suspect(place, f"'{name}' is kept apart from '{match}'. Are they the same?")


def warn_of_garbled_names(names: Iterable[Any], place: str, findings: Findings) -> None:
    for name in dict.fromkeys(names):
        if isinstance(name, str) and is_garbled(name):
            findings.suspect(
                place, f"'{name:.40}' looks like text in another encoding. {SAVE_AS_UTF8}"
            )
            return
