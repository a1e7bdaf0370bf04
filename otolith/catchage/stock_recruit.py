"""The Beverton-Holt curve, in plain arithmetic that serves NumPy and JAX alike.

With steepness 1 it is mean recruitment.
"""

from otolith.catchage.arrays import Array


def beverton_holt(ssb: Array, r0: Array, steepness: Array, phi0: Array) -> Array:
    """R = 4 h R0 S / (R0 phi0 (1 - h) + (5h - 1) S), with phi0 unfished spawners per recruit."""
    return 4 * steepness * r0 * ssb / (r0 * phi0 * (1 - steepness) + (5 * steepness - 1) * ssb)


def equilibrium_recruits(
    phi: Array, r0: Array, steepness: Array, phi0: Array, bias: Array
) -> Array:
    """R = R0 (4 h b phi - (1 - h) phi0) / ((5h - 1) phi). Negative where the stock dies out."""
    return r0 * (4 * steepness * bias * phi - (1 - steepness) * phi0) / ((5 * steepness - 1) * phi)
