"""Checks the groups of correlated surveys."""

from collections import Counter
from itertools import chain, combinations

from msscaa.catch_at_age.design import Design
from msscaa.catch_at_age.observations.shared_errors.parameters import (
    FEWEST_SHARED,
    shared_count,
    survey_groups,
)
from msscaa.errors import Findings, suggestion


def check_survey_groups(design: Design, origin: str, findings: Findings) -> None:
    def place(species: str) -> str:
        return f"{origin}, species.{species}.correlated_surveys"

    for stock in design.modelled:
        surveys = stock.settings.surveys
        for name, count in Counter(chain(*stock.settings.correlated_surveys)).items():
            if name not in surveys:
                cause = f"'{name}' is no survey of this species. {suggestion(name, surveys)}"
            elif count > 1:
                cause = f"lists {name} more than once."
            elif surveys[name].numbers_correlation != "none":
                cause = (
                    f"the errors of {name} correlate over ages already. Choose one or the other."
                )
            else:
                continue
            findings.refuse(place(stock.name), cause)
    for group in survey_groups(design):
        apart = [
            f"{one.name} and {other.name}"
            for one, other in combinations(group, 2)
            if shared_count(design, one, other) < FEWEST_SHARED
        ]
        if apart:
            findings.warn(
                place(group[0].stock.name),
                f"{'; '.join(apart)}: they have under {FEWEST_SHARED} indices, or numbers of one "
                "age, in the same years. Such a pair gets no correlation of its own.",
            )
