"""The section on `influence`: its effects against real refits."""

import numpy as np
import pandas as pd
from common import example, markdown

import msscaa


def influence() -> str:
    fit = example("mid-atlantic")
    found, index = msscaa.influence(fit), fit.assessment.index
    effects = found.influence[found.influence["data"] == "index"]
    last = fit.by_year.groupby("species").last()
    rows = []
    for at, left in index.dropna(subset="index").iterrows():
        refit = msscaa.fit(fit.assessment.replace(index=index.drop(at)), start=fit, progress=False)
        moved = refit.by_year.groupby("species").last()
        for row in found.results.to_dict("records"):
            cell = row["species"], row["quantity"]
            labels = {
                "data_species": left["species"],
                "series": left["survey"],
                "year": left["year"],
            }
            rows.append(row | labels | {"real": np.log(moved.loc[cell] / last.loc[cell])})
    table = effects.merge(pd.DataFrame(rows))
    groups = [own for _, own in table.groupby(["species", "quantity"], sort=False)]
    summary = pd.DataFrame(
        {
            "species": own["species"].iloc[0],
            "result": own["quantity"].iloc[0],
            "correlation": f"{own['effect'].corr(own['real']):.3f}",
            "real change / effect": (own["real"] @ own["effect"]) / (own["effect"] ** 2).sum(),
        }
        for own in groups
    )
    return f"""## Influence

`mid-atlantic` was refitted without each of its {len(groups[0])} survey indices in turn. The table sets the real changes in each
last year's result against the effects that `influence` gives. The ratio is the slope of one on the other.

{markdown(summary)}"""
