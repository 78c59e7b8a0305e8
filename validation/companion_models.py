"""The section on the companion models. It runs their tests, and says what each one shows."""

import subprocess
import sys

import pandas as pd
from common import ROOT, markdown

_INDEPENDENT, _SIMULATED = "yes", "no: simulated"
_REFIT = "no: a second fit from the same equations"
_MATCHED = "no: settings chosen to match"
CHECKS = [
    ("Relative F; production", "weakfish 2006", "1e-5; 0.1 t", "but for its scale", "relative_f"),
    ("Juvenile mortality", "weakfish 2006", "1e-4", _INDEPENDENT, "juvenile_mortality"),
    ("Correlations", "weakfish 2006, less two misprints", "0.02", _INDEPENDENT, "correlations"),
    (
        "Steele-Henderson: K and A; r and c",
        "weakfish 2006",
        "0.05%; 0.01",
        _INDEPENDENT,
        "steele_henderson_by_one_command",
    ),
    ("Its robust fit", "weakfish 2006", "the same", _MATCHED, "robust_steele_henderson"),
    ("Gompertz: fitted biomass", "weakfish 2006", "3 t", "but for the robust constant", "gompertz"),
    ("Schaefer", "weakfish 2006", "4%", _INDEPENDENT, "schaefer"),
    (
        "Logistic with predation: sum of squares",
        "weakfish 2006, at its values",
        "0.001",
        _MATCHED,
        "logistic_predation_at_the_printed_values_and_below",
    ),
    (
        "Schaefer, annual and continuous",
        "three stocks, by R's MQMF",
        "1e-4",
        "annual only",
        "production",
    ),
    (
        "Forced production: r; K",
        "weakfish 2006",
        "0.005; 3%",
        _INDEPENDENT,
        "production_forced_by_mortality",
    ),
    ("Catch curves", "weakfish 2006", "0.006", _INDEPENDENT, "catch_curves"),
    ("Chapman-Robson", "R's fishmethods", "1e-5", _INDEPENDENT, "catch_curve"),
    ("Cohort analysis: N; F", "weakfish 2006", "0.3%; 0.015", "given its seeds", "cohort_analysis"),
    (
        "ADAPT's back-calculation: F",
        "weakfish 2006",
        "0.01",
        "given its survivors",
        "adapts_back_calculation",
    ),
    ("ADAPT's tuning", "R's frasyr", "1e-4", _INDEPENDENT, "adapt"),
    ("Separable VPA", "croaker 2005", "0.005 to 0.08", _MATCHED, "separable_vpa"),
    (
        "M from life history",
        "croaker 2005; weakfish 2016",
        "1e-6; 0.005",
        "but for a temperature",
        "natural_mortality",
    ),
    ("Growth", "R's nls", "0.001", _INDEPENDENT, "growth"),
    (
        "Catch-survey analysis",
        "the minimum of fishmethods' example",
        "0.1%",
        _REFIT,
        "catch_survey",
    ),
    (
        "M from catch-survey analysis",
        "weakfish 2016",
        "0.02 to 0.08",
        _MATCHED,
        "mortality_from_catch_survey_analysis",
    ),
    (
        "Conn's index: log error",
        "weakfish 2016",
        "0.08",
        _MATCHED,
        "conns_index_with_its_published_priors",
    ),
    ("Tag returns", "R's fishmethods", "1e-4", _INDEPENDENT, "hoenigs_tag_returns"),
    ("With catch-and-release", "R's fishmethods", "0.003", _INDEPENDENT, "jiangs_tag_returns"),
    ("Cormack-Jolly-Seber", "MARK's dippers", "1e-5", _INDEPENDENT, "dippers"),
    ("Multistate survival", "MARK's example data", "0.001", _REFIT, "three_states"),
    (
        "Continuous Gompertz with predation",
        "the truth",
        "0.1%",
        _SIMULATED,
        "continuous_gompertz_with_predation",
    ),
    ("Tag loss", "the truth", "3 errors", _SIMULATED, "double_tags_that_are_shed"),
    ("Seasonal catch curve", "the truth", "3 errors", _SIMULATED, "a_seasonal_catch_curve"),
    (
        "Random detection: its sd",
        "the truth",
        "3 errors",
        _SIMULATED,
        "telemetry_with_random_detection_and_batteries_that_end",
    ),
    (
        "Correlated surveys",
        "the truth",
        "3 errors",
        _SIMULATED,
        "simulated_correlations_are_recovered",
    ),
]


def companions() -> str:
    paths = ["tests/companions", "tests/catch_at_age/observations/test_shared_errors.py"]
    command = [sys.executable, "-m", "pytest", "-rp", "-m", "", *paths]
    printed = subprocess.run(command, cwd=ROOT, check=True, capture_output=True, text=True).stdout
    passed = {
        line.partition("::test_")[2].partition("[")[0].strip()
        for line in printed.splitlines()
        if line.startswith("PASSED")
    }
    if lacking := {check[-1] for check in CHECKS} - passed:
        raise SystemExit(f"These tests did not run: {', '.join(sorted(lacking))}.")
    columns = ["Model", "Against", "Within", "Independent?"]
    return f"""## Companion models

Each row is a test that passes. A check is independent if its answer came from another program or a printed table, with
nothing adjusted to match it.

{markdown(pd.DataFrame([check[:-1] for check in CHECKS], columns=columns))}

The logistic model with predation has a lower sum of squares than the printed 2.62, but only where the stock survives on a
knife's edge. That fit is reported as not converged."""
