"""Saves the release's seeded chain, with the working tree's rounding.

A chain magnifies a gradient's last digit until the draws differ. So, for this result alone, the
release is given XLA's logarithm and the working tree's vector width. Neither changes a formula.

Usage: python record_chain.py FOLDER
"""

import sys
from importlib import import_module
from pathlib import Path

import jax.numpy as jnp
from record import PAIR, QUIETLY, seeded_chain

import msscaa

if __name__ == "__main__":
    for name in ("likelihood", "penalties"):
        vars(import_module(f"msscaa.model.{name}"))["log"] = jnp.log
    import_module("msscaa.estimation.compiling").CPU_OPTIONS["xla_cpu_prefer_vector_width"] = 512
    seeded_chain(msscaa.fit(msscaa.load(PAIR), **QUIETLY)).save(Path(sys.argv[1]))
