"""The least relative error in the entries of A and B that is found to make a loop unstable.

To first order a pole moves furthest when every entry is off by the full amount, with the sign of
its derivative. So a pattern of signs is followed until the loop turns unstable, and improved there.
The result is an upper bound: it comes with a plant that is unstable.
"""

import numpy as np
from scipy.linalg import eig
from scipy.optimize import brentq

from ...runtime.progress import advance
from ..linalg.dense import Array, shifted
from ..linalg.spectrum import growth_from_rest, match
from .law import Law
from .wiring import Wiring, closed_loop, controller, without_model

# Eigenvalue problems that may be spent: at most, for order^3 = 1, and at least.
_MOST_WORK, _WORK, _LEAST_WORK = 600, 1e9, 24
# Poles from which a search starts, and the steps of one ascent.
_STARTS, _STEPS = 6, 6
# A new pattern must win this share to count, and a crossing is found to this share.
_WIN, _PRECISION = 0.01, 1e-4
# Random plants for a picture of the scatter.
_PLANTS = 40


class _Search:
    def __init__(self, wiring: Wiring) -> None:
        self.wiring, self.block = wiring, controller(wiring)
        A, B = wiring.pair
        self.entries = np.hstack([shifted(A, wiring.rest), B])
        order = len(wiring.driven.A) + len(self.block[0]) - wiring.modelled_states
        self.work = int(np.clip(_WORK / order**3, _LEAST_WORK, _MOST_WORK))
        # With every entry off by all of itself, nothing is left of the plant.
        self.least, self.pattern = 1.0, -np.ones(self.entries.shape)

    def loop(self, error: Array) -> tuple[Array, Array, Array, Array]:
        """The closed loop from a push on dx/dt to x and the acting input."""
        wiring, n = self.wiring, len(error)
        A, B = wiring.plant[0] + (error * self.entries)[:, :n], wiring.plant[1].copy()
        B[:, wiring.actuators] += (error * self.entries)[:, n:]
        other = wiring.with_plant(A, np.hstack([B, np.eye(n)]))
        F, G, C, D = closed_loop(other, self.block, wiring.loop_rest)
        outputs, (_, _, acting, through) = len(wiring.plant[2]), other.driven
        inputs = through[wiring.actuators] @ C[outputs:]
        inputs[:, : acting.shape[1]] += acting[wiring.actuators]
        F, G, C = without_model(wiring, F, G[:, -n:], np.vstack([np.eye(n, len(F)), inputs]))
        return F, G, C, through[wiring.actuators] @ D[outputs:, -n:]

    def instability(self, error: Array) -> float:
        self.work -= 1
        try:
            poles = np.linalg.eigvals(self.loop(error)[0])
        except np.linalg.LinAlgError:
            return 1.0
        return float(growth_from_rest(poles, self.wiring.loop_rest).max())

    def slopes(self, error: Array) -> tuple[Array, Array, Array]:
        """The growth of the poles, and factors whose outer product is its derivative."""
        self.work -= 2
        F, G, C, _ = self.loop(error)
        poles, left, right = eig(F, left=True)
        upper = poles.imag >= 0
        poles, left, right = poles[upper], left[:, upper].conj().T, right[:, upper].T
        overlap = (left * right).sum(axis=1)
        factor = (1 + self.wiring.loop_rest * poles.conj()) / np.where(overlap, overlap, 1e-300)
        return (
            growth_from_rest(poles, self.wiring.loop_rest),
            factor[:, None] * (left @ G),
            right @ C.T,
        )

    def slope(self, push: Array, seen: Array) -> Array:
        return np.outer(push, seen).real * self.entries

    def follow(self, pattern: Array, high: float) -> None:
        """Record where a pattern that is unstable at `high` turns so."""
        low = high / 1.5
        while self.instability(low * pattern) > 0:
            if low < 1e-16:
                self.least, self.pattern = low, pattern
                return
            low, high = low / 3, low
        precision = _PRECISION if self.work > _LEAST_WORK else _WIN
        size = brentq(lambda x: self.instability(x * pattern), low, high, rtol=precision / 4)
        size *= 1 + precision
        size = size if size < high and self.instability(size * pattern) > 0 else high
        if size < self.least:
            self.least, self.pattern = size, pattern

    def ascend(self, pattern: Array, size: float) -> bool:
        """Look for an unstable plant among those with errors of this size."""
        best, step, trial = -np.inf, 1.0, pattern
        aim = pattern
        for _ in range(_STEPS):
            if self.work <= 0:
                break
            try:
                growth, push, seen = self.slopes(size * trial)
            except np.linalg.LinAlgError:
                break
            if growth.max() > 0:
                self.follow(trial, size)
                return True
            # The pole that promises to cross first, not a slow one that does not move.
            slopes = (self.slope(*pair) for pair in zip(push, seen, strict=True))
            room = np.array([(abs(slope) - slope * trial).sum() for slope in slopes])
            worst = int((-growth / (room + 1e-300)).argmin())
            if growth.max() >= best:
                best, pattern = growth.max(), trial
                aim = np.sign(self.slope(push[worst], seen[worst]))
            else:
                step /= 2
            trial = pattern + step * (aim - pattern)
            if np.array_equal(trial, pattern):
                break
        return False

    def real_crossings(self) -> list[tuple[float, Array]]:
        """Patterns that send a real pole through rest or through infinity, by power iteration."""
        F, G, C, D = self.loop(0 * self.entries)
        found, n = [], len(self.entries)
        direct = np.vstack([np.zeros((n, n)), D])
        for M in (direct, direct - C @ np.linalg.solve(F, G)):
            pattern = np.sign(M.T * self.entries)
            for _ in range(_STEPS if pattern.any() else 0):
                values, left, right = eig((pattern * self.entries) @ M, left=True)
                top = int(np.where(values.imag == 0, values.real, -np.inf).argmax())
                if values[top].imag or values[top].real <= 0:
                    break
                found.append((1 / values[top].real, pattern))
                push = left[:, top].real * np.sign(left[:, top].real @ right[:, top].real)
                pattern = np.sign(self.slope(push, M @ right[:, top].real))
        return sorted(found, key=lambda entry: entry[0])[:2]

    def run(self) -> None:
        growth, push, seen = self.slopes(0 * self.entries)
        reach = [abs(self.slope(*pair)).sum() for pair in zip(push, seen, strict=True)]
        guesses = -growth / (np.array(reach) + 1e-300)
        order = np.argsort(guesses, kind="stable")[:_STARTS]
        starts = [np.sign(self.slope(push[i], seen[i])) for i in order]
        for size, pattern in self.real_crossings():
            size *= 1 + _PRECISION
            if size < self.least and self.instability(size * pattern) > 0:
                self.follow(pattern, size)
        # A multiple pole has an infinite derivative, so its guess is far too low.
        size = max(guesses[order[0]], 1e-12)
        while size < self.least and self.work > 0 and not self.ascend(starts[0], size):
            size *= 30 if size < 1e-5 else 2.5
        for done, start in enumerate([self.pattern, *starts]):
            advance("Trying plants that are off", done, len(starts) + 1)
            while self.ascend(start, self.least * (1 - _WIN)):
                start = self.pattern


