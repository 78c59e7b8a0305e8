"""Whether the advice is right: against ASAP's reference points, and against simulated truth."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd
from common import fitted, markdown, reference
from scipy.optimize import brentq

import msscaa

ASSESSMENTS, FITTED_YEARS, YEARS_AHEAD = 200, 25, 3
YEARS = range(2000, 2000 + FITTED_YEARS)
RECRUITMENT_SD, CATCH_CV, INDEX_CV, AGES_SAMPLED, STOMACHS = 0.5, 0.05, 0.25, 60, 50
ECOSYSTEM, VULNERABILITY, RATION, ETA, SIGMA = 5000.0, 6.0, 3.0, 4.0, 1.2


class Stock(NamedTuple):
    weight: np.ndarray
    maturity: np.ndarray
    m1: float
    recruits: float
    fleet: np.ndarray
    survey: np.ndarray


def _stock(ages: int, size: float, growth: float, m1: float, recruits: float) -> Stock:
    age = np.arange(1, ages + 1)

    def logistic(middle: float) -> np.ndarray:
        curve = 1 / (1 + np.exp(-(age - middle) / 0.6))
        return curve / curve[-1]

    return Stock(
        size * age**growth, logistic(ages / 3), m1, recruits, logistic(ages / 3), logistic(1.3)
    )


STOCKS = {"predator": _stock(8, 0.5, 1.3, 0.2, 30.0), "prey": _stock(5, 0.02, 1.0, 0.25, 3000.0)}


def _f40(stock: Stock, natural: np.ndarray) -> float:
    def spawners(f: float) -> float:
        total = natural + f * stock.fleet
        alive = np.exp(total - total.cumsum())
        alive[-1] /= 1 - np.exp(-total[-1])
        return (alive * stock.weight * stock.maturity * np.exp(-total / 2)).sum()

    return brentq(lambda f: spawners(f) / spawners(0) - 0.4, 0, 20)


def _feeding(numbers: dict[str, np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """M2 by the prey's age, and its share of the diet by the predator's age."""
    eater, eaten = STOCKS["predator"], STOCKS["prey"]
    ratio = np.log(eater.weight[:, None] / eaten.weight)
    suitability = VULNERABILITY * np.exp(-((ratio - ETA) ** 2) / (2 * SIGMA**2))
    biomass = numbers["prey"] * eaten.weight
    available = ECOSYSTEM - biomass.sum() + suitability @ biomass
    appetite = RATION * numbers["predator"] * eater.weight
    return appetite / available @ suitability, suitability @ biomass / available


def simulated(seed: int) -> tuple[msscaa.Assessment, dict[str, tuple[float, float]]]:
    """Data from an operating model in NumPy, and each stock's true F / F40 and future SSB."""
    generator = np.random.default_rng(seed)
    numbers = {
        name: one.recruits * np.exp(-0.6 * np.arange(len(one.weight)))
        for name, one in STOCKS.items()
    }
    log_f, f40, f_ratio, ssb = dict.fromkeys(STOCKS, 0.0), {}, {}, {}
    rows: dict[str, list[tuple[object, ...]]] = {"catch": [], "index": [], "ages": [], "diet": []}
    history: dict[str, list[np.ndarray]] = {name: [] for name in STOCKS}

    def observe(
        table: str, name: str, year: int, at_age: np.ndarray, total: float, cv: float
    ) -> None:
        series = "trawl" if table == "catch" else "spring"
        rows[table].append(
            (name, series, year, total * generator.lognormal(0, np.sqrt(np.log1p(cv**2))), cv)
        )
        counts = generator.multinomial(AGES_SAMPLED, at_age / at_age.sum())
        rows["ages"] += [
            (name, series, year, age, count, AGES_SAMPLED) for age, count in enumerate(counts, 1)
        ]

    for year in range(YEARS[0] - 20, YEARS.stop + YEARS_AHEAD):
        m2, shares = _feeding(numbers)
        for age, share in enumerate(shares, 1) if year in YEARS[::3] else []:
            eaten = generator.binomial(STOMACHS, share) / STOMACHS
            for food, part in (("prey", eaten), ("other", 1 - eaten)):
                rows["diet"].append(("predator", age, age, year, year, food, part, STOMACHS))
        for name, stock in STOCKS.items():
            natural = stock.m1 + (m2 if name == "prey" else 0 * stock.weight)
            history[name].append(natural)
            log_f[name] = 0.8 * log_f[name] + generator.normal(0, 0.2)
            f = 0.3 * np.exp(log_f[name]) if year <= YEARS[-1] else f40[name]
            total = natural + f * stock.fleet
            if year in YEARS:
                caught = f * stock.fleet / total * numbers[name] * (1 - np.exp(-total))
                seen = stock.survey * numbers[name] * np.exp(-total / 4)
                observe("catch", name, year, caught, caught @ stock.weight, CATCH_CV)
                observe("index", name, year, seen, seen.sum(), INDEX_CV)
            if year == YEARS[-1]:
                f40[name] = _f40(stock, np.mean(history[name][-5:], axis=0))
                f_ratio[name] = f / f40[name]
            ssb[name] = (numbers[name] * stock.weight * stock.maturity * np.exp(-total / 2)).sum()
            survivors = numbers[name] * np.exp(-total)
            recruits = stock.recruits * generator.lognormal(0, RECRUITMENT_SD)
            numbers[name] = np.r_[recruits, survivors[:-2], survivors[-2:].sum()]
    return _assessment(rows), {name: (f_ratio[name], ssb[name]) for name in STOCKS}


