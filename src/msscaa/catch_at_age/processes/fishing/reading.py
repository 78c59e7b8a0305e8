"""Checks the settings of fishing mortality."""

from msscaa.catch_at_age.design import Stock
from msscaa.catch_at_age.population.reading import narrowed
from msscaa.errors import Findings, suggestion


def check_fishing(stock: Stock, place: str, findings: Findings) -> None:
    if ages := stock.settings.average_f:
        narrowed(stock.ages, ages.first_age, ages.last_age, f"{place}.average_f", "age", findings)
    fleets = stock.settings.fleets
    leaders = {name: fleet for name, fleet in fleets.items() if fleet.shares_f_with is None}
    for name, fleet in fleets.items():
        if (leader := fleet.shares_f_with) is None:
            continue
        here, other = f"{place}.fleets.{name}.shares_f_with", leaders.get(leader, fleet)
        if leader not in leaders:
            hint = suggestion(leader, leaders)
            findings.refuse(here, f"'{leader}' is no fleet with an F of its own. {hint}")
        has_its_years = (fleet.first_year, fleet.last_year) == (other.first_year, other.last_year)
        if fleet.f_step_sd or not has_its_years:
            findings.refuse(here, "needs that fleet's years, and no f_step_sd of its own.")
