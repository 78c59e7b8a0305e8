"""MSCAA's phases and its .pin or .par file, as rows of the parameters table."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from msscaa.engine.arrays import Floats
from msscaa.errors import Findings, refusal
from msscaa.inputs.mscaa.layout import DataFile, SpeciesBlock, read_parameter_file

FLEET = "fishery"
Rule = dict[str, Any]


def survey_name(position: int) -> str:
    return f"survey_{position + 1}"


def surveyed_ages(block: SpeciesBlock) -> set[int]:
    ranges = zip(block.arrays["youngest"], block.arrays["oldest"], strict=True)
    return {age for first, last in ranges for age in range(first, last + 1)}


def parameter_rules(
    path: Path, data: DataFile, names: Sequence[str], findings: Findings
) -> list[Rule]:
    """Rules from the .pin or .par file beside `path`. A phase of 0 or less fixes a parameter."""
    beside = [
        other
        for suffix in (".pin", ".par")
        for other in sorted(path.parent.iterdir())
        if other.stem == path.stem and other.suffix.lower() == suffix
    ]
    if len(beside) > 1:
        findings.warn(str(beside[1]), f"is not read: {beside[0].name} comes first, as in ADMB.")
    vulnerabilities: Floats | None = None
    values: list[dict[str, Floats]] = [{} for _ in names]
    if beside:
        vulnerabilities, values = read_parameter_file(beside[0], data)
    rules: list[Rule] = [
        {
            "name": "log_vulnerability",
            "predator": names[link.predator],
            "prey": names[link.prey],
            "value": None if vulnerabilities is None else vulnerabilities[at],
            "fixed": link.phase <= 0,
        }
        for at, link in enumerate(data.links)
    ]
    for name, block, own in zip(names, data.species, values, strict=True):
        rules += [{"species": name} | rule for rule in _species_rules(block, own)]
    if beside:
        return rules
    lacking = [
        rule.get("species") or f"{rule['predator']} eating {rule['prey']}"
        for rule in rules
        if rule.get("value") is None
        and (rule.get("fixed") or rule.get("constraint"))
        and ("species" in rule or data.predation_on)
    ]
    if lacking:
        raise refusal(
            path,
            f"its phases hold parameters of {', '.join(dict.fromkeys(lacking))} fixed, but there "
            f"is no {path.stem}.pin or {path.stem}.par beside it to give their values. Add one, "
            "or make those phases positive.",
        )
    return [rule for rule in rules if rule.get("value") is not None]


def _species_rules(block: SpeciesBlock, values: dict[str, Floats]) -> Iterator[Rule]:
    def rules(rule: Rule, label: str, labels: Sequence[int], phase: str) -> Iterator[Rule]:
        given = values.get(phase, [None] * len(labels))
        for position, value in zip(labels, given, strict=True):
            yield rule | {label: position, "value": value, "fixed": block.phases[phase] <= 0}

    yield from rules({"name": "log_first_year_numbers"}, "age", block.ages, "first-year numbers")
    yield from _yearly_rules(
        {"name": "log_recruitment"}, block.years[1:], "recruitment", block, values
    )
    fished = [year for year, catch in zip(block.years, block.arrays["catch"], strict=True) if catch]
    yield from _yearly_rules({"name": "log_f", "series": FLEET}, fished, "F", block, values)

    fleet = {"name": "selectivity", "series": FLEET}
    for age in range(1, block.first_fished):
        yield fleet | {"age": age, "value": 0.0, "fixed": True}
    partial = range(block.first_fished, block.fully_fished)
    yield from rules(fleet, "age", partial, "fishery selectivity")

    survey, seen = {"name": "selectivity", "series": survey_name(0)}, surveyed_ages(block)
    partial = range(1, block.fully_surveyed)
    yield from (r for r in rules(survey, "age", partial, "survey selectivity") if r["age"] in seen)
    if (full := block.full_survey_selectivity) != 1:
        for age in sorted(seen - set(partial)):
            yield survey | {"age": age, "value": full, "fixed": True, "upper": max(full, 1.0)}


def _yearly_rules(
    rule: Rule, years: Sequence[int], quantity: str, block: SpeciesBlock, values: dict[str, Floats]
) -> Iterator[Rule]:
    """Rules for one log value a year, from MSCAA's mean plus deviations that sum to zero."""
    mean, deviations = f"mean {quantity}", f"{quantity} deviations"
    mean_is_fixed, deviations_are_fixed = block.phases[mean] <= 0, block.phases[deviations] <= 0
    given: Any = [None] * len(years)
    if values and years:
        given = values[mean] + values[deviations]
        if mean_is_fixed and not deviations_are_fixed:
            given = given - np.mean(values[deviations])
    for year, value in zip(years, given, strict=True):
        yield rule | {"year": year, "value": value, "fixed": mean_is_fixed and deviations_are_fixed}
    if years and mean_is_fixed != deviations_are_fixed:
        yield rule | {"constraint": "fixed_mean" if mean_is_fixed else "fixed_differences"}
