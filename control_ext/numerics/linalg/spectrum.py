"""Compare sets of poles."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from .dense import EPS, Array, balanced, norm

# Poles within this relative distance form a cluster.
CLUSTER = 1e-3


def match(wanted: Array, found: Array) -> Array:
    """For each wanted pole the place of a found one, none used twice, nearest in all."""
    return linear_sum_assignment(abs(wanted[:, None] - found))[1]


def is_zero(poles: Array) -> Array:
    """Mask of the poles that are 0 but for rounding, beside the largest."""
    size = abs(poles)
    return size <= 16 * EPS * size.max(initial=0.0)


def scales(poles: Array, floor: float = 0.0) -> Array:
    """What each pole's error is relative to: its size; at 0, the largest or the floor, else 1."""
    size = abs(poles)
    largest = size.max(initial=0.0)
    size[size <= 16 * EPS * largest] = max(largest, floor) or 1.0
    return size


def zero_floor(chosen: Array, A: Array) -> float:
    """The floor for `scales`. Poles that are all 0 have no time scale, so a slow plant sets it."""
    return 0.0 if chosen.any() else min(norm(A), 1.0) or 1.0


def pole_errors(wanted: Array, found: Array, scale: Array | None = None) -> Array:
    """Relative error of each of the matched poles.

    Rounding alone splits a k-fold pole by eps^(1/k), but leaves the cluster's polynomial accurate;
    so the error of a pole in a cluster is that of the polynomial's coefficients.
    """
    scale = scales(wanted) if scale is None else scale
    errors = abs(found - wanted) / scale
    near = abs(wanted[:, None] - wanted) <= CLUSTER * scale[:, None]
    if np.count_nonzero(near) > len(wanted):
        known: dict[complex, float] = {}
        for i in np.flatnonzero(near.sum(axis=1) > 1):
            if wanted[i] not in known:
                roots = (np.array([found[near[i]], wanted[near[i]]]) - wanted[i]) / scale[i]
                error = abs(np.poly(roots[0]) - np.poly(roots[1])).max()
                known[wanted[i]] = error if np.isfinite(error) else np.inf
            errors[i] = known[wanted[i]]
    return errors


def growth(poles: Array, discrete: bool) -> Array:
    """How far each pole lies on the unstable side of the boundary."""
    return abs(poles) - 1 if discrete else poles.real


def clearly_stable(modes: Array, discrete: bool, size: float) -> Array:
    """Mask of the computed modes of a matrix of this size that are stable by more than rounding."""
    return growth(modes, discrete) < -64 * EPS * size


def condition(matrix: Array) -> float:
    """||V||_F ||inv(V)||_F for the eigenvectors V, with unit columns."""
    poles, V = np.linalg.eig(matrix)
    if V.dtype == complex:
        # A pair's real and imaginary parts, times sqrt(2), have the same norms.
        V = np.where(poles.imag < 0, V.imag, V.real) * np.where(poles.imag == 0, 1, 2**0.5)
    try:
        with np.errstate(over="ignore", invalid="ignore"):
            return float(np.linalg.norm(V) * np.linalg.norm(np.linalg.inv(V)))
    except np.linalg.LinAlgError:
        return np.inf


def sensitivity(matrix: Array) -> float:
    """The `condition` once the units of the states are balanced."""
    return condition(balanced(matrix))
