"""A natural logarithm in plain arithmetic, which compiles to vector instructions.

It serves only JAX 0.10 and earlier, whose own calls the C library for one number at a time. Later
releases gain nothing from it.
"""

import math
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np

from msscaa.engine.arrays import Array
from msscaa.engine.backend.options import HAS_OLDER_EMITTERS

_FRACTION_BITS = 52
_ROOT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))
_TERMS = 10
"""With |s| under 0.172, the first term left out is under 3e-17 of the sum."""


@jax.custom_jvp
def _in_arithmetic(value: Array) -> Array:
    """`ln(m 2^e) = e ln 2 + 2 (s + s^3 / 3 + s^5 / 5 + ...)`, where `s = (m - 1) / (m + 1)`.

    m lies between the roots of 1/2 and 2. The result is good to 5e-16 of itself. A number too
    small for a float's full precision counts as 0, as it does elsewhere in XLA.
    """
    bits = jax.lax.bitcast_convert_type(value, jnp.int64)
    exponent = (bits - _ROOT_HALF_BITS) >> _FRACTION_BITS
    mantissa = jax.lax.bitcast_convert_type(bits - (exponent << _FRACTION_BITS), jnp.float64)
    ratio = (mantissa - 1) / (mantissa + 1)
    square, series = ratio * ratio, jnp.zeros(())
    for power in range(2 * _TERMS - 1, 0, -2):
        series = series * square + 2 / power
    result = exponent.astype(jnp.int32) * math.log(2) + ratio * series
    is_small = value < np.finfo(float).tiny
    beyond = jnp.where(value < 0, jnp.nan, jnp.where(is_small, -jnp.inf, value))
    return jnp.where(jnp.logical_not(is_small) & (value < jnp.inf), result, beyond)


_in_arithmetic.defjvps(lambda change, _, value: change / value)
log: Callable[[Array], Array] = _in_arithmetic if HAS_OLDER_EMITTERS else jnp.log
