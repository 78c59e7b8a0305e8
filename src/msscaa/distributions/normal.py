"""The normal, for a process's deviations."""

from msscaa.engine.arrays import Array

HALF_LOG_TWO_PI = 0.9189385332046727
"""The constant in the negative log of a normal density."""


def normal_deviations(deviation: Array, log_sd: Array, has_constant: Array) -> Array:
    """`deviation^2 / (2 sd^2)`, plus `ln sd` where `has_constant`: for an sd that may vary."""
    return (
        0.5 * log_sd.__array_namespace__().exp(-2 * log_sd) * deviation**2 + has_constant * log_sd
    )
