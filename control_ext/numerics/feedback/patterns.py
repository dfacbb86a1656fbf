"""Pole patterns, and the step responses by which they are judged."""

import numpy as np
from scipy.linalg import expm

from ..linalg.dense import Array


def dominant_pattern(order: int, damping: float, faster: float) -> Array:
    """A pair of natural frequency 1, and real poles from `faster` to 5/3 of that times its decay.

    The real ones are distinct, and none is slower than the pair.
    """
    if order < 2:
        return -np.ones(order, complex)
    pair = -damping + np.array([1, -1]) * np.sqrt(damping**2 - 1 + 0j)
    slowest = max(faster * damping, 1.0) if damping <= 1 else faster * abs(pair).max()
    return np.r_[pair, -slowest * np.linspace(1, 5 / 3, order - 2)]


def unit_steps(A: Array, B: Array, C: Array, step: float, points: int, discrete: bool) -> Array:
    """Each output's response to a step in its own input, for a stable system of unit DC gain.

    The points, a power of two in number, are filled in by doubling: a tuning loop calls this
    hundreds of times.
    """
    transition = A if discrete else expm(A * step)
    offsets = np.linalg.solve(A - np.eye(len(A)) if discrete else A, B).T[:, :, None]
    while offsets.shape[2] < points:
        offsets = np.concatenate([offsets, transition @ offsets], axis=2)
        transition = transition @ transition
    return 1 + (C[:, None] @ offsets)[:, 0]
