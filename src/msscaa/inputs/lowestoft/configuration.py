"""Reads SAM's model.cfg into its keys, and refuses the options that msscaa lacks."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path

from msscaa.errors import Findings, InputError, nearest, refusal, spans
from msscaa.inputs.lowestoft.defaults import NO_PARAMETER, AgeKeys, default_tables
from msscaa.inputs.lowestoft.lines import Line, as_matrix, read_lines
from msscaa.inputs.lowestoft.surveys import Observed

_CONVERTED = (
    *("minAge", "maxAge", "maxAgePlusGroup", "fbarRange", "stockRecruitmentModelCode"),
    *("keyLogFsta", "corFlag", "keyVarF", "keyVarLogN", "keyLogFpar", "keyBiomassTreat"),
    *("keyVarObs", "obsCorStruct", "keyCorObs"),
    *("noScaledYears", "keyScaledYears", "keyParScaledYA"),
)
_OFF, _UNSET = ("0",), ("-1", "NA")
_LACKING: dict[str, tuple[tuple[str, ...], str]] = {
    "keyQpow": (_UNSET, "a catchability that depends on density"),
    "keyVarLogP": ((), "a survey in parts"),
    "obsLikelihoodFlag": (("LN",), "a likelihood of numbers at age other than the lognormal"),
    "fixVarToWeight": (_OFF, "variances given by weights on observations"),
    "fracMixF": (_OFF, "heavy tails on the steps of F"),
    "fracMixN": (_OFF, "heavy tails on recruitment and survival"),
    "fracMixObs": (_OFF, "heavy tails on observations"),
    "constRecBreaks": ((), "breaks in mean recruitment, or the knots of a spline"),
    "hockeyStickCurve": (("20", "NA"), "a smooth hockey stick"),
    "predVarObsLink": (_UNSET, "a variance that depends on the prediction"),
    "stockWeightModel": (_OFF, "a process for stock weights"),
    "keyStockWeightMean": (_UNSET, "a process for stock weights"),
    "keyStockWeightObsVar": (_UNSET, "a process for stock weights"),
    "catchWeightModel": (_OFF, "a process for catch weights"),
    "keyCatchWeightMean": (_UNSET, "a process for catch weights"),
    "keyCatchWeightObsVar": (_UNSET, "a process for catch weights"),
    "matureModel": (_OFF, "a process for maturity"),
    "keyMatureMean": (_UNSET, "a process for maturity"),
    "mortalityModel": (_OFF, "natural mortality as observations of a process"),
    "keyMortalityMean": (_UNSET, "natural mortality as observations of a process"),
    "keyMortalityObsVar": (_UNSET, "natural mortality as observations of a process"),
    "keyXtraSd": ((), "an extra sd on chosen observations"),
    "logNMeanAssumption": (_OFF, "a bias correction of log N"),
    "logNMeanCorrection": (_OFF, "a bias correction of log N"),
    "initState": (_OFF, "a density on the first year's states"),
}
"""For each option that is not converted: the values that turn it off, and what it asks for."""


class Configuration:
    """The keys of a model.cfg. One that is absent, or all if there is no file, has its default."""

    def __init__(
        self, path: Path | None, series: Sequence[Observed], ages: range, findings: Findings
    ) -> None:
        self.series, self.ages, self.findings = series, ages, findings
        self._titles: dict[str, Line] = {}
        self._rows: dict[str, list[Line]] = {}
        self._defaults = default_tables(series, ages)
        if path is not None:
            self._split(path)
            self._refuse_lacking()

    def refusal(self, key: str, cause: str, row: int = 0) -> InputError:
        """The error for a key, at the line of this row. A default is traced to the data."""
        if key not in self._titles:
            return refusal(self.series[row].place, f"SAM's default {key} {cause}")
        return refusal(self.place(key, row), f"{key} {cause}")

    def place(self, key: str, row: int = 0) -> str:
        rows = self._rows[key] or [self._titles[key]]
        return rows[min(row, len(rows) - 1)].place()

    def has(self, key: str) -> bool:
        return key in self._titles

    def numbers(self, key: str, default: Sequence[int], *, any_count: bool = False) -> list[int]:
        """A key's whole numbers: as many as its default has, unless `any_count`."""
        if not self.has(key):
            return list(default)
        given = [_whole(row, at, key) for row in self._rows[key] for at in range(len(row.words))]
        if not any_count:
            self._check_count(key, len(given), len(default))
        return given

    def words(self, key: str, default: Sequence[str]) -> list[str]:
        if not self.has(key):
            return list(default)
        given = [word.strip("\"'") for row in self._rows[key] for word in row.words]
        self._check_count(key, len(given), len(default))
        return given

    def choice(self, key: str, code: int, choices: Mapping[int, str]) -> str:
        """The word for a code."""
        if code not in choices:
            known = ", ".join(f"{number} ({word})" for number, word in choices.items())
            raise self.refusal(key, f"{code} is an option that msscaa lacks. It has {known}.")
        return choices[code]

    def by_series(self, key: str) -> list[AgeKeys]:
        """A key with a row for each series. keyCorObs has a column for each age but the last."""
        if not self.has(key):
            return self._defaults[key]
        names = ", ".join(one.name for one in self.series)
        ages = self.ages[:-1] if key == "keyCorObs" else self.ages
        return self.table(key, len(self.series), ages, f"one for each series: {names}")

    def table(self, key: str, count: int, ages: range, need: str) -> list[AgeKeys]:
        rows = self._rows.get(key, [])
        if len(rows) != count:
            raise self.refusal(key, f"has {len(rows)} rows, but needs {count}, {need}.")
        as_matrix(rows, len(ages), f"{key} has one for each age, {spans(ages)}")
        if len(rows[0].words) > len(ages):
            self.findings.warn(
                rows[0].place(len(ages)),
                f"{key} has more columns than its ages, {spans(ages)}. As in SAM, the rest are "
                "not used.",
            )
        return [
            {age: max(_whole(row, at, key), NO_PARAMETER) for at, age in enumerate(ages)}
            for row in rows
        ]

    def _check_count(self, key: str, count: int, needed: int) -> None:
        if count != needed:
            raise self.refusal(key, f"has {count} values, but needs {needed}.")

    def _split(self, path: Path) -> None:
        key = None
        for line in (line for line in read_lines(path) if line.words):
            if line.words[0].startswith("$"):
                key, *rest = line.words[0][1:], *line.words[1:]
                if key in self._titles:
                    first = self._titles[key].number
                    raise refusal(line.place(), f"{key} is given twice: see line {first}.")
                if rest:
                    raise refusal(line.place(1), f"the values of ${key} belong on the next line.")
                self._titles[key], self._rows[key] = line, []
            elif key is None:
                raise refusal(
                    line.place(),
                    "should be a key, such as $minAge, or a comment that starts with #. Only the "
                    "form that SAM's saveConf writes is read.",
                )
            else:
                self._rows[key].append(line)
        if key is None:
            raise refusal(path, "has no keys. For SAM's defaults, remove the file.")

    def _refuse_lacking(self) -> None:
        for key, title in self._titles.items():
            if key in _LACKING:
                self._refuse_unless_off(key, *_LACKING[key])
            elif key not in _CONVERTED:
                alike = nearest(key, [*_CONVERTED, *_LACKING], cutoff=0.85)
                self.findings.refuse(
                    title.place(),
                    f"{key:.60} is not a key that msscaa knows. "
                    + (f"Did you mean {alike}?" if alike else "If it is not in use, remove it."),
                )

    def _refuse_unless_off(self, key: str, neutral: tuple[str, ...], meaning: str) -> None:
        for row in self._rows[key]:
            for at, word in enumerate(row.words):
                is_unset = neutral == _UNSET and word[0] == "-" and word[1:].isdigit()
                if not is_unset and _plain(word) not in neutral:
                    remedy = f"set it to {neutral[0]}" if neutral else "leave it empty"
                    self.findings.refuse(
                        row.place(at),
                        f"{key} is {word:.40}, which asks for {meaning}. msscaa lacks that "
                        f"option. To go on without it, {remedy}.",
                    )
                    return


def _plain(word: str) -> str:
    """A word without its quotes, and a number in its shortest form."""
    try:
        return f"{float(word):g}"
    except ValueError:
        return word.strip("\"'")


def _whole(row: Line, at: int, key: str) -> int:
    """A whole number. NA is no parameter."""
    if math.isnan(value := row.value(at)):
        return NO_PARAMETER
    if not value.is_integer():
        raise refusal(row.place(at), f"{key} takes whole numbers, not {value:g}.")
    return int(value)
