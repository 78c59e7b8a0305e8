"""The Design: an assessment's checked stocks, fleets, surveys and links, with data as arrays.

Yearly arrays run over all the model's years, with NaN where there is no observation.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple

import numpy as np

from msscaa.catch_at_age.age_groups import AgeLabels, tied_labels
from msscaa.catch_at_age.keys import Key
from msscaa.catch_at_age.processes.predation.settings import LinkSettings
from msscaa.catch_at_age.processes.recruitment.settings import StockRecruit
from msscaa.catch_at_age.processes.selectivity.settings import SelectivityBlock
from msscaa.catch_at_age.settings import (
    FleetSettings,
    RandomEffect,
    Settings,
    SpeciesSettings,
    SurveySettings,
)
from msscaa.distributions.choices import COMPOSITIONS
from msscaa.distributions.composition import CompositionDistribution
from msscaa.engine.arrays import Floats
from msscaa.engine.parameters import Registry

LONGEST_LAG = 3
"""In years. A series that stops more than this before the others has ended, and is not late."""


SEXES = ("female", "male")
Sex = str | None
"""One of `SEXES`, or None for both together."""
Measure = Literal["ages", "lengths"]
CLASS_NAMES: dict[Measure, str] = {"ages": "age", "lengths": "length"}


def inclusive(first: int, last: int) -> range:
    return range(first, last + 1)


def within(inner: range, outer: range) -> slice:
    """The positions of `inner` in an array that runs over `outer`."""
    return slice(inner.start - outer.start, inner.stop - outer.start)


@dataclass(frozen=True, eq=False)
class Stock:
    """One species. `biology` holds a (year, cell) array for each column of its table.

    A stock's cells are its ages: with two sexes, the females' and then the males'.
    """

    name: str
    settings: SpeciesSettings
    years: range
    ages: range
    position: int
    first_cell: int
    biology: dict[str, Floats]

    @property
    def sexes(self) -> tuple[Sex, ...]:
        return SEXES if self.settings.sexes == 2 else (None,)

    @property
    def recruit_shares(self) -> tuple[float, ...]:
        """Each sex's share of the recruits."""
        female = self.settings.female_recruits
        return (female, 1 - female) if self.settings.sexes == 2 else (1.0,)

    @property
    def cells(self) -> slice:
        """Its positions among the model's cells."""
        return slice(self.first_cell, self.first_cell + len(self.ages) * len(self.sexes))

    @property
    def cell_ages(self) -> list[int]:
        return [*self.ages] * len(self.sexes)

    def columns_of(self, ages: Sequence[int], sex: Sex = None) -> list[int]:
        """The positions among its own cells of these ages: of one sex, or of each in turn."""
        numbers = range(len(self.sexes)) if sex is None else [self.sexes.index(sex)]
        return [at * len(self.ages) + age - self.ages.start for at in numbers for age in ages]

    def cells_of(self, ages: Sequence[int], sex: Sex = None) -> list[int]:
        """The same positions among the model's cells."""
        return [self.first_cell + column for column in self.columns_of(ages, sex)]

    def by_sex(self, values: np.ndarray) -> np.ndarray:
        """Values of its cells, or of a series' entries, as (..., sex, age)."""
        return values.reshape(*values.shape[:-1], len(self.sexes), -1)

    @property
    def is_outside(self) -> bool:
        """Whether this is a predator of given biomass, with no population model."""
        return self.settings.outside

    @property
    def stock_recruit(self) -> StockRecruit | None:
        """The stock-recruit curve, if any. Random recruitment defaults to a constant mean."""
        is_walk = self.settings.recruitment_process == "random_walk"
        has_mean = self.is_random("recruitment") or self.settings.recruitment_covariates
        needs_mean = has_mean and not is_walk
        return self.settings.stock_recruit or (
            StockRecruit(form="constant") if needs_mean else None
        )

    @property
    def recruit_lag(self) -> int:
        """The years from spawning to recruitment."""
        lag = getattr(self.settings.stock_recruit, "lag", None)
        return self.ages.start if lag is None else lag

    def is_random(self, effect: RandomEffect) -> bool:
        return effect in self.settings.random_effects

    @property
    def is_state_space(self) -> bool:
        """Whether more is random than independent recruits, and walks in M1 and catchability."""
        own = self.settings
        return (
            not {"survival", "f", "selectivity", "first_year"}.isdisjoint(own.random_effects)
            or own.recruitment_process != "independent"
            or own.m1_sd is not None
        )

    @property
    def has_m1_factor(self) -> bool:
        """Whether parameters multiply the biology table's M1."""
        own = self.settings
        return own.m1 != "given" or own.m1_sd is not None or bool(own.m1_covariates)

    @property
    def is_empirical(self) -> bool:
        """Whether, as a predator, its suitabilities come straight from its diets."""
        return self.settings.suitability == "empirical"

    def has(self, column: str) -> bool:
        return not np.isnan(self.biology[column]).all()


