"""specs/model.md restated in scalar loops over the input tables. It shares no code with src/."""

from collections import defaultdict
from math import exp, log, sqrt
from statistics import fmean, pstdev

import pandas as pd


def floored(value, floor):
    return value if value >= floor else floor**2 / (2 * floor - value)


class PlainModel:
    def __init__(self, assessment, parameters):
        self.data, self.settings = assessment, assessment.settings
        self.species = self.settings["species"]
        self.parameters = parameters
        self.biology = {(r.species, r.year, r.age): r for r in assessment.biology.itertuples()}
        self.ages = {s: sorted({a for n, _, a in self.biology if n == s}) for s in self.species}
        self.years = {s: sorted({y for n, y, _ in self.biology if n == s}) for s in self.species}
        self.values = {
            tuple(x for x in row[:7] if not pd.isna(x)): row.estimate
            for row in parameters.itertuples(index=False)
        }
        self.terms = defaultdict(float)
        self.N, self.Z, self.M2, self.F, self.share, self.appetite = {}, {}, {}, {}, {}, {}
        for year in range(self.settings["first_year"], self.settings["last_year"] + 1):
            self.live(year)
        self.observe()
        self.penalize()

    def series(self, species, name):
        own = self.species[species]
        return (own.get("fleets", {}) | own.get("surveys", {}))[name]

    def covered(self, species, name):
        settings = self.series(species, name)
        low, high = settings.get("first_age", 0), settings.get("last_age", 999)
        return [age for age in self.ages[species] if low <= age <= high]

    def selectivity(self, species, name, year, age):
        blocks = self.series(species, name)["selectivity"]
        block = [b for b in blocks if b.get("first_year", 0) <= year][-1]
        if block["form"] == "shared":
            return self.selectivity(species, block["series"], year, age)
        label = (species, name, block.get("first_year", self.years[species][0]))[
            : 2 + (len(blocks) > 1)
        ]
        if block["form"] in ("at_age", "fixed"):
            return self.values["selectivity", *label, age]

        def limb(prefix, at):
            middle = self.values[f"{prefix}inflection_point", *label]
            return 1 / (1 + exp(-(at - middle) / exp(self.values[f"{prefix}log_width", *label])))

        ages = self.covered(species, name)
        if block["form"] == "logistic":
            return limb("", age) / limb("", ages[-1])
        dome = {at: limb("", at) * (1 - limb("descending_", at)) for at in ages}
        return dome[age] * sum(s**20 for s in dome.values()) / sum(s**21 for s in dome.values())

    def live(self, year):
        cells = [(s, year, a) for s in self.species if year in self.years[s] for a in self.ages[s]]
        for cell in cells:
            s, _, a = cell
            if year == self.years[s][0]:
                self.N[cell] = exp(self.values["log_first_year_numbers", s, a])
            elif a == self.ages[s][0]:
                self.N[cell] = exp(self.values["log_recruitment", s, year])
            else:
                sources = [
                    (s, year - 1, b) for b in ([a - 1, a] if a == self.ages[s][-1] else [a - 1])
                ]
                self.N[cell] = sum(self.N[c] * exp(-self.Z[c]) for c in sources)
            self.M2[cell] = self.biology[cell].m2
        shared_start = max(years[0] for years in self.years.values())
        if shared_start <= year <= self.settings["predation"]["last_year"]:
            self.eat(year, cells)
        for cell in cells:
            s, _, a = cell
            self.Z[cell] = self.biology[cell].m1 + self.M2[cell]
            for fleet in self.species[s].get("fleets", {}):
                log_f = self.values.get(("log_f", s, fleet, year))
                rate = 0 if log_f is None else exp(log_f) * self.selectivity(s, fleet, year, a)
                self.F[fleet, cell] = rate
                self.Z[cell] += rate

    def eat(self, year, cells):
        floors = {
            s: own.get("biomass_penalty", {}).get("floor", 0) for s, own in self.species.items()
        }
        biomass = {c: floored(self.N[c] * self.biology[c].weight, floors[c[0]]) for c in cells}
        links = {(link["predator"], link["prey"]): link for link in self.settings["links"]}
        predation = self.settings["predation"]
        eaten = {prey for _, prey in links}
        other = predation["ecosystem_biomass"] - sum(b for c, b in biomass.items() if c[0] in eaten)
        penalty = predation["other_food_penalty"]
        shortfall = min(other - penalty["floor"], 0)
        self.terms["other_food_penalty"] += penalty["weight"] * 0.01 * shortfall**2
        other = floored(other, penalty["floor"])
        self.M2 |= dict.fromkeys(cells, 0.0)
        for predator in cells:
            suitability = {}
            for prey in (cell for cell in cells if (predator[0], cell[0]) in links):
                link = links[predator[0], prey[0]]
                gap = log(self.biology[predator].weight / self.biology[prey].weight) - link["eta"]
                sigma = link["sigma"] if gap < 0 else link.get("sigma_above", link["sigma"])
                vulnerability = exp(self.values["log_vulnerability", predator[0], prey[0]])
                suitability[prey] = vulnerability * exp(-(gap**2) / (2 * sigma**2))
            food = other + sum(nu * biomass[prey] for prey, nu in suitability.items())
            ratio = self.biology[predator].consumption_ratio
            self.appetite[predator] = ratio * self.N[predator] * self.biology[predator].weight
            self.share[predator] = defaultdict(float, other=other / food)
            for prey, nu in suitability.items():
                self.M2[prey] += ratio * biomass[predator] * nu / food
                self.share[predator][prey[0]] += nu * biomass[prey] / food

    def at_age(self, species, name, year):
        settings, result = self.series(species, name), {}
        for age in self.covered(species, name):
            cell = (species, year, age)
            N, Z = self.N[cell], self.Z[cell]
            if name in self.species[species]["fleets"]:
                result[cell] = self.F[name, cell] / Z * N * (1 - exp(-Z))
            else:
                survival = exp(-Z * settings.get("month", 6) / 12)
                result[cell] = self.selectivity(species, name, year, age) * N * survival
        return result

    def total(self, species, name, year, units, column):
        in_weight = self.series(species, name).get("units", units) == "weight"
        return sum(
            count * (getattr(self.biology[cell], column) if in_weight else 1)
            for cell, count in self.at_age(species, name, year).items()
        )

    def observe(self):
        offsets = self.settings["offsets"]

        def lognormal(observed, predicted, cv, offset):
            return (log(observed + offset) - log(predicted + offset)) ** 2 / (2 * log(1 + cv**2))

        for s, fleet, year, catch, cv in self.data.catch.dropna().to_numpy():
            predicted = self.total(s, fleet, year, "weight", "catch_weight")
            self.terms["catch"] += lognormal(catch, predicted, cv, offsets["catch"])
        blocks = defaultdict(list)
        for s, survey, year, index, cv in self.data.index.to_numpy():
            block = sum(year >= y for y in self.series(s, survey).get("catchability_breaks", []))
            seen = self.total(s, survey, year, "numbers", "weight")
            blocks[s, survey, block].append((index, seen, cv))
        for (s, survey, _), rows in blocks.items():
            ratios = [log((index + offsets["index"]) / seen) for index, seen, _ in rows]
            analytic = fmean(ratios, [1 / log(1 + cv**2) for _, _, cv in rows])
            q = exp(self.values.get(("log_catchability", s, survey), analytic))
            self.terms["index"] += self.series(s, survey).get("total_multiplier", 1) * sum(
                lognormal(index, q * seen, cv, offsets["index"]) for index, seen, cv in rows
            )
        for (s, name, year), sample in self.data.ages.groupby(["species", "series", "year"]):
            settings, counts = self.series(s, name), self.at_age(s, name, year)
            pooled = sample.assign(
                age=sample.age.clip(upper=settings.get("plus_age", 999)),
                predicted=[counts[s, year, age] for age in sample.age],
            )
            shares = (
                pooled.groupby("age")[["value", "predicted"]].sum().apply(lambda x: x / x.sum())
            )
            size = sample.sample_size.iloc[0] * settings.get("ages_multiplier", 1)
            term = "catch_ages" if name in self.species[s]["fleets"] else "survey_ages"
            for observed, predicted in shares.to_numpy() + offsets["ages"]:
                self.terms[term] -= size * observed * log(predicted)
        for (s, young, old, first, last), record in self.data.diet.groupby(
            list(self.data.diet)[:5]
        ):
            given = dict(zip(record.prey, record.proportion, strict=True))
            size = record.sample_size.iloc[0] * self.species[s].get("diet_multiplier", 1)
            for prey in ["other"] + [
                k["prey"] for k in self.settings["links"] if k["predator"] == s
            ]:
                yearly = []
                for year in range(first, last + 1):
                    cells = [(s, year, age) for age in range(young, old + 1)]
                    weights = [self.appetite[cell] for cell in cells]
                    yearly.append(fmean([self.share[cell][prey] for cell in cells], weights))
                observed = given.get(prey, 0) + offsets["diet"]
                self.terms["diet"] -= size * observed * log(fmean(yearly) + offsets["diet"])

    def penalize(self):
        for s, own in self.species.items():
            years, ages = self.years[s], self.ages[s]
            if penalty := own.get("first_year_penalty"):
                decayed = self.N[s, years[0], ages[0]]
                for at, age in enumerate(ages):
                    target = penalty["target"][at] if "target" in penalty else decayed
                    gap = self.N[s, years[0], age] - target
                    self.terms["first_year_penalty"] += penalty["weight"] * gap**2
                    decayed *= exp(-fmean(self.Z[s, year, age] for year in years))
            recruits = [self.values["log_recruitment", s, year] for year in years[1:]]
            if penalty := own.get("recruitment_penalty"):
                excess = max(pstdev(recruits) / fmean(recruits) - penalty["cv_limit"], 0)
                self.terms["recruitment_penalty"] += penalty["weight"] * 0.01 * excess**2
            if sd := own.get("recruitment_sd"):
                self.terms["recruitment_prior"] += len(recruits) * (pstdev(recruits) / sd) ** 2 / 2
            if penalty := own.get("biomass_penalty"):
                for cell in (cell for cell in self.N if cell[0] == s):
                    gap = min(self.N[cell] * self.biology[cell].weight - penalty["floor"], 0)
                    self.terms["biomass_penalty"] += penalty["weight"] * 0.01 * gap**2
            for fleet, settings in own["fleets"].items():
                fished = [year for year in years if ("log_f", s, fleet, year) in self.values]
                for before, year in zip(
                    fished, fished[1:] * ("f_step_sd" in settings), strict=False
                ):
                    step = (
                        self.values["log_f", s, fleet, year]
                        - self.values["log_f", s, fleet, before]
                    )
                    sd = settings["f_step_sd"] * sqrt(year - before)
                    self.terms["f_step_prior"] += (step / sd) ** 2 / 2
        for s, fleet, year, *_ in self.data.catch[self.data.catch.catch.isna()].to_numpy():
            before, own, after = (self.values["log_f", s, fleet, year + at] for at in (-1, 0, 1))
            squares = (own - before) ** 2 + (after - own) ** 2 - (after - before) ** 2 / 2
            self.terms["f_step_prior"] += squares / (2 * 0.3**2)
        for row in self.parameters.dropna(subset="prior_sd").itertuples():
            self.terms["parameter_prior"] += (
                (row.estimate - row.prior_mean) / row.prior_sd
            ) ** 2 / 2
