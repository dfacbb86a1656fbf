"""The least Kp, Ki and Kd that give a closed loop, subject to Kd B = 0.

With Kd B = 0 the law is u = -P x - Ki int(x), where P = Kp + Kd A. So du/dt = -F1 x - F2 u with
F1 = P A + Ki and F2 = P B, which is state feedback on the pair ([[A, B], [0, 0]], [0; I]).
Without the constraint, the least gains run towards I + Kd B = 0, a useless loop.
"""

import numpy as np
from scipy.linalg import lapack

from ..linalg.dense import Array, least_squares, solve

Weights = tuple[float, float, float]


def rate_pair(A: Array, B: Array) -> tuple[Array, Array]:
    """The pair whose state is (x, u) and whose input is du/dt."""
    n, m = B.shape
    state = np.zeros((n + m, n + m))
    state[:n, :n], state[:n, n:] = A, B
    return state, np.eye(n + m, m, -n)


def servo_pair(A: Array, B: Array, C: Array) -> tuple[Array, Array]:
    """The pair whose state is (x, int(C x))."""
    n, k = len(A), len(C)
    state = np.zeros((n + k, n + k))
    state[:n, :n], state[n:, :n] = A, C
    return state, np.vstack([B, np.zeros((k, B.shape[1]))])


def _elimination(B: Array) -> tuple[Array, Array]:
    """Rows that span the left null space of B, and a left inverse, both by elimination.

    Unlike orthogonal ones, they keep the zeros of B, so that Kd B = 0 holds term by term.
    """
    n, m = B.shape
    order = lapack.dgeqp3((B / abs(B).max(axis=0)).T)[1] - 1
    inverse = np.zeros((m, n))
    inverse[:, order[:m]] = solve(B[order[:m]], np.eye(m))
    null = np.eye(n)[order[m:]]
    if n > m:
        # A product with the inverse would leave an error of eps cond(B) in Kd B.
        null[:, order[:m]] = -solve(B[order[:m]].T, B[order[m:]].T).T
    return null, inverse


def split_proportional(A: Array, B: Array, P: Array, weights: Weights) -> tuple[Array, Array]:
    """The least Kp and Kd with Kp + Kd A = P."""
    null = _elimination(B)[0]
    if not len(null):
        return P, np.zeros_like(P)
    p, _, d = weights
    terms = np.hstack([p * (null @ A), d * null])
    Kd = _nearest(terms, np.hstack([p * P, np.zeros_like(P)])) @ null
    return P - Kd @ A, Kd


def split_rate(
    A: Array, B: Array, F: Array, weights: Weights, derivative: bool
) -> tuple[Array, Array, Array | None]:
    """The least Kp, Ki and, if wanted, Kd for the gain F = [F1, F2] on the `rate_pair`."""
    (n, m), (p, i, d) = B.shape, weights
    null, inverse = _elimination(B)
    P, free = F[:, n:] @ inverse, n - m
    Kd = np.zeros_like(P)
    if free:
        # The unknowns add rows of `null` to P and to Kd; the columns are Kp, Ki and Kd, weighted.
        pushed = null @ A
        terms = np.zeros(((1 + derivative) * free, (2 + derivative) * n))
        terms[:free, :n], terms[:free, n : 2 * n] = -p * null, i * pushed
        if derivative:
            terms[free:, :n], terms[free:, 2 * n :] = p * pushed, d * null
        target = np.zeros((m, terms.shape[1]))
        target[:, :n], target[:, n : 2 * n] = p * P, i * (F[:, :n] - P @ A)
        shares = _nearest(terms, target)
        P = P + shares[:, :free] @ null
        if derivative:
            Kd = shares[:, free:] @ null
    return P - Kd @ A, F[:, :n] - P @ A, Kd if derivative else None


def _nearest(terms: Array, target: Array) -> Array:
    """X with the least ||X terms - target||."""
    return least_squares(terms.T, target.T).T
