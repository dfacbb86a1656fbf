"""Seeded awkward problems, half of them sampled, and their verdicts in exact arithmetic.

    python -m tests.awkward 0 10000

prints the tally for these seeds. A design misses if a pole is off by more than rtol, relative to
its distance from rest, or its polynomial by more than 10% on the stability boundary.
"""

import sys
from collections import Counter
from typing import NamedTuple

import control as ct
import numpy as np
from flint import acb, acb_mat, acb_poly, arb_mat, ctx
from scipy.linalg import expm
from scipy.optimize import linear_sum_assignment

import control_ext as cx
from tests.support import chains_of_integrators, random_poles, recorded, rotation

RTOL = 1e-4


class Problem(NamedTuple):
    family: str
    law: str
    A: np.ndarray
    B: np.ndarray
    poles: np.ndarray
    dt: float = 0.0

    def sampled(self, dt):
        n, m = self.B.shape
        step = expm(dt * np.block([[self.A, self.B], [np.zeros((m, n + m))]]))
        return self._replace(A=step[:n, :n], B=step[:n, n:], poles=np.exp(dt * self.poles), dt=dt)


def plain(random, n, m):
    return random.normal(size=(n, n)) / n**0.5, random.normal(size=(n, m)), random_poles(random, n)


def stiff(random, n, m):
    A, B, poles = plain(random, n, m)
    speeds = 10 ** np.where(random.random((n, 1)) < 0.4, random.uniform(1, 5, (n, 1)), 0)
    return speeds * (A * (random.random((n, n)) < 0.8) - np.eye(n)), speeds * B, poles


def other_units(random, n, m):
    A, B, poles = plain(random, n, m)
    units, time = 10 ** random.uniform(-4, 4, (n, 1)), 10 ** random.uniform(-3, 3)
    return time * A * units / units.T, B * units * 10 ** random.uniform(-3, 3, m), time * poles


def repeated(random, n, m):
    A, B, _ = plain(random, n, m)
    if random.random() < 0.7:
        cuts = np.sort(random.choice(np.arange(1, n), min(m, n) - 1, replace=False))
        A, B = chains_of_integrators(random, np.diff([0, *cuts, n]))
    return A, B, -1.0 - random.integers(random.integers(1, 4), size=n) + 0j


def clustered(random, n, m):
    A, B, poles = plain(random, n, m)
    return A, B, -1 + 10 ** random.uniform(-10, -1) * poles


def light_damping(random, n, m):
    k = n // 2 + 1
    S = (2 * np.eye(k) - np.eye(k, k=1) - np.eye(k, k=-1)) * random.uniform(0.5, 2, (k, 1))
    upper = np.sqrt(np.linalg.eigvals(S).real) * (1.1j - 10 ** random.uniform(-7, -1))
    B = np.eye(2 * k)[:, k : k + m]
    return np.block([[0 * S, np.eye(k)], [-S, 0 * S]]), B, np.r_[upper, upper.conj()]


def weak_mode(random, n, m):
    """One mode is fixed, or nearly; the request may keep it."""
    A, B, poles = plain(random, n - 1, m)
    mode, Q = random.choice([-0.3, -0.01, 0.05]), rotation(random, n)
    A = np.block([[A, random.normal(size=(n - 1, 1))], [np.zeros(n - 1), mode]])
    B = np.vstack([B, random.choice([0, 10 ** random.uniform(-12, -2)]) * random.normal(size=m)])
    return Q @ A @ Q.T, Q @ B, np.r_[poles, random.choice([mode, -3.0])]


def like_inputs(random, n, m):
    A, B, poles = plain(random, n, m + 1)
    B[:, -1] = B[:, 0] + 10 ** random.uniform(-12, -2) * B[:, -1]
    return A, B, poles


FAMILIES = plain, stiff, other_units, repeated, clustered, light_damping, weak_mode, like_inputs
LAWS = ("state", "derivative", "PID", "eigenstructure"), ("state", "state", "PI", "eigenstructure")


