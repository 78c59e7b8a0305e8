"""The arrays that the model takes. All are traced, so only their shapes decide what is compiled.

A cell is one age of one species. An entry is one age of one fleet or survey. Fields named
`*_at` hold positions in the parameter vector. A part that a model lacks is None.
Units: millions of fish, kg, thousands of tonnes, and rates per year.
"""

from typing import NamedTuple

from msscaa.engine.arrays import Array


class PopulationData(NamedTuple):
    species: Array
    """(cell) the species of each cell"""
    is_youngest: Array
    """(cell)"""
    is_oldest: Array
    """(cell)"""
    is_present: Array
    """(year, cell) the year is one of the species' own"""
    is_first_year: Array
    """(year, cell)"""
    has_recruits: Array
    """(year, species) true from the species' second year to its last"""
    first_year_at: Array
    """(cell)"""
    recruitment_at: Array
    """(year, species)"""
    weight: Array
    """(year, cell)"""
    given_mortality: Array
    """(year, cell) M1, plus the given M2 in years without predation"""
    given_m2: Array
    """(year, cell)"""
    spawning_weight: Array
    """(year, cell) weight times maturity"""
    spawning_time: Array
    """(cell) share of the year"""
    biomass_floor: Array
    """(cell)"""
    is_modelled: Array
    """(cell) false for an outside predator"""
    given_numbers: Array | None
    """(year, cell) of outside predators"""
    estimated_m1: Array | None
    """(year, cell) the M1 that a parameter multiplies, and 0 where none does"""
    m1_factor_at: Array | None
    """(year, species)"""
    averaging_weight: Array
    """(year, cell) in the average F: 1, or the weight, within its ages"""
    averages_by_number: Array
    """(cell)"""


class CurveData(NamedTuple):
    """The selectivity curves of one parametric form."""

    parameters_at: Array
    """(the form's parameter, curve, 1)"""
    ages: Array
    """(curve, age) padded by repeating the last age"""
    is_covered: Array
    """(curve, age) false in the padding"""


class DispersionData(NamedTuple):
    """The compositions, by series or by diet record, whose weight is estimated."""

    is_estimated: Array
    log_theta_at: Array


class SeriesData(NamedTuple):
    """All the fleets, or all the surveys. Years come last, so that an entry is a row."""

    cell: Array
    """(entry)"""
    series: Array
    """(entry)"""
    selectivity_at: Array
    """(entry, period) positions in the table of selectivities"""
    period: Array
    """(year) years with the same selectivities share a period"""
    unit: Array | None
    """(entry, year) what one fish adds to the total: its weight, or 1. None where all are 1."""
    share: Array | None
    """(entry, year) multiplies the selectivity"""
    ages_unit: Array | None
    """(entry, year) as `unit`, for the compositions"""
    log_observed: Array
    """(series, year) ln(total + offset)"""
    total_weight: Array
    """(series, year) 1 / (2 ln(1 + cv^2)), and 0 without an observation"""
    total_offset: Array
    age_bin: Array | None
    """(entry) its bin in the compositions. None where each entry is a bin."""
    bin_series: Array
    """(bin)"""
    proportions: Array
    """(bin, year)"""
    sample_size: Array
    """(series, year) 0 without a sample"""
    is_recorded: Array | None
    """(bin, year) false for an age that a composition leaves out. None where none does."""
    ages_offset: Array
    dispersion: DispersionData | None


class GapData(NamedTuple):
    """Years of unknown catch that lie between known ones. Each is (fleet, year)."""

    next_log_f_at: Array
    """in the first year after the gap"""
    next_share: Array
    """of that year in the expected log F, and 0 outside the gaps"""


class FleetData(NamedTuple):
    series: SeriesData
    log_f_at: Array
    """(fleet, year) a year at status quo points to the last year with a catch"""
    is_fished: Array
    """(fleet, year)"""
    previous_log_f_at: Array
    """(fleet, year) in the last fished year before; ahead of the first catch, in the next"""
    step_precision: Array
    """(fleet, year) 1 / variance of that step, and 0 without a prior"""
    gaps: GapData | None = None


class SurveyData(NamedTuple):
    series: SeriesData
    time: Array
    """(entry) month / 12"""
    is_mean: Array | None
    """(entry) it sees the mean numbers over the year"""
    block: Array
    """(survey, year) the catchability block, counted within the survey"""
    averaging: Array
    """(block, survey, year) each year's share of its block's precision"""
    log_catchability_at: Array
    """(block, survey)"""
    is_analytic: Array
    """(survey)"""
    abundance_offset: Array


