"""Stock-recruit curves, for NumPy or JAX. Recruits are millions, and SSB is thousand tonnes."""

from msscaa.model.structure import Array


def beverton_holt(ssb: Array, alpha: Array, beta: Array) -> Array:
    """`R = alpha S / (beta + S)`."""
    return alpha * ssb / (beta + ssb)


def ricker(ssb: Array, alpha: Array, beta: Array) -> Array:
    """`R = alpha S exp(-beta S)`."""
    return alpha * ssb * ssb.__array_namespace__().exp(-beta * ssb)


def beverton_holt_balance(per_recruit: Array, alpha: Array, beta: Array) -> Array:
    """The S at which `S = R(S) * SSB per recruit`. Below 0, the stock cannot replace itself."""
    return alpha * per_recruit - beta


def ricker_balance(per_recruit: Array, alpha: Array, beta: Array) -> Array:
    """As `beverton_holt_balance`, for Ricker's curve."""
    return per_recruit.__array_namespace__().log(alpha * per_recruit) / beta


CURVES = {"beverton-holt": beverton_holt, "ricker": ricker}
BALANCES = {"beverton-holt": beverton_holt_balance, "ricker": ricker_balance}