@dataclass(eq=False)
class Curve:
    """One selectivity curve. `ages` holds the ages of every series that uses the curve."""

    species: str
    series: str
    first_year: int | None
    """None for a series' only block. A block that varies has a curve for each year."""
    block: SelectivityBlock
    ages: set[int] = field(default_factory=set)
    parameters: list[int] = field(default_factory=list)
    """Positions in the registry: one for each age, or the form's own."""
    sex: Sex = None
    male: "Curve | None" = None
    """The males' curve, if this one is the females'."""

    @property
    def each_sex(self) -> list["Curve"]:
        return [self] if self.male is None else [self, self.male]

    @property
    def selected_ages(self) -> list[int]:
        return sorted(age for age in self.ages if age >= (self.block.first_selected_age or 0))


@dataclass(eq=False)
class Samples:
    """One series' yearly compositions of one kind. A bin is one class of one of the `sexes`."""

    measure: Measure
    sexes: tuple[Sex, ...]
    """Both together, one alone, or the females and the males in one composition."""
    classes: Sequence[float]
    """Ages, of which the last pools all older ones, or the lower edges of the length bins."""
    proportions: Floats
    """(year, bin)"""
    is_missing: np.ndarray
    """(year, bin) not recorded, in a year that has other bins. Its proportion is 0."""
    sample_size: Floats
    matrix: Floats | None = None
    """(entry, bin) the chance that a fish is counted in a bin. None if that is its true age's."""

    @classmethod
    def empty(
        cls, measure: Measure, sexes: tuple[Sex, ...], classes: Sequence[float], years: range
    ) -> "Samples":
        shape = len(years), len(sexes) * len(classes)
        blank = np.full(shape, np.nan), np.zeros(shape, bool), np.zeros(len(years))
        return cls(measure, sexes, classes, *blank)

    @property
    def bins(self) -> list[tuple[Sex, float]]:
        return [(sex, value) for sex in self.sexes for value in self.classes]

    def bin_in_words(self, position: int) -> str:
        sex, value = self.bins[position]
        return f"{sex or ''} {CLASS_NAMES[self.measure]} {value:g}".strip()

    @property
    def sampled_as(self) -> str:
        return "joint" if len(self.sexes) > 1 else self.sexes[0] or "combined"

    def folded(self, values: Floats) -> Floats:
        """Values by (..., bin), summed over the sexes to (..., class)."""
        return values.reshape(*values.shape[:-1], len(self.sexes), len(self.classes)).sum(axis=-2)

    def without(self, is_hidden: np.ndarray) -> "Samples":
        """A copy that lacks the samples of the years that are marked."""
        return replace(
            self,
            proportions=np.where(is_hidden[:, None], np.nan, self.proportions),
            sample_size=np.where(is_hidden, 0.0, self.sample_size),
        )


