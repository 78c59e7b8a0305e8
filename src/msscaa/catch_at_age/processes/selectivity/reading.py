"""Checks the blocks of selectivity, and finds the curve that each series uses in each year."""

from msscaa.catch_at_age.design import Curve, Series
from msscaa.catch_at_age.processes.selectivity.settings import SelectivityBlock
from msscaa.errors import Findings, suggestion

_SETTINGS_OF_FORM = {"at_age": "full_ages", "fixed": "values", "shared": "series"}


def rise_within(given: list[int], allowed: range) -> bool:
    return given == sorted(set(given)) and all(year in allowed for year in given)


def check_blocks(series: Series, names: list[str], origin: str, findings: Findings) -> None:
    blocks, years = series.settings.selectivity, series.stock.years
    place = f"{origin}, {series.setting}.selectivity"
    if not blocks:
        # A selectivity that could not be read has been reported, and left out.
        if not any(problem.place.startswith(place) for problem in findings.problems):
            findings.refuse(place, "is required, unless the series takes one age only.")
        return
    later = [-1 if block.first_year is None else block.first_year for block in blocks[1:]]
    if not rise_within(later, years[1:]) or (blocks[0].first_year or 0) > series.years[0]:
        findings.refuse(
            place,
            f"the first block starts by {series.years[0]}, and each later one needs a "
            f"first_year, rising, within {years[0] + 1} to {years[-1]}.",
        )
    for number, block in enumerate(blocks, start=1):
        here = place if len(blocks) == 1 else f"{place}[{number}]"
        for form, key in _SETTINGS_OF_FORM.items():
            if block.form != form and getattr(block, key) is not None:
                findings.refuse(f"{here}.{key}", f"belongs to the form '{form}' only.")
            if block.form == form and getattr(block, key) is None:
                findings.refuse(f"{here}.{key}", f"is required for the form '{form}'.")
        for key in ("may_exceed_one", "tied_ages"):
            if block.form != "at_age" and getattr(block, key) is not None:
                findings.refuse(f"{here}.{key}", "belongs to the form 'at_age' only.")
        if block.year is not None and (block.form != "shared" or block.year not in years):
            findings.refuse(
                f"{here}.year", "belongs to the form 'shared', within the species' years."
            )
        if block.series is not None and block.series not in names:
            findings.refuse(
                f"{here}.series",
                f"'{block.series}' is no fleet or survey of {series.stock.name}. "
                + suggestion(block.series, names),
            )
        if not set(block.full_ages or []) <= set(series.stock.ages):
            findings.refuse(f"{here}.full_ages", f"names an age that {series.stock.name} lacks.")
        tied = [age for group in block.tied_ages or [] for age in group]
        if not set(tied) <= set(series.stock.ages):
            findings.refuse(f"{here}.tied_ages", f"names an age that {series.stock.name} lacks.")
        elif len(set(tied)) < len(tied):
            findings.refuse(f"{here}.tied_ages", "names an age twice. Join those groups.")
        if block.values is not None and len(block.values) != len(series.stock.ages):
            findings.refuse(
                f"{here}.values",
                f"has {len(block.values)} values, but {series.stock.name} has "
                f"{len(series.stock.ages)} ages.",
            )


def _block_of(series: Series, year: int) -> tuple[int, SelectivityBlock]:
    first, *later = series.settings.selectivity
    starts = [(series.stock.years[0], first)] + [(block.first_year or 0, block) for block in later]
    return [entry for entry in starts if entry[0] <= year][-1]


def assign_curves(series: list[Series], origin: str, findings: Findings) -> None:
    by_name = {one.name: one for one in series}
    curves: dict[tuple[str, int], Curve] = {}
    for one in series:
        for year in one.years:
            owner, when, visited = one, year, {(one.name, year)}
            first_year, block = _block_of(owner, year)
            while block.series is not None:
                when = when if block.year is None else block.year
                if (block.series, when) in visited:
                    findings.refuse(
                        f"{origin}, {one.setting}.selectivity",
                        "is shared in a circle. One of these series needs a curve of its own.",
                    )
                    return
                owner = by_name[block.series]
                visited.add((owner.name, when))
                first_year, block = _block_of(owner, when)
            label = first_year if len(owner.settings.selectivity) > 1 else None
            curve = Curve(one.stock.name, owner.name, label, block)
            one.curves[year] = curves.setdefault((owner.name, first_year), curve)
            one.curves[year].ages.update(one.ages)
