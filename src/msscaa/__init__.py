"""Multispecies statistical catch-at-age stock assessment.

The names in `__all__`, here and in `msscaa.plots` and `msscaa.companions`, are the whole public
interface. Other submodules may change between releases.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from msscaa.engine.backend import source_code  # noqa: F401  (notes the files at import)
from msscaa.errors import InputError
from msscaa.version import __version__

if TYPE_CHECKING:
    from msscaa.advice.catch_advice import catch_options
    from msscaa.advice.ecosystem import equilibrium, highest_f, multispecies_msy
    from msscaa.advice.projections import project
    from msscaa.advice.reference_points import refpoints
    from msscaa.advice.screening import prey_dependence
    from msscaa.advice.stock_status import status
    from msscaa.advice.tradeoffs import tradeoff
    from msscaa.assessing import assess
    from msscaa.closed_loop.evaluation import mse
    from msscaa.diagnostics.comparison import compare
    from msscaa.diagnostics.influences import influence
    from msscaa.diagnostics.predation import predation
    from msscaa.diagnostics.refits.hindcasting import hindcast
    from msscaa.diagnostics.refits.jittering import jitter
    from msscaa.diagnostics.refits.profiles import profile
    from msscaa.diagnostics.refits.retrospective import retro
    from msscaa.diagnostics.refits.self_test import selftest
    from msscaa.diagnostics.refits.sensitivities import sensitivity
    from msscaa.diagnostics.residual_tests import residuals
    from msscaa.diagnostics.reweighting import reweight
    from msscaa.diagnostics.sampling import sample
    from msscaa.diagnostics.standard_set import diagnose
    from msscaa.fitting import evaluate, fit
    from msscaa.inputs.assessment import Assessment
    from msscaa.inputs.loading import load
    from msscaa.inputs.template import init
    from msscaa.prepare.consumption import consumption_ratios
    from msscaa.prepare.diets import bin_diets
    from msscaa.prepare.indices import combine_indices
    from msscaa.prepare.monte_carlo import consumption_check
    from msscaa.prepare.sizes import size_preference
    from msscaa.reporting.page import report
    from msscaa.results.analysis import Analysis
    from msscaa.results.fit import Fit
    from msscaa.results.posterior import to_arviz
    from msscaa.simulation import simulate, true_states

__all__ = [
    "Analysis",
    "Assessment",
    "Fit",
    "InputError",
    "__version__",
    "assess",
    "bin_diets",
    "catch_options",
    "combine_indices",
    "compare",
    "consumption_check",
    "consumption_ratios",
    "diagnose",
    "equilibrium",
    "evaluate",
    "fit",
    "highest_f",
    "hindcast",
    "influence",
    "init",
    "jitter",
    "load",
    "mse",
    "multispecies_msy",
    "predation",
    "prey_dependence",
    "profile",
    "project",
    "refpoints",
    "report",
    "residuals",
    "retro",
    "reweight",
    "sample",
    "selftest",
    "sensitivity",
    "simulate",
    "size_preference",
    "status",
    "to_arviz",
    "tradeoff",
    "true_states",
]

# Imported on first use, so that `msscaa --help` and `msscaa check` do not wait for JAX.
_MODULE_OF = {
    "Analysis": "results.analysis",
    "Assessment": "inputs.assessment",
    "Fit": "results.fit",
    "assess": "assessing",
    "influence": "diagnostics.influences",
    "bin_diets": "prepare.diets",
    "catch_options": "advice.catch_advice",
    "combine_indices": "prepare.indices",
    "compare": "diagnostics.comparison",
    "consumption_check": "prepare.monte_carlo",
    "consumption_ratios": "prepare.consumption",
    "diagnose": "diagnostics.standard_set",
    "equilibrium": "advice.ecosystem",
    "evaluate": "fitting",
    "fit": "fitting",
    "highest_f": "advice.ecosystem",
    "hindcast": "diagnostics.refits.hindcasting",
    "init": "inputs.template",
    "jitter": "diagnostics.refits.jittering",
    "load": "inputs.loading",
    "mse": "closed_loop.evaluation",
    "multispecies_msy": "advice.ecosystem",
    "predation": "diagnostics.predation",
    "prey_dependence": "advice.screening",
    "profile": "diagnostics.refits.profiles",
    "project": "advice.projections",
    "refpoints": "advice.reference_points",
    "report": "reporting.page",
    "residuals": "diagnostics.residual_tests",
    "retro": "diagnostics.refits.retrospective",
    "reweight": "diagnostics.reweighting",
    "sample": "diagnostics.sampling",
    "selftest": "diagnostics.refits.self_test",
    "sensitivity": "diagnostics.refits.sensitivities",
    "simulate": "simulation",
    "true_states": "simulation",
    "size_preference": "prepare.sizes",
    "status": "advice.stock_status",
    "to_arviz": "results.posterior",
    "tradeoff": "advice.tradeoffs",
}


def __getattr__(name: str) -> Any:
    if name in ("companions", "plots"):
        return import_module(f"msscaa.{name}")
    if name not in _MODULE_OF:
        raise AttributeError(f"module 'msscaa' has no attribute '{name}'")
    return getattr(import_module(f"msscaa.{_MODULE_OF[name]}"), name)


def __dir__() -> list[str]:
    return __all__
