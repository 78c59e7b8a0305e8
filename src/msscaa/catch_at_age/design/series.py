"""A fleet or a survey of a design, with its selectivity curves and its samples."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from msscaa.catch_at_age.age_groups import AgeLabels, tied_labels
from msscaa.catch_at_age.design.stock import Sex, Stock
from msscaa.catch_at_age.keys import Key
from msscaa.catch_at_age.processes.selectivity.settings import SelectivityBlock
from msscaa.catch_at_age.settings import (
    FleetSettings,
    SurveySettings,
)
from msscaa.distributions.choices import COMPOSITIONS
from msscaa.distributions.composition import CompositionDistribution
from msscaa.engine.arrays import Floats

Measure = Literal["ages", "lengths"]
CLASS_NAMES: dict[Measure, str] = {"ages": "age", "lengths": "length"}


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
    def is_unfished(self) -> np.ndarray:
        """(year) whether it is a fleet with a catch of 0, which leaves nothing to sample."""
        return (self.totals == 0) & (self.kind == "fleet")

    @property
    def has_amount(self) -> np.ndarray:
        """(year) whether a catch or an index is observed, as a total or as numbers at age."""
        return (np.isfinite(self.totals) & ~self.has_idle_total) | self.has_numbers

    @property
    def has_idle_total(self) -> np.ndarray:
        """(year) a total that stands alone and unfitted, in a series fitted as numbers at age."""
        is_by_numbers = not self.settings.total_multiplier and self.has_numbers.any()
        return (self.totals > 0) & ~self.has_numbers & is_by_numbers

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
