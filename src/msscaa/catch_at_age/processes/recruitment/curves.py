"""Stock-recruit curves, for NumPy or JAX. Recruits are millions, and SSB is thousand tonnes."""

from msscaa.engine.arrays import Array


def beverton_holt(ssb: Array, alpha: Array, beta: Array) -> Array:
    """`R = alpha S / (beta + S)`."""
    return alpha * ssb / (beta + ssb)


def ricker(ssb: Array, alpha: Array, beta: Array) -> Array:
    """`R = alpha S exp(-beta S)`."""
    return alpha * ssb * ssb.__array_namespace__().exp(-beta * ssb)


def beverton_holt_equilibrium(per_recruit: Array, alpha: Array, beta: Array) -> Array:
    """Equilibrium SSB, where `S = R(S) * SSB per recruit`. Below 0, the stock cannot persist."""
    return alpha * per_recruit - beta


def ricker_equilibrium(per_recruit: Array, alpha: Array, beta: Array) -> Array:
    """Equilibrium SSB under the Ricker curve, `ln(alpha * SSB per recruit) / beta`."""
    return per_recruit.__array_namespace__().log(alpha * per_recruit) / beta


STOCK_RECRUIT_FORMS = {"beverton-holt": beverton_holt, "ricker": ricker}
EQUILIBRIUM_SSB = {"beverton-holt": beverton_holt_equilibrium, "ricker": ricker_equilibrium}


def from_steepness(
    form: str, r0: Array, steepness: Array, per_recruit: Array
) -> tuple[Array, Array]:
    """Alpha and beta that give R0 at unfished SSB, and `steepness * R0` at a fifth of it."""
    if form == "beverton-holt":
        return 4 * steepness * r0 / (5 * steepness - 1), r0 * per_recruit * (1 - steepness) / (
            5 * steepness - 1
        )
    compensation = 1.25 * steepness.__array_namespace__().log(5 * steepness)
    return (5 * steepness) ** 1.25 / per_recruit, compensation / (r0 * per_recruit)
