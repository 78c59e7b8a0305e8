"""The arrays of age compositions."""

import numpy as np

from msscaa.catch_at_age.design import Design, Series
from msscaa.catch_at_age.observations.ages.equations import AgesData
from msscaa.catch_at_age.observations.ages.parameters import ages_theta_key
from msscaa.catch_at_age.observations.arrays import by_row, unit_of_one_fish
from msscaa.catch_at_age.observations.compositions import choice_data
from msscaa.catch_at_age.population.arrays import positions


def ages_data(design: Design, series: list[Series]) -> AgesData:
    bins = [(at, age) for at, one in enumerate(series) for age in one.sampled_ages]
    bin_at = {labels: position for position, labels in enumerate(bins)}
    age_bin = positions(
        [
            bin_at[at, min(age, one.sampled_ages[-1])]
            for at, one in enumerate(series)
            for age in one.ages
        ]
    )
    is_in_weight = [getattr(one.settings, "ages_units", "") == "weight" for one in series]
    is_recorded = np.logical_not(by_row(series, "is_age_missing"))
    likelihoods = [one.settings.ages_likelihood for one in series]
    return AgesData(
        unit=unit_of_one_fish(design, series, is_in_weight),
        age_bin=age_bin if len(bins) < len(age_bin) else None,
        bin_series=positions([at for at, _ in bins]),
        proportions=np.nan_to_num(by_row(series, "proportions")),
        sample_size=by_row(series, "sample_size") * [[s.settings.ages_multiplier] for s in series],
        is_recorded=None if is_recorded.all() else is_recorded,
        offset=np.float64(design.settings.offsets.ages),
        choice=choice_data(design.registry, likelihoods, [*map(ages_theta_key, series)]),
    )