@dataclass(eq=False)
class Series:
    """A fleet or a survey, with its observations."""

    stock: Stock
    name: str
    kind: Literal["fleet", "survey"]
    settings: FleetSettings | SurveySettings
    years: range
    ages: range
    sampled_ages: range
    """The ages of its compositions. The last one pools all older ages of `ages`."""
    totals: Floats
    cv: Floats
    samples: list[Samples]
    """Its compositions. The first are the ages of both sexes together, even if it has none."""
    sums: Floats
    """(year) the sum of the first's values, before they were scaled to proportions."""
    numbers: Floats
    """(year, sampled age) the observed numbers at age, in model units."""
    gear: dict[str, Floats] = field(default_factory=dict)
    """The gear table's `weight`, `share` and `selectivity` by (year, entry), where given."""
    curves: dict[int, Curve] = field(default_factory=dict)
    """The selectivity curve of each of its years."""
    months: Floats | None = None
    """(year, 2) the months of a survey's index and of its samples, if they are given by year."""

    @property
    def entry_ages(self) -> list[int]:
        return [*self.ages] * len(self.stock.sexes)

    @property
    def cells(self) -> list[int]:
        """The model's cell of each of its entries."""
        return self.stock.cells_of(self.ages)

    def samples_of(self, measure: Measure) -> list[Samples]:
        return [one for one in self.samples if one.measure == measure]

    def multiplier(self, measure: Measure) -> float:
        return float(getattr(self.settings, f"{measure}_multiplier"))

    def distribution(self, measure: Measure) -> CompositionDistribution:
        return COMPOSITIONS[getattr(self.settings, f"{measure}_likelihood")]

    def sizes(self, samples: Samples) -> Floats:
        """(year) the sample sizes in use, after their multiplier."""
        return samples.sample_size * self.multiplier(samples.measure)

    def is_sampled(self, measure: Measure | None = None) -> np.ndarray:
        """(year) whether it has a composition: of this measure, or of any."""
        own = self.samples if measure is None else self.samples_of(measure)
        return sum((one.sample_size for one in own), np.zeros(len(self.totals))) > 0

    @property
    def has_fitted_samples(self) -> np.ndarray:
        """(year) whether it has a composition that has a weight."""
        return np.sum([*map(self.sizes, self.samples)], axis=0) > 0

    @property
    def has_yearly_selectivity(self) -> bool:
        blocks = (curve.block for curve in self.curves.values())
        return bool(
            self.settings.selectivity_sd
            or getattr(self.settings, "f_by_age", False)
            or any(block.varies or block.form == "by_year" for block in blocks)
        )

    @property
    def title(self) -> str:
        return f"{self.stock.name}, {self.kind} {self.name}"

    @property
    def setting(self) -> str:
        return f"species.{self.stock.name}.{self.kind}s.{self.name}"

    def path_of(self, setting: str) -> tuple[str, ...]:
        """The path in model.toml to one of this series' settings, as a tuple of keys."""
        return "species", self.stock.name, f"{self.kind}s", self.name, setting

    @property
    def leader(self) -> str:
        """The name of the fleet whose F this one uses: its own, unless `shares_f_with` is set."""
        return getattr(self.settings, "shares_f_with", None) or self.name

    @property
    def has_numbers(self) -> np.ndarray:
        """(year) whether some number at age is observed."""
        return np.isfinite(self.numbers).sum(axis=1) > 0

    @property
    def has_amount(self) -> np.ndarray:
        """(year) whether a catch or an index is observed, as a total or as numbers at age."""
        return np.isfinite(self.totals) | self.has_numbers

    @property
    def f_states(self) -> AgeLabels:
        """For each age, the age that labels its F. It is None where one F serves all ages."""
        assert isinstance(self.settings, FleetSettings)
        if not self.settings.f_by_age:
            return dict.fromkeys(self.ages)
        return tied_labels(self.ages, self.settings.f_tied_ages)

    def log_f_key(self, year: int, age: int | None = None) -> Key:
        return Key("log_f", self.stock.name, self.leader, year=year, age=age)

    def log_f_keys(self, year: int) -> list[Key]:
        """The year's log F: one in all, or one for each group of ages."""
        return [self.log_f_key(year, age) for age in dict.fromkeys(self.f_states.values())]

    @property
    def total_sd_key(self) -> Key:
        return Key("log_total_sd", self.stock.name, self.name)

    def catchability_key(self, block: range) -> Key:
        year = block.start if block != self.years else None
        return Key("log_catchability", self.stock.name, self.name, year=year)

    def catchability_blocks(self) -> list[range]:
        assert isinstance(self.settings, SurveySettings)
        yearly = self.years[1:] if self.settings.catchability_step_sd else []
        starts = [self.years.start, *(self.settings.catchability_breaks or yearly), self.years.stop]
        return [range(*starts[at : at + 2]) for at in range(len(starts) - 1)]


def sample_groups(series: list[Series], measure: Measure) -> list[tuple[Series, Samples]]:
    return [(one, samples) for one in series for samples in one.samples_of(measure)]


@dataclass(frozen=True)
class Link:
    predator: Stock
    prey: Stock
    settings: LinkSettings


class Food(NamedTuple):
    """One item of a diet: other food, a prey species, or one age or sex of it."""

    prey: str
    age: int | None = None
    sex: Sex = None

    @property
    def is_part(self) -> bool:
        """Whether it is less than the whole of its species."""
        return self.age is not None or self.sex is not None

    def columns_in(self, prey: Stock) -> list[int]:
        """Its positions among the prey's own cells."""
        return prey.columns_of(prey.ages if self.age is None else [self.age], self.sex)


@dataclass(frozen=True)
class DietRecord:
    """One predator's diet over a range of ages and years. The proportions sum to 1."""

    predator: Stock
    ages: range
    years: range
    proportions: dict[Food, float]
    sample_size: float
    sex: Sex = None

    @property
    def cells(self) -> list[int]:
        return self.predator.cells_of(self.ages, self.sex)


@dataclass(frozen=True)
class MortalityEstimate:
    """An outside study's M or Z, per year, as a mean over these years and ages."""

    species: str
    study: str | None
    rate: str
    years: range
    ages: range
    value: float
    cv: float
    is_used: bool = True


@dataclass(frozen=True)
class Band:
    """Predator ages whose M1 depends on how much of one prey is eaten. `link` indexes the links."""

    link: int
    ratio_ages: range
    ages: range
    scale: float
    shape: float


class Assumption(NamedTuple):
    """What stands in for a fleet's unknown catch in one year. One field is set."""

    like_year: int | None = None
    """Status quo: F is that of this year."""
    f: float | None = None
    catch: float | None = None
    """In the units of the catch table."""
    gap_sd: float | None = None
    """F is estimated, by steps of this sd in log F from the years around."""


