"""Matches names in the tables to those in the settings, whatever their letter case or spacing."""

from collections.abc import Iterable, Mapping
from operator import attrgetter

from msscaa.catch_at_age.design import SEXES
from msscaa.catch_at_age.processes.predation.settings import OTHER_FOOD
from msscaa.catch_at_age.schema import SEX_COLUMNS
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


_SEX_WORDS = {
    **dict.fromkeys(("female", "females", "f"), "female"),
    **dict.fromkeys(("male", "males", "m"), "male"),
    **dict.fromkeys(("both", "all", "combined", "unsexed", "u"), None),
}


def adopt_sexes(settings: Settings, tables: Mapping[str, Table], findings: Findings) -> None:
    """Respell each sex as "female", "male" or a blank, in place. Raises if one is unknown."""
    earlier_problems = len(findings.problems)
    two_sexes = {name for name, own in settings.species.items() if own.sexes == 2}
    for table in tables.values():
        for column in SEX_COLUMNS.keys() & table.columns.keys():
            spelt = {
                word: word and _SEX_WORDS.get(name_key(word), word)
                for word in set(table.columns[column])
            }
            table.columns[column] = [spelt[word] for word in table.columns[column]]
            labels = attrgetter(SEX_COLUMNS[column], column)
            for (species, sex), row in {
                labels(row): row for row in reversed([*table.rows()])
            }.items():
                if sex not in (None, *SEXES):
                    cause = (
                        f"'{sex}' should be female, male or both. Programs differ in their codes."
                    )
                elif sex and species in settings.species.keys() - two_sexes:
                    cause = f"{species} has one sex. Leave this blank, or set its sexes = 2."
                else:
                    continue
                findings.refuse(table.place(row, column), cause)
    if len(findings.problems) > earlier_problems:
        findings.raise_problems()
