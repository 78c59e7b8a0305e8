"""Which parameters a design has, with their default bounds and priors."""

import math
from typing import Any, NamedTuple

from msscaa.catch_at_age.design import Curve, Design, Stock
from msscaa.catch_at_age.keys import Key
from msscaa.catch_at_age.processes.fishing.settings import HIGHEST_F
from msscaa.catch_at_age.settings import SurveySettings
from msscaa.engine.parameters import Parameter, Registry

LOG_GUARD = 30.0
SMALLEST_SD, FIRST_GUESS_AT_SD, LARGEST_SD = 0.005, 0.5, 10.0
HIGHEST_RICKER_STEEPNESS = 20.0
HIGHEST_SELECTIVITY = 100.0
"""With `may_exceed_one`, as a multiple of the full ages'."""
HIGHEST_LOG_AGES_THETA = 5.0
"""Here the effective sample size is within 1% of the given one. Beyond, rounding takes over."""
HIGHEST_LOG_DIET_THETA = 7.0


class CurveParameter(NamedTuple):
    """A selectivity form's parameter: an age at `share` of the age range, or a log width."""

    name: str
    share: float | None = None


_ASCENDING = (CurveParameter("inflection_point", 0.25), CurveParameter("log_width"))
CURVE_PARAMETERS = {
    "logistic": _ASCENDING,
    "double_logistic": (
        *_ASCENDING,
        CurveParameter("descending_inflection_point", 1.0),
        CurveParameter("descending_log_width"),
    ),
}


def register_parameters(design: Design) -> None:
    """Fill the design's registry."""
    registry = design.registry
    for stock in design.modelled:
        for age in stock.ages:
            _add_log(registry, Key("log_first_year_numbers", stock.name, age=age))
        for year in stock.years[1:]:
            _add_log(
                registry,
                Key("log_recruitment", stock.name, year=year),
                is_random="recruitment" in stock.settings.random_effects,
            )
    for fleet in design.leading_fleets:
        for year in design.fished_years(fleet):
            _add_log(registry, fleet.log_f_key(year), upper=math.log(HIGHEST_F))
    for curve in design.curves:
        _add_curve(design, curve)
    for survey in design.surveys:
        assert isinstance(survey.settings, SurveySettings)
        given = survey.settings.catchability
        step_sd, is_random = (
            survey.settings.catchability_step_sd,
            "catchability" in survey.stock.settings.random_effects,
        )
        for block in survey.catchability_blocks() if given != "analytic" or step_sd else []:
            key = survey.catchability_key(block)
            value = None if isinstance(given, str) else math.log(given)
            is_step = bool(step_sd) and block.start > survey.years.start
            _add_log(
                registry,
                key,
                value=value,
                fixed=value is not None and not is_step,
                is_random=is_random and is_step,
            )
        if step_sd:
            _add_sd(
                registry,
                Key("log_catchability_sd", survey.stock.name, survey.name),
                step_sd,
                is_random,
            )
    for stock in design.modelled:
        _add_processes(registry, stock)
    for series in design.series:
        if series.settings.ages_likelihood != "multinomial":
            key = Key("log_ages_theta", series.stock.name, series.name)
            _add_log(registry, key, upper=HIGHEST_LOG_AGES_THETA)
    for stock in dict.fromkeys(record.predator for record in design.diets):
        if stock.settings.diet_likelihood != "multinomial":
            _add_log(registry, Key("log_diet_theta", stock.name), upper=HIGHEST_LOG_DIET_THETA)
    for link in design.links:
        key = Key("log_vulnerability", predator=link.predator.name, prey=link.prey.name)
        _add_log(registry, key)
        given_values = {"eta": link.settings.eta, "log_sigma": math.log(link.settings.sigma)}
        if link.settings.sigma_above is not None:
            given_values["log_sigma_above"] = math.log(link.settings.sigma_above)
        for name, value in given_values.items():
            _add_log(registry, key._replace(name=name), value=value, fixed=True)


def _add_log(registry: Registry, key: Key, upper: float = LOG_GUARD, **given: Any) -> None:
    registry.add(Parameter(key, -LOG_GUARD, upper, (True, True), **given))


def _add_sd(registry: Registry, key: Key, sd: float, is_random: bool) -> None:
    """It is estimated only with its deviations integrated out: otherwise it would go to zero."""
    lower, upper = min(math.log(SMALLEST_SD), math.log(sd)), max(math.log(LARGEST_SD), math.log(sd))
    registry.add(Parameter(key, lower, upper, (True, True), math.log(sd), fixed=not is_random))


def _add_processes(registry: Registry, stock: Stock) -> None:
    """The parameters of the stock-recruit curve, the first year's state and M1."""
    settings, name = stock.settings, stock.name
    if (curve := stock.stock_recruit) is not None:
        _add_log(registry, Key("log_r0", name))
        if curve.form != "constant":
            highest = 0.0 if curve.form == "beverton-holt" else math.log(HIGHEST_RICKER_STEEPNESS)
            registry.add(Parameter(Key("log_steepness", name), math.log(0.2001), highest))
        sd, is_random = (
            settings.recruitment_sd or FIRST_GUESS_AT_SD,
            "recruitment" in settings.random_effects,
        )
        _add_sd(registry, Key("log_recruitment_sd", name), sd, is_random)
    if settings.first_year_state and settings.first_year_state.state == "depleted":
        _add_log(registry, Key("log_depletion", name))
    is_random = "m1" in settings.random_effects
    years: list[int | None] = {"given": [], "estimated": [None], "random_walk": [*stock.years]}[
        settings.m1
    ]
    for year in years:
        key = Key("log_m1_factor", name, year=year)
        registry.add(
            Parameter(key, -10.0, 5.0, (True, True), is_random=is_random and year != years[0])
        )
    if settings.m1_step_sd:
        _add_sd(registry, Key("log_m1_sd", name), settings.m1_step_sd, is_random)


def _add_curve(design: Design, curve: Curve) -> None:
    key = Key("selectivity", curve.species, curve.series, year=curve.first_year)
    stock = next(stock for stock in design.stocks if stock.name == curve.species)
    ages, block = sorted(curve.ages), curve.block
    parameters = []
    if block.form in CURVE_PARAMETERS:
        for name, share in CURVE_PARAMETERS[block.form]:
            parameters.append(_shape_parameter(key._replace(name=name), share, ages))
            if not design.settings.default_priors:
                parameters[-1].prior_mean, parameters[-1].prior_sd = None, math.inf
    else:
        given = dict(zip(stock.ages, block.values or [], strict=False))
        given |= dict.fromkeys(block.full_ages or [], 1.0)
        for age in ages:
            value = given.get(age)
            is_open = bool(block.may_exceed_one)
            upper = HIGHEST_SELECTIVITY if is_open else max(1.0, value or 0.0)
            parameters.append(
                Parameter(
                    key._replace(age=age), 0.0, upper, (False, is_open), value, value is not None
                )
            )
    curve.parameters = [design.registry.add(parameter) for parameter in parameters]


def _shape_parameter(key: Key, share: float | None, ages: list[int]) -> Parameter:
    """The weak priors keep a curve from running to a step, or off the ages, on thin data."""
    if share is None:
        return Parameter(key, -5.0, 5.0, (True, True), prior_mean=0.0, prior_sd=1.5)
    count = ages[-1] - ages[0] + 1
    return Parameter(
        key,
        lower=ages[0] - 3.0 * count,
        upper=ages[-1] + 3.0 * count,
        limits_are_guards=(True, True),
        prior_mean=ages[0] + share * (count - 1),
        prior_sd=float(count),
    )