def _assessment(rows: dict[str, list[tuple[object, ...]]]) -> msscaa.Assessment:
    """The model has the operating model's form, and the template's weak prior on recruitment."""
    species = {
        "recruitment_sd": 1.0,
        "fleets": {"trawl": {"selectivity": "logistic"}},
        "surveys": {"spring": {"selectivity": "logistic", "month": 3}},
    }
    settings = {
        "predation": {"ecosystem_biomass": ECOSYSTEM},
        "species": dict.fromkeys(STOCKS, species),
        "links": [{"predator": "predator", "prey": "prey", "eta": ETA, "sigma": SIGMA}],
    }
    columns = {
        "biology": "species age weight maturity m1 consumption_ratio",
        "catch": "species fleet year catch cv",
        "index": "species survey year index cv",
        "ages": "species series year age value sample_size",
        "diet": "predator first_age last_age first_year last_year prey proportion sample_size",
    }
    rows["biology"] = [
        (name, age, weight, maturity, stock.m1, RATION if name == "predator" else None)
        for name, stock in STOCKS.items()
        for age, (weight, maturity) in enumerate(zip(stock.weight, stock.maturity, strict=True), 1)
    ]
    return msscaa.Assessment(
        settings,
        **{name: pd.DataFrame(rows[name], columns=text.split()) for name, text in columns.items()},
    )


def coverage(count: int = ASSESSMENTS) -> pd.DataFrame:
    """By species and result. A fit that does not converge counts as a miss."""
    rows = []
    for seed in range(count):
        assessment, truth = simulated(seed)
        fit = msscaa.fit(assessment, progress=False)
        projected = msscaa.project(fit, years=YEARS_AHEAD, seed=seed, progress=False).projection
        ssb = projected[
            (projected["quantity"] == "ssb") & (projected["year"] == projected["year"].max())
        ]
        ratios = msscaa.status(fit, peels=0).last_year.query("quantity == 'F_ratio'")
        for result, table, at in (
            ("SSB three years ahead", ssb, 1),
            ("F / F40 in the last year", ratios, 0),
        ):
            for row in table.itertuples():
                true = truth[row.species][at]
                covers = fit.converged and row.q05 <= true <= row.q95
                rows.append(
                    (result, row.species, fit.converged, covers, true < row.q05, true > row.q95)
                )
    table = pd.DataFrame(
        rows, columns=["Result", "Stock", "Converged", "Covered", "Truth below", "Truth above"]
    )
    return table.groupby(["Result", "Stock"], sort=False).mean().reset_index()


def intervals() -> str:
    table = coverage()
    shown = table.assign(**{name: table[name].map("{:.1%}".format) for name in table.columns[2:]})
    return f"""## The intervals of advice

{ASSESSMENTS} assessments of a predator and its prey, each with a new truth from an operating model that is
written apart from the engine, in `validation/advice.py`. There are {FITTED_YEARS} years, with a log sd of {RECRUITMENT_SD} in
recruitment, CVs of {CATCH_CV} in catch and {INDEX_CV} in the index, and {AGES_SAMPLED} fish in each age sample. The truth then
goes on at its own F40. The table shows how often the default 90% intervals of `project` and
`status` hold it. The model has the truth's form, and knows M1 and the weights: where those are
wrong, the intervals are too narrow.

{markdown(shown)}"""


def asap_reference_points() -> str:
    rows = []
    for name in ("simulated_c1", "simulated_c8"):
        folder = reference() / "asap" / name
        points = msscaa.refpoints(fitted(msscaa.load(folder / "asap3.DAT")), weights="last")
        ours, report = (
            points.reference_points.set_index("quantity")["value"],
            (folder / "asap3.rep").read_text(),
        )
        for point in ("F40", "F0.1", "Fmax", "Fmsy"):
            theirs = re.findall(rf"^ +{re.escape(point)}(?:%SPR)? +(\S+)", report, re.M)[0]
            rows.append((name, point, f"{ours[f'{point}_average']:.6f}", theirs))
    return f"""## ASAP's reference points

With the last year's weights, on the scale of the average F.

{markdown(pd.DataFrame(rows, columns=["File", "", "msscaa", "ASAP"]))}"""
