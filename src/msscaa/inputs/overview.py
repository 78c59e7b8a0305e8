"""What an assessment holds, in a few lines, so that the user can see how it was read."""

import numpy as np

from msscaa.catch_at_age.design import CLASS_NAMES, Design, Series
from msscaa.catch_at_age.settings import SurveySettings
from msscaa.errors import spans


def overview(design: Design) -> list[str]:
    free = sum(not parameter.fixed for parameter in design.registry)
    lines = [
        f"{design.settings.name}, {spans(design.years)}: {len(design.stocks)} species, "
        f"{len(design.links)} links, {len(design.diets + design.given_diets)} diet records, "
        f"{free} free parameters."
    ]
    for stock in design.stocks:
        prey = [link.prey.name for link in design.links if link.predator is stock]
        facts = [f"ages {spans(stock.ages)}", spans(stock.years)]
        facts += (
            ["an outside predator"]
            if stock.is_outside
            else []
            if stock.has("maturity")
            else ["no maturity, so no SSB"]
        )
        facts += ["two sexes"] * (stock.settings.sexes == 2)
        facts += ["ageing error"] * (stock.settings.ageing_error != "none")
        facts += [f"eats {', '.join(prey)}"] if prey else []
        if count := sum(one.species == stock.name for one in design.mortality_estimates):
            facts.append(f"outside estimates of mortality: {count}")
        if random := stock.settings.random_effects:
            facts.append(f"random {', '.join(random)}")
        lines.append(f"{stock.name}: {'; '.join(facts)}")
        lines += [_series_line(series) for series in design.series if series.stock is stock]
    return lines


def _series_line(series: Series) -> str:
    settings = series.settings
    facts = [
        f"{np.isfinite(series.totals).sum()} years in {settings.units}"
        + (" (switched off)" if settings.total_multiplier == 0 else ""),
        ", ".join(
            f"{series.is_sampled(measure).sum() * (series.multiplier(measure) > 0)} with {measure}"
            for measure in CLASS_NAMES
            if series.samples_of(measure)
        ),
        f"selectivity {' then '.join(block.form for block in settings.selectivity)}",
    ]
    if series.has_numbers.any():
        facts[:2] = [f"{series.has_numbers.sum()} years of numbers at age"] + facts[:2] * bool(
            settings.total_multiplier or series.is_sampled().any()
        )
    if getattr(settings, "f_by_age", False):
        facts[-1] = "F by age"
    elif getattr(settings, "catchability", None) == "by_age":
        facts[-1] = "catchability by age"
    facts += (
        [f"month {settings.month}".removesuffix(".0")]
        if isinstance(settings, SurveySettings)
        else []
    )
    return f"  {series.kind} {series.name}: {', '.join(facts)}"