class SizeData(NamedTuple):
    """What size preference is computed from, when its parameters are estimated."""

    eta_at: Array
    """(prey, eater)"""
    log_sigma_below_at: Array
    log_sigma_above_at: Array


class PredationData(NamedTuple):
    """Each prey species has a row of eaters: the predator cells that eat it, padded."""

    prey_cell: Array
    """(prey, prey age) padded"""
    is_prey_cell: Array
    """(prey, prey age) false in the padding"""
    eater_cell: Array
    """(prey, eater), or (1, eater) where all prey share one row, which is quicker in a dense web"""
    is_eater: Array
    """(prey, eater) false in the padding, and where a shared row's cell does not eat the prey"""
    link: Array
    """(prey, eater)"""
    vulnerability_at: Array
    """(link)"""
    size_preference: Array | None
    """(year, prey, prey age, eater), unless `size` is given"""
    size: SizeData | None
    consumption_ratio: Array
    """(year, cell) 0 in years without predation"""
    is_active: Array
    """(year)"""
    is_subtracted: Array
    """(cell) its biomass is taken from the ecosystem's to leave other food"""
    ecosystem_biomass: Array
    other_food_floor: Array
    other_food_weight: Array


class FeedbackData(NamedTuple):
    """The bands of predator ages whose M1 depends on how much of a prey is eaten."""

    is_counted: Array
    """(band, prey, eater) part of the consumption in the band's ratio"""
    is_in_ratio: Array
    """(band, cell) part of the biomass in it"""
    is_in_band: Array
    """(band, cell)"""
    scale: Array
    """(band)"""
    shape: Array
    """(band)"""
    base_m1: Array
    """(year, cell) 0 in years without predation"""


class PoolData(NamedTuple):
    """A member is one age in a column of the diets."""

    source: Array
    """(member) position among the yearly shares: all (prey, eater), other food by cell, a zero"""
    cell: Array
    """(member)"""
    column: Array
    """(member)"""
    is_pooled: Array
    """(column) its group has several ages"""


class DietData(NamedTuple):
    """A column is one food of one group of predator ages. An item is one food of one record."""

    pools: PoolData | None
    """None where every group is one age. The columns are then the yearly shares themselves."""
    period_length: Array
    """(period) the years that count, at least 1"""
    period: Array
    """(layer, year) the periods of one layer do not overlap"""
    is_counted: Array
    """(layer, year) false outside the periods, and without predation"""
    item_at: Array
    """(item) position in the flattened (period, column) means"""
    record: Array
    """(item)"""
    proportions: Array
    """(item)"""
    sample_size: Array
    """(record)"""
    offset: Array
    dispersion: DispersionData | None


class PenaltyData(NamedTuple):
    first_year_weight: Array
    """(cell)"""
    first_year_target: Array
    """(cell)"""
    target_is_decay: Array
    """(cell)"""
    youngest_cell: Array
    """(cell) the youngest cell of the same species"""
    biomass_weight: Array
    """(cell)"""
    recruitment_weight: Array
    """(species)"""
    recruitment_cv_limit: Array
    """(species)"""
    recruitment_precision: Array
    """(species) 1 / sd^2, and 0 without a prior"""
    prior_mean: Array
    """(parameter)"""
    prior_precision: Array
    """(parameter)"""
    prior_is_on_log: Array
    """(parameter)"""


class WalkData(NamedTuple):
    """Every step of every random walk in M1 and catchability. Each is (step)."""

    at: Array
    previous_at: Array
    log_sd_at: Array
    is_counted: Array
    has_constant: Array
    """its sd is estimated, or it is integrated out, so `ln sd` belongs in the objective"""


class RecruitData(NamedTuple):
    """Stock-recruit curves and the first year's state. Each is (species), or as it says."""

    is_form: dict[str, Array]
    has_curve: Array
    """without one, R0 is the geometric mean of the recruits"""
    log_r0_at: Array
    log_steepness_at: Array
    log_sd_at: Array
    log_depletion_at: Array
    first_row: Array
    unfished_row: Array
    """the year whose biology defines the unfished state"""
    parent_row: Array
    """(year, species) the year of the spawners"""
    is_counted: Array
    """(year, species)"""
    sd_ratio: Array
    """(year, species) multiplies the sd"""
    has_constant: Array
    centring_weight: Array
    log_prediction_weight: Array
    is_state: dict[str, Array]
    first_year_precision: Array
    first_year_log_weight: Array


class ModelData(NamedTuple):
    population: PopulationData
    curves: dict[str, CurveData]
    fleets: FleetData | None
    surveys: SurveyData | None
    predation: PredationData | None
    feedback: FeedbackData | None
    diet: DietData | None
    walks: WalkData | None
    recruits: RecruitData | None
    penalties: PenaltyData
