"""The differences from the release that are meant. docs/upgrading.md lists each for users."""

from fnmatch import fnmatchcase

CORRECTIONS = {
    "refpoints(weights)": "the default is the last five years, and was the mean of all",
    "*/compare/summary_of_fits/n_parameters": "analytic catchabilities are counted",
    "pair/highest-f/converged": "its F runs to max_f, which is no answer",
    "pair/multispecies-msy/converged": "its F runs to max_f, which is no answer",
}
"""By a pattern for `function(argument)`, or for `case/result/table/column`."""

CHANGED_METHODS = {"pair-random/fit/*se": 1e-4, "weakfish/fit/*se": 1e-4}
"""How far a column may move. With random effects, standard errors now come from differences."""

FILLED_BLANKS = {"menhaden-striped-bass/residuals/tests/runs_p": "one series has a single sign"}
"""Columns that may have a value where the release had none. Their other values must be equal."""


def allowance(place: str) -> float:
    return max(
        (gap for name, gap in CHANGED_METHODS.items() if fnmatchcase(place, name)), default=0
    )


def is_corrected(place: str) -> bool:
    return any(fnmatchcase(place, pattern) for pattern in CORRECTIONS)
