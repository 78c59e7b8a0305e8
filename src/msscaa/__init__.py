"""Multispecies statistical catch-at-age stock assessment.

The names in `__all__` are the whole public interface. Submodules may change between releases.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from msscaa.errors import InputError
from msscaa.version import __version__

if TYPE_CHECKING:
    from msscaa.fitting import evaluate, fit
    from msscaa.inputs.assessment import Assessment
    from msscaa.inputs.loading import load
    from msscaa.results.fit import Fit
    from msscaa.simulation import simulate

__all__ = ["Assessment", "Fit", "InputError", "__version__", "evaluate", "fit", "load", "simulate"]

# Imported on first use, so that `msscaa --help` and `msscaa check` do not wait for JAX.
_MODULE_OF = {
    "Assessment": "inputs.assessment",
    "Fit": "results.fit",
    "evaluate": "fitting",
    "fit": "fitting",
    "load": "inputs.loading",
    "simulate": "simulation",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULE_OF:
        raise AttributeError(f"module 'msscaa' has no attribute '{name}'")
    return getattr(import_module(f"msscaa.{_MODULE_OF[name]}"), name)


def __dir__() -> list[str]:
    return __all__
