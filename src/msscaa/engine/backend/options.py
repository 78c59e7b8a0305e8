"""XLA's options for the CPU. Each shortens compiling or running, and none changes a formula.

XLA renames its options between releases, so any that it refuses is left out.
"""

from typing import Any

import jax

HAS_OLDER_EMITTERS = jax.__version_info__ < (0, 11)
"""This XLA, the last for Python 3.11, sums products faster than it multiplies small matrices."""
CPU_OPTIONS: dict[str, Any] = {
    "xla_cpu_multi_thread_eigen": False,
    "xla_cpu_use_fusion_emitters": False,
    "xla_cpu_experimental_ynn_fusion_type": "",
    "xla_cpu_prefer_vector_width": 512,
}
WHOLE_OPERATIONS = {"xla_disable_hlo_passes": "cpu-parallel-task-assigner,tree_reduction_rewriter"}
"""Leaves out the passes that split an operation into tasks, and a sum into a tree of sums."""
RUN_ONCE, RUN_OFTEN = 0, 1
"""LLVM's levels of optimization. The higher ones take longer to compile, and run no faster."""


def cpu_options(effort: int | None) -> dict[str, Any]:
    """A program with an `effort` is small, and runs on one core."""
    if effort is None:
        return CPU_OPTIONS
    return CPU_OPTIONS | WHOLE_OPERATIONS | {"xla_backend_optimization_level": effort}


def with_known_options(
    traced: Any, options: dict[str, Any], needed: dict[str, Any] | None = None
) -> Any:
    """Compile a lowered function with `needed`, and with each of `options` that this XLA takes."""
    while options:
        try:
            return traced.compile(options | (needed or {}))
        except jax.errors.JaxRuntimeError as error:
            kept = {name: value for name, value in options.items() if name not in str(error)}
            options = kept if len(kept) < len(options) else {}
    return traced.compile(needed)
