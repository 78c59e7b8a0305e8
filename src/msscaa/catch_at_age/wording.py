"""Formats years, numbers and percentages for warnings."""

from collections.abc import Sequence

import numpy as np

from msscaa.errors import spans


def flagged(labels: Sequence[int], is_flagged: np.ndarray) -> str:
    """The flagged years or ages, as runs: '2001-2003, 2007'."""
    return spans(np.array(labels)[is_flagged].tolist())


def figure(value: float) -> str:
    """The value to two significant digits, with no exponent if readable: '0.00021', '1,700'."""
    if not 1e-6 <= abs(value) < 1e12:
        return f"{value:.2g}"
    return f"{float(f'{value:.2g}'):,.7f}".rstrip("0").rstrip(".")


def percent(share: float) -> str:
    return f"{figure(100 * share)}%" if share >= 1e-5 else "0%"