def problem(seed, sampled=None):
    random, sampled = np.random.default_rng(seed), seed % 2 if sampled is None else sampled
    family = FAMILIES[seed // 2 % len(FAMILIES)]
    A, B, poles = family(random, int(random.integers(2, 8)), int(random.integers(1, 4)))
    found = Problem(family.__name__, LAWS[sampled][random.integers(4)], A, B, poles + 0j)
    return found.sampled(10 ** random.uniform(-6, -1) / abs(poles).max()) if sampled else found


def true_poles(one, Kp, Ki=None, Kd=None):
    """The poles of these very doubles, to 600 bits; discrete ones with 1 taken off."""
    (n, m), before = one.B.shape, ctx.prec
    zero = np.zeros((m, n))
    Ki, Kd = (zero if K is None else K for K in (Ki, Kd))
    ctx.prec = 600
    try:
        A, B, P, D, I = (arb_mat(M.tolist()) for M in (one.A, one.B, Kp, Kd, np.eye(n)))
        mass = I + B * D
        rows = mass.solve(A - I * int(bool(one.dt)) - B * P).tolist()
        if Ki.any():
            rows = [a + b for a, b in zip(rows, mass.solve(-B).tolist(), strict=True)]
            rows += (arb_mat(np.c_[Ki, np.zeros((m, m))].tolist()) * (one.dt or 1)).tolist()
        return np.array([complex(z) for z in acb_mat(arb_mat(rows).mid()).eig(algorithm="approx")])
    finally:
        ctx.prec = before


def errors(found, wanted, sampled):
    """The worst pole error, with a cluster judged by its polynomial; and that on the boundary."""
    wanted = wanted - sampled
    found, worst = found[linear_sum_assignment(abs(wanted[:, None] - found))[1]], 0.0
    for pole in wanted:
        near = abs(wanted - pole) <= 1e-3 * abs(pole)
        parts = (
            acb_poly.from_roots(list(map(acb, (x[near] - pole) / abs(pole))))
            for x in (found, wanted)
        )
        gap = (next(parts) - next(parts)).coeffs()
        worst = max([worst, *(abs(complex(entry)) for entry in gap)])
    rates = np.log(wanted[wanted != -1] + 1) if sampled else wanted
    omega = rates.imag + np.linspace(-6, 6, 49)[:, None] * rates.real
    points = (np.expm1(1j * omega) if sampled else 1j * omega).reshape(-1, 1)
    return worst, abs(np.prod((points - found) / (points - wanted), axis=1) - 1).max(initial=0)


def verdict(one, **options):
    """In a few words, what becomes of a problem."""
    plant = ct.ss(one.A, one.B, np.eye(len(one.A)), 0, one.dt)
    with recorded() as caught:
        try:
            if one.law.startswith("PI"):
                cl = cx.pid_place(plant, one.poles, terms=one.law, **options)
            elif one.law == "eigenstructure" and not options:
                cl = cx.eigstruct_place(plant, one.poles, feedback="state")
            else:
                place = cx.sdf_place if one.law == "derivative" else cx.state_place
                cl = place(plant, one.poles, **options)
        except cx.PlacementError:
            return "refused"
    assert all(issubclass(warning.category, cx.PlacementWarning) for warning in caught), caught[0]
    said = [str(warning.message) for warning in caught if warning.category is cx.AccuracyWarning]
    if said and "The gain is right" not in said[0]:
        return "warned"
    wanted = np.r_[one.poles, cl.report.requested[len(one.poles) :]]
    error, boundary = errors(true_poles(one, cl.Kp, cl.Ki, cl.Kd), wanted, bool(one.dt))
    if not (error <= RTOL and boundary <= 0.1):
        return "silent miss"
    return "right, but warned of rounding" if said else "served"


def rescuer(one):
    """A named method or a peer that places the poles, if there is one.

    A peer's gain must hold with A one unit in the last place off too. Sampling a fixed mode leaves
    it coupled by rounding errors alone, and a huge gain can move it through those.
    """
    signs = np.random.default_rng(0).choice([-np.inf, np.inf], one.A.shape)
    twins = one, one._replace(A=np.nextafter(one.A, signs))
    pid = one.law.startswith("PI")
    others = ("robust", "min_gain", "schur", "frobenius", "companion", "unity_rank")
    for method in ("min_gain", "formula") if pid else others:
        if verdict(one, method=method) == "served":
            return method
    for peer in (ct.place, ct.acker) if not pid and one.law != "derivative" else ():
        with recorded():
            try:
                K = np.reshape(peer(one.A, one.B, one.poles), one.B.T.shape).real
            except (ValueError, ct.ControlDimension):
                continue
        if np.isfinite(K).all():
            found = (errors(true_poles(twin, K), one.poles, bool(one.dt)) for twin in twins)
            if all(error <= RTOL and boundary <= 0.1 for error, boundary in found):
                return f"ct.{peer.__name__}"
    return None


def judged(seed):
    found = verdict(one := problem(seed))
    return f"{found} needlessly" if found in ("warned", "refused") and rescuer(one) else found


if __name__ == "__main__":
    print(Counter(map(judged, range(*map(int, sys.argv[1:])))))
