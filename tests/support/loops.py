"""Short ways to run closed loops, and to read their results."""

import msscaa

EXACT = {"noise": False}


def looped(fit, procedures, world=None, *, sections=None, **options):
    file = {"procedures": procedures, "operating_model": world or {}} | (sections or {})
    return msscaa.mse(fit, file, **{"years": 6, "workers": 1, "progress": False} | options)


def path(result, quantity, species, procedure=None):
    """The yearly medians."""
    table = result.trajectories
    is_own = (table["quantity"] == quantity) & (table["species"] == species)
    is_own &= table["procedure"] == (procedure or table["procedure"].iloc[0])
    return table.loc[is_own, "median"].to_numpy()


def metric(result, name, procedure=None):
    """By species."""
    table = result.performance
    is_own = table["procedure"] == (procedure or table["procedure"].iloc[0])
    return table[is_own & (table["metric"] == name)].set_index("species")["value"]
