"""Who eats whom in a design, and the records of their diets."""

from dataclasses import dataclass
from typing import NamedTuple

from msscaa.catch_at_age.design.stock import Sex, Stock
from msscaa.catch_at_age.processes.predation.settings import LinkSettings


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
class Band:
    """Predator ages whose M1 depends on how much of one prey is eaten. `link` indexes the links."""

    link: int
    ratio_ages: range
    ages: range
    scale: float
    shape: float
