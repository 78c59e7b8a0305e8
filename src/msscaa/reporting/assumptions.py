"""What a model assumes, in plain sentences made from its settings."""

from collections.abc import Iterator

from msscaa.catch_at_age.design import CLASS_NAMES, Design, Series, Stock
from msscaa.catch_at_age.keys import Key
from msscaa.catch_at_age.settings import SurveySettings
from msscaa.errors import spans

_CURVES = {
    "logistic": "rises to a plateau",
    "double_logistic": "is a dome",
    "descending": "falls with age",
    "smooth": "is free by age, under penalties that smooth it",
    "at_age": "is free by age",
    "fixed": "is given",
    "by_year": "is given for each year",
    "shared": "is that of another series",
}
_RANDOM = {"m1": "M1", "f": "F", "first_year": "the first year's numbers"}


def assumptions_of(design: Design) -> list[tuple[str | None, list[str]]]:
    """The sentences about the whole model, under None, and then those about each species."""
    return [
        (None, [*_general(design)]),
        *((one.name, [*_of_stock(design, one)]) for one in design.stocks),
    ]


def _general(design: Design) -> Iterator[str]:
    yield (
        "Each stock is closed and lives in one area. Its oldest age includes all older fish, and "
        "mortality is even through the year."
    )
    yield (
        "Weights, maturity and rations are taken as known, so their errors are in no interval. "
        "Intervals also take the model itself as right."
    )
    yield "Catches and indices have lognormal errors."
    if not design.links:
        yield "There is no predation between the stocks."
        return
    own = design.settings.predation
    numbers = "the year's mean numbers" if own.numbers == "mean" else "the numbers of 1 January"
    yield (
        "Predators always eat their whole ration. They share it among prey by suitable biomass, "
        f"with a {own.response.replace('_', ' ')} response, on {numbers}."
    )
    if own.ecosystem_biomass:
        yield (
            f"Other food is what the modelled fish leave of a constant {own.ecosystem_biomass:,g} "
            f"{design.settings.units.biomass}, unless a predator has its own."
        )


def _of_stock(design: Design, stock: Stock) -> Iterator[str]:
    own = stock.settings
    yield f"Ages {spans(stock.ages)}, in {spans(stock.years)}{', by sex' * (own.sexes == 2)}."
    if prey := [link.prey.name for link in design.links if link.predator is stock]:
        how = "taken from its diets as known" if stock.is_empirical else "set by relative size"
        yield f"It eats {', '.join(prey)}, with suitabilities {how}."
    if stock.is_outside:
        yield "Its biomass is given, and is taken as known."
        return
    free = {
        one.key.name for one in design.registry if one.key.species == stock.name and not one.fixed
    }
    yield _mortality(design, stock, free)
    if not free:
        yield "All its parameters are fixed at given values: none is estimated."
        return
    has_recruits = "log_recruitment" in free
    yield _recruitment(stock) if has_recruits else "Recruits are fixed at given values."
    if own.sexes == 2:
        yield f"{own.female_recruits:.0%} of recruits are female, and SSB is the females'."
    if any(one.stock is stock and one.is_sampled("lengths").any() for one in design.series):
        yield "Length at age is given, and is the same in all years."
    if own.ageing_error != "none":
        yield "Ages are misread at given rates."
    if not stock.has("maturity"):
        yield "It has no maturity at age, and so no SSB."
    if random := [_RANDOM.get(name, name) for name in own.random_effects]:
        yield f"These vary at random, and are integrated out: {', '.join(random)}."
    yield from (_of_series(design, one) for one in design.series if one.stock is stock)
    for group in own.correlated_surveys:
        yield f"The errors of {' and '.join(group)} correlate."


