"""Parses MSCAA's .dat and .pin files. specs/mscaa.md lists the order of their numbers."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from msscaa.catch_at_age.design import inclusive
from msscaa.engine.arrays import Floats
from msscaa.errors import refusal
from msscaa.formats.tokens import Tokens

END_MARKER = 54321
PHASES = (
    "mean recruitment",
    "mean F",
    "recruitment deviations",
    "F deviations",
    "survey selectivity",
    "fishery selectivity",
    "first-year numbers",
)
_WEIGHTS = ("catch", "catch ages", "biomass", "first year", "recruitment", "diet")


@dataclass
class SpeciesBlock:
    """What the file gives for one species. Ages start at 1."""

    years: range
    ages: range
    first_fished: int
    fully_fished: int
    fully_surveyed: int
    full_survey_selectivity: float
    phases: dict[str, int]
    weights: dict[str, float]
    biomass_floor: float
    cv_limit: float
    index_weights: Floats
    survey_age_weights: Floats
    arrays: dict[str, np.ndarray] = field(default_factory=dict)


@dataclass
class LinkBlock:
    predator: int
    prey: int
    phase: int
    eta: float
    sigma_below: float
    sigma_above: float


@dataclass
class DataFile:
    predation_on: bool
    catch_offset: float
    other_offset: float
    ecosystem_biomass: float
    other_food_weight: float
    predation_years: range
    diet_bins: list[range]
    bin_years: int
    m1_first_years: list[int]
    species: list[SpeciesBlock]
    links: list[LinkBlock]


def read_data_file(path: Path) -> DataFile:
    tokens = Tokens(path)
    tokens.take("the run number")
    predation_on = bool(tokens.count("the predation switch", 0, 1))
    count = tokens.count("the number of species", 1, 200)
    surveys = tokens.count("the number of surveys", 0, 100)
    catch_offset, other_offset = tokens.take("an offset", 2, lowest=0).tolist()
    link_count = tokens.count("the number of links", 0, count * count)
    bin_years = tokens.count("the years in a diet bin", 1, 9999)
    ecosystem_biomass = float(tokens.take("the ecosystem biomass", lowest=0))
    tokens.require(
        ecosystem_biomass > 0 or not predation_on, "the ecosystem biomass must be above 0"
    )
    other_food_weight = float(tokens.take("the other-food penalty's weight", lowest=0))

    first_years = tokens.whole("a first year", count, lowest=0, highest=9999)
    last_years = tokens.whole("a last year", count, lowest=0, highest=9999)
    tokens.require(last_years > first_years, "a last year must follow the first")
    first, last = tokens.whole("a year of predation", 2, lowest=0, highest=9999).tolist()
    tokens.require(np.array([True, last >= first]), "predation must not end before it starts")
    if predation_on and link_count:
        inside = np.array([first >= first_years.max(), last <= last_years.min()])
        tokens.require(inside, "a year of predation must be one that all species share")
    ages = tokens.whole("a number of ages", count, lowest=1, highest=200)
    periods = tokens.count("the number of M1 periods", 1, 1000)
    blocks = tokens.whole("a number of catchability periods", count, lowest=1, highest=1000)

    first_fished = tokens.whole("a first age fished", count, lowest=1)
    fully_fished = tokens.whole("a first age fully fished", count)
    in_order = (first_fished <= fully_fished) & (fully_fished <= ages + 1)
    tokens.require(in_order, "a first age fully fished must lie from the first fished to the last")
    fully_surveyed = tokens.whole("a first age fully surveyed", count, lowest=0)
    tokens.require(fully_surveyed <= ages, "a first age fully surveyed must not pass the last age")
    full_selectivity = tokens.take("a full survey selectivity", count, lowest=0)
    phases = tokens.whole("a phase", len(PHASES), count)

    pairs = tokens.whole("a predator or prey", 2, link_count, lowest=1, highest=count) - 1
    link_phases = tokens.whole("a vulnerability phase", link_count)
    m1_first_years = tokens.whole("the first year of an M1 period", periods)
    tokens.require(np.diff(m1_first_years, prepend=-np.inf) > 0, "M1 periods must be in order")
    weights = tokens.take("a data or penalty weight", len(_WEIGHTS), count, lowest=0)
    floors, cv_limits = tokens.take("a penalty's threshold", 2, count, lowest=0)
    survey_weights = tokens.take("a survey's weight", 2, count, surveys, lowest=0)
    species = [
        SpeciesBlock(
            inclusive(int(first_years[at]), int(last_years[at])),
            inclusive(1, int(ages[at])),
            int(first_fished[at]),
            int(fully_fished[at]),
            int(fully_surveyed[at] or ages[at]),
            float(full_selectivity[at]),
            dict(zip(PHASES, phases[:, at].tolist(), strict=True)),
            dict(zip(_WEIGHTS, weights[:, at].tolist(), strict=True)),
            float(floors[at]),
            float(cv_limits[at]),
            *survey_weights[:, at],
        )
        for at in range(count)
    ]
    for block in species:
        block.arrays["m2"] = tokens.take("a fixed M2", len(block.ages), lowest=0)
    links = _read_links(tokens, count, pairs, link_phases)
    _read_survey_settings(tokens, species, surveys, blocks)
    diet_bins = [
        inclusive(year, min(year + bin_years - 1, last))
        for year in range(first, last + 1, bin_years)
    ]
    _read_series(tokens, species, surveys, periods, len(diet_bins))
    tokens.require(
        tokens.take("the end marker") == END_MARKER, f"the end marker must be {END_MARKER}"
    )
    if tokens.remaining:
        raise refusal(tokens.place(tokens.at), "there are numbers after the end marker.")
    return DataFile(
        predation_on,
        catch_offset,
        other_offset,
        ecosystem_biomass,
        other_food_weight,
        inclusive(first, last),
        diet_bins,
        bin_years,
        m1_first_years.tolist(),
        species,
        links,
    )


def _read_links(
    tokens: Tokens, count: int, pairs: np.ndarray, phases: np.ndarray
) -> list[LinkBlock]:
    linked = np.zeros((count, count), dtype=bool)
    linked[pairs[0], pairs[1]] = True
    matrices = [tokens.take("eta", count, count)]
    for side in ("below", "above"):
        matrices.append(tokens.take(f"sigma {side} eta", count, count))
        tokens.require(~linked | (matrices[-1] > 0), f"sigma {side} eta must be above 0 for a link")
    return [
        LinkBlock(predator, prey, phase, *(float(matrix[predator, prey]) for matrix in matrices))
        for predator, prey, phase in zip(*pairs.tolist(), phases.tolist(), strict=True)
    ]


def _read_survey_settings(
    tokens: Tokens, species: list[SpeciesBlock], surveys: int, blocks: np.ndarray
) -> None:
    last_age = np.array([[block.ages[-1]] for block in species])
    youngest = tokens.whole("a first survey age", len(species), surveys, lowest=1)
    oldest = tokens.whole("a last survey age", len(species), surveys)
    in_order = (youngest <= oldest) & (oldest <= last_age)
    tokens.require(in_order, "a last survey age must lie from the first to the species' last")
    months = tokens.take("a survey month", len(species), surveys, lowest=0, highest=12)
    for at, block in enumerate(species):
        breaks = tokens.whole("the first year of a catchability period", max(blocks[at] - 1, 1))
        if blocks[at] > 1:
            rising = (np.diff(breaks, prepend=block.years[0]) > 0) & (breaks <= block.years[-1])
            tokens.require(rising, "catchability periods must start in order, within the years")
        block.arrays |= {"youngest": youngest[at], "oldest": oldest[at], "months": months[at]}
        block.arrays["breaks"] = breaks[: blocks[at] - 1]


def _read_series(
    tokens: Tokens, species: list[SpeciesBlock], surveys: int, periods: int, bins: int
) -> None:
    shapes = {
        "catch": lambda years, ages: (years,),
        "weight at age": lambda years, ages: (years, ages),
        "catch at age": lambda years, ages: (years, ages),
        "index": lambda years, ages: (surveys, years),
        "M1": lambda years, ages: (periods, ages),
        "consumption ratio": lambda years, ages: (years, ages),
        "survey catch at age": lambda years, ages: (surveys, years, ages),
        "diet": lambda years, ages: (bins, ages, len(species) + 1),
    }
    for name, shape in shapes.items():
        for number, block in enumerate(species, start=1):
            what = f"the {name} of species {number}"
            values = tokens.take(what, *shape(len(block.years), len(block.ages)), lowest=0)
            tokens.require((values > 0) | (name != "weight at age"), f"{what} must be above 0")
            block.arrays[name] = values


def read_parameter_file(path: Path, data: DataFile) -> tuple[Floats, list[dict[str, Floats]]]:
    """A .pin or .par file: the log vulnerabilities, and each species' values by phase name."""
    tokens = Tokens(path)
    vulnerabilities = tokens.take("a log vulnerability", len(data.links))
    values: list[dict[str, Floats]] = [{} for _ in data.species]
    sizes = {
        "mean recruitment": lambda block: 1,
        "mean F": lambda block: 1,
        "recruitment deviations": lambda block: len(block.years) - 1,
        "F deviations": lambda block: int((block.arrays["catch"] > 0).sum()),
        "survey selectivity": lambda block: block.fully_surveyed - 1,
        "fishery selectivity": lambda block: block.fully_fished - block.first_fished,
        "first-year numbers": lambda block: len(block.ages),
    }
    expected = len(data.links) + sum(size(b) for size in sizes.values() for b in data.species)
    if len(tokens.values) != expected:
        raise refusal(
            tokens.place(expected),
            f"the file has {len(tokens.values)} numbers, but the .dat file calls for {expected}. "
            "Correct it, or move it away to start from the data.",
        )
    for name, size in sizes.items():
        lowest, highest = (0, 1) if "selectivity" in name else (-100, 100)
        for number, (block, own) in enumerate(zip(data.species, values, strict=True), start=1):
            what = f"the {name} of species {number}"
            own[name] = tokens.take(what, size(block), lowest=lowest, highest=highest)
    return vulnerabilities, values
