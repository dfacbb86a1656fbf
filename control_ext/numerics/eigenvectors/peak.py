"""The objective of the margin method, with its gradient.

With K V = G and the closed loop V J inv(V), the complementary sensitivity is

    T(s) = G R(s) inv(V) B(s),    R(s) = inv(s I - J),

so a frequency costs one small product. The disk margin is 1 over the peak of the norm of
D (I / 2 - T) inv(D), for the best diagonal D. Here that peak is softened to a high p-norm over all
singular values, and log D is a broken line over the frequencies whose corners are variables too.
"""

from collections.abc import Callable
from math import inf, log
from typing import NamedTuple

import numpy as np

from ..linalg.dense import Array
from .conditioning import Conditioning

# Corners of log D, and the price of its square: an endless scale would excuse any cross-coupling.
CORNERS, _SCALE_PRICE = 8, 2e-5
# The price of the square of a shortfall in tolerance, and of an excess over the ceiling.
_TOLERANCE_PRICE, _EXCESS_PRICE = 20.0, 0.5


class Frequencies(NamedTuple):
    """R(s) and B(s) at some frequencies, and the share of each corner of log D in each of them.

    One B stands for all frequencies. Under derivative feedback the last one is infinite.
    """

    resolvents: Array
    inputs: Array
    corners: Array


class Peak:
    """log(peak) + tie * (the `conditioning`), of the chains' coefficients and then log D.

    The `tie` is a price, and a ceiling above which the conditioning costs dearly.
    With a `floor`, the eigenvalues of the sensitivity at infinity are pushed to the right of it.
    """

    def __init__(
        self,
        conditioning: Conditioning,
        frequencies: Frequencies,
        power: float,
        tie: tuple[float, float],
        floor: float | None = None,
    ) -> None:
        self.conditioning, self.frequencies = conditioning, frequencies
        self.power, (self.tie, self.ceiling), self.floor = power, tie, floor
        self.n, self.m = frequencies.inputs.shape[-2:]
        self.split = conditioning.batches[-1].variables.stop

    def responses(self, x: Array) -> tuple[Array, Array, Array, Array, Array]:
        """G, inv(V), X = inv(V) B, R X and T."""
        rows, (R, B, _) = self.conditioning.rows(x[: self.split]), self.frequencies
        G, W = rows[:, self.n :].T, np.linalg.inv(rows[:, : self.n].T)
        X = W @ B
        Y = R @ X if X.ndim == 3 else (R.reshape(-1, self.n) @ X).reshape(len(R), self.n, -1)
        return G, W, X, Y, G @ Y

    def __call__(self, x: Array) -> tuple[float, Callable[[], Array]]:
        m, power, corners = self.m, self.power, self.frequencies.corners
        logs = x[self.split :].reshape(-1, m)
        scales = np.exp(corners @ logs)
        ratios = scales[:, :, None] / scales[:, None]
        try:
            G, W, X, Y, T = self.responses(x)
            N = (np.eye(m) / 2 - T) * ratios
            squares, vectors = np.linalg.eigh(N.conj().swapaxes(1, 2) @ N)
            shortfall, lift = self._shortfall(T[-1].real)
        except np.linalg.LinAlgError:
            return inf, lambda: 0 * x
        top = squares.max()
        if not 0 < top < inf:
            return inf, lambda: 0 * x
        weights = (squares.clip(0) / top) ** (power - 1)
        total = float(np.vdot(weights, squares)) / top
        tied, tied_gradient = self.conditioning(x[: self.split])
        excess = max(tied - self.ceiling, 0.0)
        value = (log(top) + log(total) / power) / 2 + self.tie * tied + shortfall
        value += _EXCESS_PRICE * excess**2
        value += _SCALE_PRICE * float(np.vdot(logs, logs))

        def gradient() -> Array:
            shares = vectors * (weights / (total * top))[:, None]
            by_N = N @ shares @ vectors.conj().swapaxes(1, 2)
            flow = (by_N.conj() * N).real
            by_logs = corners.T @ (flow.sum(axis=2) - flow.sum(axis=1)) + 2 * _SCALE_PRICE * logs
            # The value changes by the real part of the sum of trace(pull dT).
            pull = -(by_N * ratios).conj().swapaxes(1, 2)
            pull[-1] += lift
            R, pushed = self.frequencies.resolvents, pull @ G
            if X.ndim == 3:
                by_V = (X @ (pushed @ R)).real.sum(axis=0)
            else:
                by_V = X @ (pushed.swapaxes(0, 1).reshape(m, -1) @ R.reshape(-1, self.n)).real
            by_G = (Y.swapaxes(0, 1).reshape(self.n, -1) @ pull.reshape(-1, m)).real
            slope = np.hstack([-by_V @ W, by_G])
            parts = self.conditioning.pulled_back(slope)
            return np.concatenate(
                [parts + (self.tie + 2 * _EXCESS_PRICE * excess) * tied_gradient(), by_logs.ravel()]
            )

        return (value if value < inf else inf), gradient

    def _shortfall(self, T: Array) -> tuple[float, Array | float]:
        """The price of the eigenvalues of I - T that are left of the floor, and its pull."""
        if self.floor is None:
            return 0.0, 0.0
        values, V = np.linalg.eig(T)
        short = (self.floor - 1 + values.real).clip(0)
        # It grows as a logarithm, so that a start far on the wrong side is not thrown about.
        price = 1 + _TOLERANCE_PRICE * float(short @ short)
        return log(price), ((V * (2 * _TOLERANCE_PRICE * short / price)) @ np.linalg.inv(V)).real
