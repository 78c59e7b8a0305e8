"""The arrays of age and length compositions."""

from itertools import accumulate

import numpy as np

from msscaa.catch_at_age.design import Design, Measure, Samples, Series, sample_groups
from msscaa.catch_at_age.observations.arrays import unit_of_one_fish
from msscaa.catch_at_age.observations.compositions import choice_data
from msscaa.catch_at_age.observations.samples.conversion import conversion_of
from msscaa.catch_at_age.observations.samples.equations import Conversion, SamplesData
from msscaa.catch_at_age.observations.samples.parameters import theta_key
from msscaa.catch_at_age.population.arrays import positions


def samples_data(design: Design, series: list[Series], measure: Measure) -> SamplesData | None:
    if not (groups := sample_groups(series, measure)):
        return None
    widths = [len(samples.bins) for _, samples in groups]
    is_in_weight = [
        measure == "ages" and getattr(one.settings, "ages_units", "") == "weight" for one in series
    ]
    is_recorded = ~np.vstack([samples.is_missing.T for _, samples in groups])
    data = SamplesData(
        unit=unit_of_one_fish(design, series, is_in_weight),
        age_bin=None,
        bin_group=positions(np.repeat(np.arange(len(groups)), widths)),
        proportions=np.nan_to_num(np.vstack([samples.proportions.T for _, samples in groups])),
        sample_size=np.array([one.sizes(samples) for one, samples in groups]),
        is_recorded=None if is_recorded.all() else is_recorded,
        offset=np.float64(getattr(design.settings.offsets, measure)),
        choice=choice_data(
            design.registry,
            [one.distribution(measure).name for one, _ in groups],
            [theta_key(one, measure) for one, _ in groups],
        ),
    )
    if len(groups) > len(series) or any(samples.matrix is not None for _, samples in groups):
        return data._replace(conversions=_conversions(series, groups))
    age_bin = [
        first + min(age, one.sampled_ages[-1]) - one.ages[0]
        for one, first in zip(series, accumulate(widths, initial=0), strict=False)
        for age in one.entry_ages
    ]
    return data._replace(age_bin=positions(age_bin) if len(age_bin) > sum(widths) else None)


def _conversions(
    series: list[Series], groups: list[tuple[Series, Samples]]
) -> tuple[Conversion, ...]:
    starts = accumulate((len(one.cells) for one in series), initial=0)
    first_entry = dict(zip(series, starts, strict=False))
    return tuple(
        Conversion(
            positions(first_entry[one] + np.arange(len(one.cells))),
            np.ascontiguousarray(conversion_of(one, samples).T),
        )
        for one, samples in groups
    )
