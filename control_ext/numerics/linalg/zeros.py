"""The zeros of a system."""

import numpy as np
from scipy.linalg import eigvals
from slycot import ab08nd

from .dense import Array


def invariant_zeros(A: Array, B: Array, C: Array, D: Array) -> Array:
    """As `StateSpace.zeros`, whose workspace is too small with many inputs and few states."""
    (n, m), p = B.shape, len(C)
    number, *_, pencil, mass = ab08nd(n, m, p, A, B, C, D, ldwork=4 * (n + m + p))
    if not number:
        return np.zeros(0, complex)
    return eigvals(pencil[:number, :number], mass[:number, :number]).astype(complex)
