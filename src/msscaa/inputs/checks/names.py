"""Matches names in the tables to those in the settings, whatever their letter case or spacing."""

from collections.abc import Iterable, Mapping

from msscaa.catch_at_age.processes.predation.settings import OTHER_FOOD
from msscaa.catch_at_age.settings import Settings
from msscaa.errors import Findings
from msscaa.formats.tables.table import Table
from msscaa.formats.text import name_key


def adopt_names(
    settings: Settings, origin: str, tables: Mapping[str, Table], findings: Findings
) -> None:
    """Respell the tables' names as in the settings, in place. Unknown ones are reported later."""

    def spellings(names: Iterable[str], place: str) -> dict[str, str]:
        found: dict[str, str] = {}
        for name in names:
            if found.setdefault(name_key(name), name) != name:
                findings.refuse(
                    f"{origin}, {place}",
                    f"'{name}' and '{found[name_key(name)]}' differ in case or spacing only.",
                )
        return found

    species = spellings([*settings.species, OTHER_FOOD], "species")
    series = {
        name: spellings([*own.fleets, *own.surveys], f"species.{name}")
        for name, own in settings.species.items()
    }
    for table in tables.values():
        columns = table.columns
        if "name" in columns:
            columns["name"] = [name_key(name) for name in columns["name"]]
        for column in columns.keys() & {"species", "predator", "prey"}:
            spelt = {
                name: name and species.get(name_key(name), name) for name in set(columns[column])
            }
            columns[column] = [spelt[name] for name in columns[column]]
        for column in (
            columns.keys() & {"series", "fleet", "survey"} if "species" in columns else ()
        ):
            pairs = list(zip(columns["species"], columns[column], strict=True))
            own = {
                pair: pair[1] and series.get(pair[0], {}).get(name_key(pair[1]), pair[1])
                for pair in set(pairs)
            }
            columns[column] = [own[pair] for pair in pairs]
