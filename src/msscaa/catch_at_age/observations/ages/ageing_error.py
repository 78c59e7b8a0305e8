"""Ageing error: the chance that a fish of each true age is read as each age."""

from msscaa.catch_at_age.design import Series, Stock
from msscaa.catch_at_age.observations.samples.conversion import in_bins, pooled_ages
from msscaa.catch_at_age.observations.samples.matrices import AgeMatrices
from msscaa.engine.arrays import Floats
from msscaa.errors import Findings
from msscaa.formats.tables.table import Table


def read_ageing_error(
    table: Table, stocks: list[Stock], series: list[Series], origin: str, findings: Findings
) -> dict[Series, Floats]:
    """Give each age composition its matrix, and return the matrices, (true age, read age)."""
    given, found = AgeMatrices(table, series, findings), {}
    for stock in stocks:
        place, is_used = (
            f"{origin}, species.{stock.name}.ageing_error",
            stock.settings.ageing_error != "none",
        )
        if is_used and stock.name not in given.species:
            findings.refuse(place, f"needs rows for {stock.name} in the ageing_error table.")
        elif stock.name in given.species and not is_used:
            findings.warn(
                table.origin,
                f'is not used for {stock.name}. To use it, set its ageing_error = "in_ages".',
            )
    for one in (one for one in series if one.stock.settings.ageing_error != "none"):
        if (matrix := given.matrix(one, None, one.ages)) is None:
            continue
        found[one] = matrix
        for samples in one.samples_of("ages") if one.is_sampled("ages").any() else []:
            by_sex = [pooled_ages(one, matrix)] * len(one.stock.sexes)
            samples.matrix = in_bins(one, samples, by_sex)
        if one.has_numbers.any():
            findings.warn(
                table.origin, f"applies to compositions, not to the numbers at age of {one.title}."
            )
    return found
