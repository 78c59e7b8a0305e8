"""Settings' names and keywords in any letter case, as their sections spell them."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel

from msscaa.formats.text import heading_key, name_key


def sections_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from sections_in(argument)


def _parts(annotation: Any) -> Iterator[Any]:
    yield annotation
    for argument in get_args(annotation):
        yield from _parts(argument)


def _keywords(annotation: Any) -> list[str]:
    """The keywords that a setting takes, with a section's `form`s. Empty if it takes any text."""
    parts = list(_parts(annotation))
    forms = [s.model_fields["form"] for s in sections_in(annotation) if "form" in s.model_fields]
    literals = [*parts, *(form.annotation for form in forms)]
    if any(part is str for part in parts):
        return []
    words = [word for one in literals if get_origin(one) is Literal for word in get_args(one)]
    return [word for word in words if isinstance(word, str)]


def _among(word: Any, known: Iterable[str]) -> Any:
    if not isinstance(word, str) or word in known:
        return word
    return next((one for one in known if heading_key(one) == heading_key(word)), word)


def respelt(given: Any, annotation: Any) -> Any:
    """`given`, with each key and keyword spelt as the type `annotation` has it, if it has it."""
    if isinstance(given, str):
        return _among(given, _keywords(annotation))
    if isinstance(given, list):
        return [respelt(item, annotation) for item in given]
    if not isinstance(given, Mapping):
        return given
    if table := next((part for part in _parts(annotation) if get_origin(part) is dict), None):
        keys, values = get_args(table)
        known, kinds = _keywords(keys), {}
    elif section := next(sections_in(annotation), None):
        kinds = {name: field.annotation for name, field in section.model_fields.items()}
        known, values = list(kinds), None
    else:
        return given
    result = {}
    for key, value in given.items():
        spelt = _among(key, known)
        spelt = key if spelt in given or spelt in result else spelt  # twice: refused as unknown
        result[spelt] = respelt(value, kinds.get(spelt, values))
    return result


def with_species_as_declared(given: dict[str, Any]) -> dict[str, Any]:
    """Respell the species in `links` and `parameters` as under [species], in place."""
    species = given.get("species")
    names = [name for name in species if isinstance(name, str)] if isinstance(species, dict) else []
    declared = {name_key(name): name for name in names}
    for key in ("links", "parameters"):
        for entry in given[key] if isinstance(given.get(key), list) else ():
            for role in ("species", "predator", "prey") if isinstance(entry, dict) else ():
                if isinstance(name := entry.get(role), str):
                    entry[role] = declared.get(name_key(name), name)
    return given
