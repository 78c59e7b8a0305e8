"""One ASAP file as a species' settings, table rows and rules. specs/asap.md gives the mapping."""

import math
from collections import defaultdict
from typing import Any

import numpy as np

from msscaa.engine.arrays import Floats
from msscaa.errors import Findings, spans
from msscaa.formats.text import name_key
from msscaa.inputs.asap.layout import AsapFile

THOUSAND = 1000.0
"""ASAP's numbers are taken as thousands of fish, and its catches as tonnes."""
_CV_FOR_ZERO = 100.0
_SMALLEST_WEIGHT = 1e-9
_NO_PRIOR_SD, _TIGHT_SD = 1e6, 1e-3


def sd_of_log(cv: float, weight: float = 1.0) -> float:
    """The sd of a lognormal term with this CV, once ASAP's lambda is folded into it."""
    return math.sqrt(math.log1p(min(usable_cv(cv), 1e50) ** 2) / weight)


def usable_cv(cv: float) -> float:
    return float(cv) if cv > 0 else _CV_FOR_ZERO


class StockBuilder:
    def __init__(self, name: str, file: AsapFile, origin: str, findings: Findings) -> None:
        self.name, self.file, self.origin, self.findings = name, file, origin, findings
        self.years, self.ages, self.phases = file["years"], file["ages"], file["phases"]
        self.rows: dict[str, list[dict[str, Any]]] = defaultdict(list)
        self.fleet_count = len(file["release mortality"])
        self.names = self._series_names()
        self.weights = np.maximum(file["weights"], _SMALLEST_WEIGHT)
        self.settings: dict[str, Any] = {
            "spawning_time": float(file["spawning time"]),
            "average_f": {
                "first_age": int(file["average F first age"]),
                "last_age": int(file["average F last age"]),
                "weighted_by": ("nothing", "numbers", "biomass")[int(file["average F option"]) - 1],
            },
            "fleets": {},
            "surveys": {},
        }
        self._add_biology()
        self._add_recruitment()

    def warn(self, text: str) -> None:
        self.findings.warn(self.origin, text)

    def add(self, table: str, **cells: Any) -> None:
        self.rows[table].append({"species": self.name} | cells)

    def rule(self, name: str, **cells: Any) -> None:
        self.add("parameters", name=name, **cells)

    def guess(self, value: float, phase: str, what: str) -> dict[str, Any]:
        """A log parameter's start from ASAP's guess, and whether its phase fixes it there."""
        is_fixed = self.phases[phase] <= 0
        if is_fixed and value <= 0:
            self.findings.refuse(self.origin, f"{what} is fixed at 0, which has no logarithm.")
        is_taken = value > 0 and (is_fixed or self.file["ignore guesses"] != 1)
        return {"value": math.log(value) if is_taken else None, "fixed": is_fixed and is_taken}

    def prior(self, value: float, name: str, at: Any = ()) -> dict[str, Any]:
        """ASAP's lognormal penalty about a guess, as a rule's prior. Empty if it is not active."""
        weight = float(self.file[f"{name} lambda"][at])
        if weight == 0 or value <= 0 or self.phases[name] <= 0:
            return {}
        return {
            "prior_mean": math.log(value),
            "prior_sd": sd_of_log(self.file[f"{name} CV"][at], weight),
        }

    def _series_names(self) -> list[str]:
        given = [name.lstrip("=+-@ ") for name in self.file["names"]]
        plain = [f"fleet_{at + 1}" for at in range(self.fleet_count)]
        plain += [f"index_{at + 1}" for at in range(len(self.file["index units"]))]
        is_usable = all(name.isprintable() and name not in ("", "NA") for name in given)
        if is_usable and len(given) == len(plain) == len({*map(name_key, given)}):
            return given
        if given:
            self.warn(
                "the names after the end marker are not one for each fleet and index, so these "
                "are numbered."
            )
        return plain

    def _add_biology(self) -> None:
        file = self.file
        catch, _, spawning, january = self.weights[file["weight pointers"][-4:]]
        if (file["weights"][file["weight pointers"][-1]] == 0).any():
            self.warn(
                f"a 1 January weight of 0 is taken as {_SMALLEST_WEIGHT:g}. Correct it before "
                "adding predation."
            )
        maturity = file["maturity"]
        if file["fecundity option"] == 1 or maturity.max() > 1:
            fecundity = maturity * (1 if file["fecundity option"] == 1 else spawning)
            maturity, spawning = (fecundity > 0) * 1.0, np.where(fecundity > 0, fecundity, 1.0)
        self.fecundity = maturity * spawning
        columns = {"weight": january, "maturity": maturity, "m1": file["natural mortality"]}
        columns |= {"catch_weight": catch, "spawning_weight": spawning}
        for (row, at), _ in np.ndenumerate(january):
            cells = {name: grid[row, at] for name, grid in columns.items()}
            self.add(
                "biology", year=self.years[row], age=self.ages[at], consumption_ratio=None, **cells
            )

    def _unfished_ssb_per_recruit(self) -> float:
        mortality = np.maximum(self.file["natural mortality"][-1], 1e-6)
        alive = np.exp(mortality - np.cumsum(mortality))
        alive[-1] /= -math.expm1(-mortality[-1])
        return max(
            float(alive * np.exp(-self.file["spawning time"] * mortality) @ self.fecundity[-1]),
            1e-30,
        )

    def _add_recruitment(self) -> None:
        file, numbers = self.file, self.file["first numbers"] / THOUSAND
        is_about_guesses = file["first numbers option"] == 2
        for age, value in zip(self.ages, numbers, strict=True):
            start = (
                self.guess(value, "first numbers", f"the first year's age {age}")
                if age > 1
                else {"fixed": False}
            )
            self.rule(
                "log_first_year_numbers",
                age=age,
                **start,
                **(self.prior(value, "first numbers") if is_about_guesses else {}),
            )
        first_weight = float(file["first numbers lambda"]) * (
            self.phases["first numbers"] > 0 and not is_about_guesses
        )
        weight, varies = float(file["recruits lambda"]), self.phases["recruits"] > 0
        scaler = (
            float(file["scaler"])
            / THOUSAND
            / (1 if file["scaler is R0"] == 1 else self._unfished_ssb_per_recruit())
        )
        scaler_prior, steepness = (
            self.prior(scaler, "scaler"),
            max(float(file["steepness"]), 0.2001),
        )
        if varies and not (weight or first_weight or scaler_prior) and self.phases["scaler"] > 0:
            return  # the curve has no say in the objective
        if not varies:
            self.warn(
                "recruitment has no deviations. It is held on its curve by a prior with sd "
                f"{_TIGHT_SD:g}."
            )
        sds = [
            (sd_of_log(cv, weight) if weight else _NO_PRIOR_SD) if varies else _TIGHT_SD
            for cv in file["recruitment CV"]
        ]
        self.settings |= {
            "recruitment_sd": sds[0],
            "recruitment_sd_from": {
                str(year): sd
                for year, before, sd in zip(self.years[1:], sds, sds[1:], strict=False)
                if sd != before
            },
            "stock_recruit": {
                "form": "beverton-holt",
                "unfished_at": "last_year",
                "includes_first_year": True,
                "is_centred": varies,
                "log_prediction_weight": weight * varies * int(file["likelihood constants"] == 1),
            },
        }
        if first_weight:
            sd = sd_of_log(file["first numbers CV"], first_weight)
            self.settings["first_year_state"] = {
                "state": "decay",
                "sd": sd,
                "log_prediction_weight": first_weight,
            }
        start = self.guess(scaler, "scaler", "the unexploited stock")
        self.rule("log_r0", **(start if start["fixed"] else {"fixed": False}), **scaler_prior)
        self.rule(
            "log_steepness",
            value=math.log(steepness),
            fixed=self.phases["steepness"] <= 0,
            **self.prior(steepness, "steepness"),
        )

    def add_gear(self, series: str, ages: range, **grids: Floats) -> None:
        for row, year in enumerate(self.years):
            for age in ages:
                self.add(
                    "gear",
                    series=series,
                    year=year,
                    age=age,
                    **{name: grid[row, age - 1] for name, grid in grids.items()},
                )

    def add_ages(
        self, series: str, ages: range, values: Floats, sizes: Floats, is_observed: np.ndarray
    ) -> None:
        """Add age compositions. As in ASAP, a year counts only if its total is above 0."""
        values, partial = values[:, ages[0] - 1 : ages[-1]], []
        for year, sample, size, counts in zip(self.years, values, sizes, is_observed, strict=True):
            if counts and size > 0 and sample.min() < 0 < sample.max():
                partial.append(year)
            elif counts and size > 0 and sample.max() > 0:
                for age, value in zip(ages, sample, strict=True):
                    self.add(
                        "ages", series=series, year=year, age=age, value=value, sample_size=size
                    )
        if partial:
            self.warn(
                f"{series}: the ages of {spans(partial)} are partly missing, and are not used."
            )
