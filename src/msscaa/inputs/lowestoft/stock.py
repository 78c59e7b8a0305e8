"""One folder as a species' settings, table rows and rules. specs/lowestoft.md gives the mapping."""

from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np

from msscaa.catch_at_age.population.reading import MOST_YEARS
from msscaa.errors import Findings, InputError, refusal, spans
from msscaa.inputs.lowestoft.biology import biology_columns, take_spawning_time
from msscaa.inputs.lowestoft.configuration import Configuration
from msscaa.inputs.lowestoft.defaults import AgeKeys, default_fbar_ages
from msscaa.inputs.lowestoft.files import Quantity, read_quantity
from msscaa.inputs.lowestoft.folder import CONFIGURATION_FILE, find_files
from msscaa.inputs.lowestoft.sharing import Sharing
from msscaa.inputs.lowestoft.surveys import CATCH, Observed, read_surveys

_RECRUITMENT = {0: "random_walk", 1: "ricker", 2: "beverton-holt", 3: "constant"}
_NOT_USED = ("lw", "dw")


class StockBuilder:
    """The species' own settings and biology. Its fleet and surveys are added afterwards."""

    def __init__(self, name: str, folder: Path, findings: Findings) -> None:
        self.name, self.findings = name, findings
        self.rows: dict[str, list[dict[str, Any]]] = defaultdict(list)
        self.sharing = Sharing(name)
        paths = find_files(folder, findings)
        configuration = paths.pop(CONFIGURATION_FILE, None)
        files, self.series = _read_data(paths, findings)
        self.years = _spanning([one.years for one in self.series])
        self.ages = _spanning([one.ages for one in self.series if one.has_ages])
        if not 2 <= len(self.years) <= MOST_YEARS or len(self.ages) < 2:
            raise refusal(
                folder,
                f"the catch and the surveys span years {spans(self.years)} and ages "
                f"{spans(self.ages)}. A model needs 2 to {MOST_YEARS} years, and two ages or more.",
            )
        self.is_configured = configuration is not None
        self.keys = Configuration(configuration, self.series, self.ages, findings)
        self._check_ages()
        self.has_plus_group = self._plus_groups()
        self.biology = biology_columns(files, self.years, self.ages, findings)
        self.settings: dict[str, Any] = {
            "random_effects": ["recruitment", "survival", "f", "first_year"],
            "average_f": self._fbar_ages(files.get("cw", files["sw"])),
            **self._recruitment(),
            **self._process_sds(),
            "fleets": {},
            "surveys": {},
        }
        if (time := take_spawning_time(self.biology)) is not None:
            self.settings["spawning_time"] = time
        for row, at in np.ndindex(len(self.years), len(self.ages)):
            cells = {column: grid[row, at] for column, grid in self.biology.items()}
            self.add(
                "biology", year=self.years[row], age=self.ages[at], **cells, consumption_ratio=None
            )

    def add(self, table: str, **cells: Any) -> None:
        self.rows[table].append({"species": self.name} | cells)

    def require_sds(self, key: str, keys: AgeKeys, row: int, what: str) -> None:
        if lacking := [age for age, number in keys.items() if number < 0]:
            raise self.keys.refusal(
                key, f"gives no sd to {what} at age {spans(lacking)}. Number it from 0.", row
            )

    def _check_ages(self) -> None:
        for key, age in (("minAge", self.ages[0]), ("maxAge", self.ages[-1])):
            if (given := self.keys.numbers(key, [age])[0]) != age:
                raise self.keys.refusal(
                    key, f"is {given}, but the catch and the surveys span ages {spans(self.ages)}."
                )

    def _plus_groups(self) -> list[bool]:
        """For each series, whether its last age sums the older ones."""
        key = "maxAgePlusGroup"
        default = [int(one.ages[-1] == self.ages[-1]) for one in self.series]
        flags = self.keys.numbers(key, default, any_count=True)
        # Older versions of SAM give the catch's flag alone.
        flags = flags + default[1:] if len(flags) == 1 else self.keys.numbers(key, default)
        if set(flags) - {0, 1}:
            raise self.keys.refusal(key, "takes 0 or 1 for each series.")
        for at, (one, flag) in enumerate(zip(self.series, flags, strict=True)):
            if not flag and (at == 0 or one.ages[-1] == self.ages[-1]):
                raise self.keys.refusal(
                    key,
                    f"is 0 for {one.name}, but in msscaa the model's last age, {self.ages[-1]}, "
                    "is always a plus group.",
                )
        return [flag == 1 for flag in flags]

    def _fbar_ages(self, weights: Quantity) -> dict[str, int]:
        catch = self.series[0]
        default = default_fbar_ages(catch, weights.over(catch.years, catch.ages), self.ages)
        first, last = self.keys.numbers("fbarRange", default)
        if not self.ages[0] <= first <= last <= self.ages[-1]:
            raise self.keys.refusal(
                "fbarRange", f"is {first} to {last}, but must be in order, in {spans(self.ages)}."
            )
        return {"first_age": first, "last_age": last}

    def _recruitment(self) -> dict[str, Any]:
        key = "stockRecruitmentModelCode"
        form = self.keys.choice(key, self.keys.numbers(key, [0])[0], _RECRUITMENT)
        if form == "random_walk":
            return {"recruitment_process": form}
        return {"recruitment_process": "independent", "stock_recruit": {"form": form}}

    def _process_sds(self) -> dict[str, Any]:
        key = "keyVarLogN"
        numbers = self.keys.numbers(key, [0] + [1] * (len(self.ages) - 1))
        keys = dict(zip(self.ages, numbers, strict=True))
        self.require_sds(key, keys, 0, "the numbers")
        self.sharing.add(key, keys.pop(self.ages[0]), "log_recruitment_sd")
        groups = self.sharing.add_split(key, keys, "log_survival_sd")
        return {"survival_sd_ages": groups} if groups else {}


def _read_data(
    paths: dict[str, Path], findings: Findings
) -> tuple[dict[str, Quantity], list[Observed]]:
    """The files by quantity, and the series with the catch first. Names every damaged file."""
    files, surveys, problems = {}, [], []
    for short, path in paths.items():
        try:
            if short == "survey":
                surveys = read_surveys(path, findings)
            elif short not in _NOT_USED:
                files[short] = read_quantity(path, findings)
        except InputError as error:
            problems += error.problems
    if problems:
        raise InputError(problems)
    file = files["cn"]
    catch = Observed(CATCH, str(file.path), file.years, file.ages, file.values)
    if not catch.seen_ages:
        raise refusal(file.path, "has no catch above 0.")
    return files, [catch, *surveys]


def _spanning(ranges: list[range]) -> range:
    return range(min(one.start for one in ranges), max(one.stop for one in ranges))
