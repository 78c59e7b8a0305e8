"""The settings of process error on survival."""

from msscaa.catch_at_age.processes.deviations.settings import CorrelatedOver
from msscaa.formats.toml.sections import AgeGroups, Positive, Section


class SurvivalSettings(Section):
    """A species' settings for the random deviations of its numbers from the survivors."""

    survival_sd: Positive | None = None
    survival_sd_ages: AgeGroups = []
    survival_correlated_over: CorrelatedOver = []