def _mortality(design: Design, stock: Stock, free: set[str]) -> str:
    """`free` holds the names of the stock's parameters that are not fixed."""
    own, is_estimated = stock.settings, "log_m1_factor" in free
    if "log_m1_deviation" in free:
        level = "an estimated" if is_estimated else "a given"
        m1 = f"varies at random by age and year, about {level} level"
    elif is_estimated:
        m1 = "walks at random" if own.m1 == "random_walk" else "has an estimated level"
    else:
        m1 = "is given"
    text = f"Natural mortality other than modelled predation (M1) {m1}"
    if own.m1_covariates:
        text += f", and follows {', '.join(own.m1_covariates)}"
    if own.prey_dependent_m1 and design.bands:
        text += f", but at some ages it rises when less {own.prey_dependent_m1.prey} is eaten"
    predators = [link.predator.name for link in design.links if link.prey is stock]
    return f"{text}." + f" Predation (M2) is by {', '.join(predators)}." * bool(predators)


def _recruitment(stock: Stock) -> str:
    own, form = stock.settings, getattr(stock.stock_recruit, "form", "constant")
    if own.recruitment_process == "random_walk":
        text = "walk at random, whatever the SSB"
    elif form != "constant":
        text = f"vary about a {form.title()} curve of SSB"
    elif own.recruitment_sd or stock.is_random("recruitment"):
        text = "vary about a mean, whatever the SSB"
    else:
        text = "are estimated freely each year, whatever the SSB"
    if own.recruitment_process == "ar1":
        text += ", with deviations that correlate from year to year"
    drivers = ", ".join(own.recruitment_covariates)
    return f"Recruits {text}{f', and follow {drivers}' * bool(drivers)}."


def _of_series(design: Design, series: Series) -> str:
    own, facts = series.settings, []
    deviations = "random deviations by age and year" if own.selectivity_sd else None
    if getattr(own, "f_by_age", False):
        facts.append("F walks at random at each age")
    elif getattr(own, "catchability", None) == "by_age":
        facts.append("catchability is estimated by age")
    elif len(series.ages) > 1 and not getattr(own, "is_ssb", False):
        forms = dict.fromkeys(_CURVES[block.form] for block in own.selectivity)
        each = (one for curve in series.curves.values() for one in curve.each_sex)
        if _are_fixed(design, [at for one in each for at in one.parameters]):
            forms = {_CURVES["fixed"]: None}
        when = f" in {len(own.selectivity)} blocks of years" * (len(own.selectivity) > 1)
        blocks = (curve.block for curve in series.curves.values())
        if any(block.varies or block.form == "by_year" for block in blocks):
            when = ", and changes every year"
        if deviations:
            when, deviations = f"{when}, apart from {deviations}", None
        facts.append(f"selectivity {' and then '.join(forms)}{when}")
    if deviations:
        facts.append(f"selectivity has {deviations}")
    if isinstance(own, SurveySettings) and own.catchability != "by_age" and series.has_amount.any():
        facts.append(_catchability(design, series, own))
    for measure in (one for one in CLASS_NAMES if series.is_sampled(one).any()):
        name = series.distribution(measure).name.replace("_", " ").replace("dirichlet", "Dirichlet")
        facts.append(f"{measure} are {name if series.multiplier(measure) else 'not fitted'}")
    if years := [year for one in getattr(own, "catch_multipliers", []) for year in one.years]:
        facts.append(f"the true catch of {spans(years)} is a multiple of the reported one")
    facts += ["numbers at age are lognormal"] * bool(series.has_numbers.any())
    return f"{series.kind.capitalize()} {series.name}: {'; '.join(facts) or 'one age'}."


def _are_fixed(design: Design, positions: list[int]) -> bool:
    """Whether there are such parameters, and none is estimated."""
    return bool(positions) and all(design.registry[at].is_constant for at in positions)


def _catchability(design: Design, survey: Series, own: SurveySettings) -> str:
    logs = design.registry.matching(Key("log_catchability", survey.stock.name, survey.name))
    is_estimated = isinstance(own.catchability, str) and not _are_fixed(design, logs)
    if own.catchability_step_sd:
        first = "an estimated" if is_estimated else "a given"
        return f"catchability walks at random from {first} first value"
    changes = len(survey.catchability_blocks()) > 1 or own.catchability_covariates
    given = "estimated" if is_estimated else "given"
    return f"catchability is {given} and {'changes' if changes else 'constant'}"
