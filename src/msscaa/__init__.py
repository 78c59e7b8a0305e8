"""Multispecies statistical catch-at-age stock assessment.

The names in `__all__` are the whole public interface. Submodules may change between releases.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from msscaa.errors import InputError
from msscaa.version import __version__

if TYPE_CHECKING:
    from msscaa.diagnostics.comparison import compare
    from msscaa.diagnostics.predation import predation
    from msscaa.diagnostics.reweighting import reweight
    from msscaa.fitting import evaluate, fit
    from msscaa.inputs.assessment import Assessment
    from msscaa.inputs.loading import load
    from msscaa.prepare.consumption import consumption_ratios
    from msscaa.prepare.diets import bin_diets
    from msscaa.prepare.indices import combine_indices
    from msscaa.prepare.sizes import size_preference
    from msscaa.results.analysis import Analysis
    from msscaa.results.fit import Fit
    from msscaa.simulation import simulate

__all__ = [
    "Analysis",
    "Assessment",
    "Fit",
    "InputError",
    "__version__",
    "bin_diets",
    "combine_indices",
    "compare",
    "consumption_ratios",
    "evaluate",
    "fit",
    "load",
    "predation",
    "reweight",
    "simulate",
    "size_preference",
]

# Imported on first use, so that `msscaa --help` and `msscaa check` do not wait for JAX.
_MODULE_OF = {
    "Analysis": "results.analysis",
    "Assessment": "inputs.assessment",
    "Fit": "results.fit",
    "bin_diets": "prepare.diets",
    "combine_indices": "prepare.indices",
    "compare": "diagnostics.comparison",
    "consumption_ratios": "prepare.consumption",
    "evaluate": "fitting",
    "fit": "fitting",
    "load": "inputs.loading",
    "predation": "diagnostics.predation",
    "reweight": "diagnostics.reweighting",
    "simulate": "simulation",
    "size_preference": "prepare.sizes",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULE_OF:
        raise AttributeError(f"module 'msscaa' has no attribute '{name}'")
    return getattr(import_module(f"msscaa.{_MODULE_OF[name]}"), name)


def __dir__() -> list[str]:
    return __all__
