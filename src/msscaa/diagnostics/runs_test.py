"""Wald and Wolfowitz's runs test, for residuals that keep one sign."""

from math import comb

import numpy as np

from msscaa.engine.arrays import Floats


def runs_test(residuals: Floats) -> tuple[int, float]:
    """The number of runs of one sign, and the exact chance of so few in a random order.

    Residuals that all have one sign have only one order. Their chance is that of the signs
    themselves, each as likely to be positive as negative.
    """
    signs = np.sign(residuals[residuals != 0])
    runs = int((np.diff(signs) != 0).sum()) + bool(len(signs))
    positive, negative = int((signs > 0).sum()), int((signs < 0).sum())
    if not positive or not negative:
        return runs, 0.5 ** (len(signs) - 1) if len(signs) > 1 else np.nan

    def orders(first: int, second: int, count: int) -> int:
        return comb(first - 1, (count + 1) // 2 - 1) * comb(second - 1, count // 2 - 1)

    as_few = sum(
        orders(positive, negative, n) + orders(negative, positive, n) for n in range(2, runs + 1)
    )
    return runs, as_few / comb(len(signs), positive)
