"""Writes small MSCAA files from the `pair` system, section by section as in specs/mscaa.md."""

import numpy as np

from support.systems import YEARS


def sections(pair, names=("cod", "sprat"), linked=True):
    """The .dat file's numbers under names, so that a test can change one section."""
    count, links = len(names), int(linked)
    ages = [int((pair.biology.species == name).sum()) for name in names]

    def column(table, name, query="year > 0 or year != year"):
        rows = table.query(query) if "year" in table else table
        return [rows[rows.species == species][name].fillna(0).to_numpy() for species in names]

    def every_year(name):
        return [np.tile(values, len(YEARS)) for values in column(pair.biology, name)]

    def link_matrix(value, otherwise):
        matrix = np.full((count, count), otherwise, float)
        matrix[0, -1] = value if linked else otherwise
        return [matrix]

    diets = [np.full((5, age_count, count + 1), 9999.99) for age_count in ages]
    if linked:
        shares = pair.diet.pivot(
            index=["first_year", "first_age"], columns="prey", values="proportion"
        )
        diets[0] = np.c_[np.zeros(25), shares.sprat, shares.other]
    return {
        "header": [1, links, count, 1, 0.001, 1e-30, links, 3, 5000, 10],
        "years": [YEARS[0]] * count + [YEARS[-1]] * count,
        "predation years": [YEARS[0], YEARS[-1]],
        "ages": ages,
        "periods": [1] + [1] * count,
        "fished": [1] * count + [3] * count,
        "surveyed": [3] * count + [1] * count,
        "phases": [1] * 7 * count,
        "links": [1, 2, 1] * links,
        "m1 years": [YEARS[0]],
        "weights": np.repeat([50, 200, 1e15, 0, 0, 200, 1e-7, 1, 50, 200], count),
        "m2": [0] * sum(ages),
        "size": link_matrix(4, 0) + link_matrix(1.2, -99) * 2,
        "surveys": [1] * count + ages + [3] * count,
        "breaks": [0] * count,
        "catch": column(pair.catch, "catch"),
        "weight": every_year("weight"),
        "catch ages": column(pair.ages, "value", "series == 'trawl'"),
        "index": column(pair.index, "index"),
        "m1": column(pair.biology, "m1"),
        "ratio": every_year("consumption_ratio"),
        "survey ages": column(pair.ages, "value", "series == 'spring'"),
        "diet": diets,
        "end": [54321],
    }


def write(path, parts):
    lines = [
        f"# {name}\n" + " ".join(repr(float(x)) for part in values for x in np.ravel(part))
        for name, values in parts.items()
    ]
    path.write_text("\n".join(lines) + "\n")
    return path


def pin(links=1):
    """For both species: recruits of e^3.5 and e^8 and F of e^-1, with small deviations."""
    wave = 0.1 * (-1.0) ** np.arange(14)
    return {
        "means": [1.5] * links + [3.5, 8, -1, -1],
        "deviations": [wave, -wave, np.zeros(30)],
        "selectivity": [0.3, 0.7] * 4,
        "first year": [3.5, 3, 2.5, 2, 1.5, 8, 7.5, 7, 6.5],
    }
