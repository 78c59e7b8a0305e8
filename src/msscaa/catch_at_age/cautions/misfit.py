"""Cautions on catches, indices, age compositions and diets that the fit misses grossly."""

from collections import defaultdict
from collections.abc import Iterator

from msscaa.catch_at_age.design import Design
from msscaa.catch_at_age.observations.kinds import OBSERVATIONS
from msscaa.engine.inference.estimate import Estimate


def misfits(estimate: Estimate[Design]) -> Iterator[str]:
    """One caution for each species' series, and one for each predator's diets."""
    found = [one for observation in OBSERVATIONS for one in observation.misfits(estimate)]
    groups: dict[tuple[str, str], dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
    for one in sorted(found, key=lambda one: one.position):
        groups[one.heading, one.advice][one.subject].append(one.text)
    for (heading, advice), by_subject in groups.items():
        sentences = [
            f"{subject}, {'; '.join(texts)}." if subject else " ".join(texts)
            for subject, texts in by_subject.items()
        ]
        yield " ".join([heading, *sentences, advice])