@dataclass(frozen=True)
class Design:
    settings: Settings
    years: range
    stocks: list[Stock]
    fleets: list[Series]
    surveys: list[Series]
    links: list[Link]
    """Empty when predation is off."""
    predation_years: range
    diets: list[DietRecord]
    """The records that are fitted."""
    bands: list[Band]
    registry: Registry
    registry_as_given: Registry
    """The registry after the user's rules, and before `assumptions` tied or fixed any F."""
    assumptions: dict[Key, Assumption] = field(default_factory=dict)
    """By the key of each log F whose catch is unknown, unless a rule or a walk decides that F."""
    given_diets: list[DietRecord] = field(default_factory=list)
    """The records that empirical suitabilities are computed from."""
    covariates: dict[str, dict[int, float]] = field(default_factory=dict)
    """Each covariate's value by year, which may run on past the model's years."""
    mortality_estimates: list[MortalityEstimate] = field(default_factory=list)

    @property
    def has_sexes(self) -> bool:
        return any(stock.settings.sexes == 2 for stock in self.stocks)

    def age_labels(self, stock: Stock, ages: Sequence[int] | None = None) -> dict[str, np.ndarray]:
        """The columns that label cells in a table: age, and sex if any species has two."""
        own = stock.ages if ages is None else ages
        sexes = {"sex": np.repeat([sex or "both" for sex in stock.sexes], len(own))}
        return (sexes if self.has_sexes else {}) | {"age": np.tile(own, len(stock.sexes))}

    @property
    def modelled(self) -> list[Stock]:
        return [stock for stock in self.stocks if not stock.is_outside]

    @property
    def is_state_space(self) -> bool:
        return any(stock.is_state_space for stock in self.stocks)

    @property
    def series(self) -> list[Series]:
        return self.fleets + self.surveys

    @property
    def leading_fleets(self) -> list[Series]:
        """The fleets that have F parameters of their own, and do not share another's."""
        return [fleet for fleet in self.fleets if fleet.leader == fleet.name]

    @property
    def curves(self) -> list[Curve]:
        used = dict.fromkeys(curve for series in self.series for curve in series.curves.values())
        return [one for curve in used for one in curve.each_sex]

    def with_series(self, change: Callable[[Series], Series]) -> "Design":
        """A copy in which each fleet and survey is replaced by `change` of it."""
        return replace(
            self, fleets=[*map(change, self.fleets)], surveys=[*map(change, self.surveys)]
        )

    def with_one_series(self, position: int, **fields: Any) -> "Design":
        """A copy with these fields replaced in `series[position]`."""
        chosen = self.series[position]
        return self.with_series(lambda one: replace(one, **fields) if one is chosen else one)

    def fished_years(self, fleet: Series) -> list[int]:
        """The years with an F: the catch is above zero, or unknown."""
        return self._years_with_any(
            fleet,
            [
                ((one.totals if one.name == one.leader else np.nan_to_num(one.totals)) != 0)
                | one.has_numbers
                for one in self._sharing_f(fleet)
            ],
        )

    def catch_years(self, fleet: Series) -> list[int]:
        """The years in which F is informed by a known catch, even 0, or by the fleet's discards."""
        return self._years_with_any(
            fleet,
            [
                one.has_amount
                if one.name == one.leader
                else (one.totals * one.settings.total_multiplier > 0) | one.has_numbers
                for one in self._sharing_f(fleet)
            ],
        )

    def last_catch_year(self, stock: Stock) -> int:
        """The stock's last year whose F is estimated from known catches, and not assumed.

        The fleet whose catches end first decides. One that had closed by then does not, nor one
        whose catches ended more than `LONGEST_LAG` years before the latest fleet's.
        """
        ends = [
            (known[-1], known[-1] in self.fished_years(fleet))
            for fleet in self.leading_fleets
            if fleet.stock.name == stock.name and fleet.stock.years[-1] in fleet.years
            if (known := self.catch_years(fleet))
        ]
        latest = max((end for end, _ in ends), default=self.stocks[stock.position].years[-1])
        lagging = (end for end, is_open in ends if is_open and end >= latest - LONGEST_LAG)
        return min(lagging, default=latest)

    def _sharing_f(self, fleet: Series) -> list[Series]:
        own = (one for one in self.fleets if one.stock is fleet.stock)
        return [one for one in own if one.leader == fleet.leader]

    def _years_with_any(self, fleet: Series, flags: list[np.ndarray]) -> list[int]:
        is_flagged = np.any(flags, axis=0)
        years = (year for year in fleet.years if year in fleet.stock.years)
        return [year for year in years if is_flagged[year - self.years.start]]