def least_plant_error(wiring: Wiring) -> tuple[float, Array]:
    """The error for a stable loop, and the relative change of each entry of [A, B] over it."""
    search = _Search(wiring)
    search.run()
    return search.least, search.pattern


def exposure(A: Array, B: Array, law: Law, poles: Array) -> float:
    """A quick measure of how much relative errors in A and B disturb a continuous static loop.

    It is the spectral radius of |[A, B]| |G| for the way G from a push on dx/dt to (x, u), at the
    frequencies of the poles. Over all frequencies, its inverse would be a guaranteed error.
    """
    n, Kd = len(A), np.zeros(B.shape[::-1]) if law.Kd is None else law.Kd
    speeds = np.unique(np.exp2(np.round(np.log2(abs(poles[poles != 0])))))
    s = 1j * np.r_[speeds.min(initial=1.0) / 8, speeds / 2, speeds][:, None, None]
    gain = law.Kp + s * Kd + (0 if law.Ki is None else law.Ki / s)
    states = np.linalg.inv(s * np.eye(n) - A + B @ gain)
    loops = abs(A) @ abs(states) + abs(B) @ abs(gain @ states)
    return float(abs(np.linalg.eigvals(loops)).max())


def scattered_poles(wiring: Wiring, wanted: Array, size: float) -> Array:
    """The poles, in the order of the wanted ones, on plants with random relative errors."""
    search, random, found = _Search(wiring), np.random.default_rng(0), []
    for _ in range(_PLANTS):
        error = size * random.standard_normal(search.entries.shape)
        poles = np.linalg.eigvals(search.loop(error)[0]) + wiring.loop_rest
        found.append(poles[match(wanted, poles)])
    return np.array(found, complex)
