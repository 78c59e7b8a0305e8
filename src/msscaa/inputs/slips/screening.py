"""Runs every check for slips of scale, and gives one warning for each cause."""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from msscaa.catch_at_age.design import CLASS_NAMES, Design
from msscaa.errors import Findings, without_numbers
from msscaa.formats.tables.table import Table
from msscaa.inputs.slips.biology import (
    gear_weight_slips,
    maturity_slips,
    mortality_slips,
    weight_slips,
)
from msscaa.inputs.slips.common import (
    HIGHEST_LOG_SD,
    Slips,
)
from msscaa.inputs.slips.predation import predator_slips, size_preference_slips
from msscaa.inputs.slips.series import (
    catchability_slips,
    cv_slips,
    sample_size_slips,
    sample_slips,
    total_slips,
)

HIGHEST_BIOMASS = 1e7


def warn_of_slips(
    design: Design, origin: str, tables: Mapping[str, Table], findings: Findings
) -> None:
    """One warning for each cause in each column, however many species or series share it."""
    alike: dict[tuple[str, str], dict[str, str]] = defaultdict(dict)

    def report(table: str, title: str, slips: Slips) -> None:
        for column, text in slips:
            alike[f"{tables[table].origin}, column {column}", without_numbers(text)][title] = text

    for stock in design.stocks:
        for check in (weight_slips, mortality_slips, maturity_slips, predator_slips):
            report("biology", stock.name, check(stock, design))
    for series in design.series:
        totals = "catch" if series.kind == "fleet" else "index"
        if series.settings.total_multiplier > 0:
            report(totals, series.title, cv_slips(series, design, totals))
            report(totals, series.title, total_slips(series, design, totals))
        for measure in CLASS_NAMES:
            report(measure, series.title, sample_slips(series, measure))
        report("gear", series.title, gear_weight_slips(series))
    for stock in design.stocks:
        sizes = [one.sample_size for one in design.diets if one.predator is stock]
        report(
            "diet", stock.name, sample_size_slips(np.array(sizes), stock.settings.diet_multiplier)
        )
    for (place, _), texts in alike.items():
        first, *others = texts
        more = f" The same goes for {'; '.join(others)}." if others else ""
        findings.suspect(place, f"{first}: {texts[first]}{more}")
    for setting, text in _setting_slips(design):
        findings.suspect(f"{origin}, {setting}", text)


def _setting_slips(design: Design) -> Slips:
    sections = [(f"species.{stock.name}", stock.settings) for stock in design.stocks]
    for place, section in [*sections, *((one.setting, one.settings) for one in design.series)]:
        for name in ("recruitment_sd", "m1_step_sd", "f_step_sd", "catchability_step_sd"):
            if (sd := getattr(section, name, None) or 0) >= HIGHEST_LOG_SD:
                yield (
                    f"{place}.{name}",
                    f"is {sd:g}, but is an sd of logarithms, near a CV. Is it in percent?",
                )
    for survey in design.surveys:
        yield from catchability_slips(survey, design)
    for number, link in enumerate(design.links, start=1):
        yield from size_preference_slips(link, f"links[{number}]", design)
    given = design.settings.predation.ecosystem_biomass or 0
    if (
        design.links
        and (biomass := given * design.settings.units.factor("biomass")) > HIGHEST_BIOMASS
    ):
        yield (
            "predation.ecosystem_biomass",
            f"is {biomass:,.0f} thousand tonnes, more than all the fish in the sea. Is it in "
            "tonnes or kg? Declare that as units.biomass.",
        )
