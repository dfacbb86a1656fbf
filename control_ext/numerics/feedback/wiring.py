"""A plant and the block that controls it, of which a static law is the simplest case.

The block's states are the integrators, a model of the hardware, the observer, and a filter on the
derivative term. Each signal is written as a matrix on (states, references, measurements, u).
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import block_diag

from ...runtime.cached import cached_property
from ..linalg.dense import Array, norm, shifted, solve
from .estimator import Estimator, estimator
from .hardware import Driven, Timing, driven
from .law import Law, Matrices, closed_matrix, closed_poles, feedthrough

# Relative residual below which the integrated signals are combinations of the outputs.
_MEASURED = 1e-10


@dataclass(frozen=True, eq=False)
class Wiring:
    """Everything that defines a closed loop.

    `rest` is 1 for a discrete plant. The `law` has a row for each of the `actuators`. `Kh` is the
    gain on the states of the hardware, which the block knows from its own past outputs. With `Ky`
    the law is u = -Ky y, and Kp is what that amounts to. `sensors` masks the columns of a gain
    whose signals are measured at all. `L` is the gain of an observer of this `kind`.
    """

    plant: Matrices
    rest: float
    law: Law
    actuators: list[int]
    timing: Timing | None = None
    Kh: Array | None = None
    Ky: Array | None = None
    sensors: Array | None = None
    L: Array | None = None
    kind: str = "full"

    @property
    def pair(self) -> tuple[Array, Array]:
        """The plant's A, and the columns of B that the law drives."""
        return self.plant[0], self.plant[1][:, self.actuators].copy()

    @property
    def is_static(self) -> bool:
        return self.timing is None and self.L is None

    @property
    def loop_rest(self) -> float:
        """1 if the loop is discrete, by its plant or by a sampler."""
        return float(bool(self.rest or (self.timing and self.timing.dt)))

    @cached_property
    def driven(self) -> Driven:
        A, B, _, D = self.plant
        read_input = self.law.Kd is not None or bool(D[:, self.actuators].any())
        return driven(A, B, self.actuators, self.timing or Timing(), read_input)

    @property
    def hardware_states(self) -> int:
        return len(self.driven.A) - len(self.plant[0])

    @property
    def modelled_states(self) -> int:
        """The states of the block's own model of the hardware."""
        return self.hardware_states * (self.Kh is not None or self.L is not None)

    @cached_property
    def signals(self) -> tuple[Array, Array]:
        """C and D of x, dx/dt and y, on the states and inputs of the driven plant."""
        (A, B, C, D), (_, _, acting, through) = self.plant, self.driven
        by_state, by_input = np.vstack([np.eye(len(A)), A, C]), np.vstack([0 * B, B, D])
        return by_state @ np.eye(len(A), acting.shape[1]) + by_input @ acting, by_input @ through

    @cached_property
    def measured(self) -> Array:
        """The places among the `signals` of those that the block takes."""
        law, n, p = self.law, len(self.plant[0]), len(self.plant[2])
        if self.L is not None:
            return 2 * n + np.arange(p)
        if self.Ky is not None:
            used = np.repeat([False, True], [2 * n, p])
        else:
            states = law.Kp is not None or law.integrators > 0 or law.Kd is None
            used = np.repeat([states, law.Kd is not None, False], [n, n, p])
        places = np.flatnonzero(used)
        return places if self.sensors is None else places[self.sensors]

    @cached_property
    def estimator(self) -> Estimator | None:
        if self.L is None:
            return None
        n = len(self.plant[0])
        return estimator(self.driven.A[:n, :n], self.plant[2], self.L, self.kind, self.loop_rest)

    def with_plant(self, A: Array, B: Array) -> "Wiring":
        """The same law on another plant; inputs beyond the present ones do not reach y."""
        _, _, C, D = self.plant
        return replace(self, plant=(A, B, C, np.pad(D, ((0, 0), (0, B.shape[1] - D.shape[1])))))


def controller(
    wiring: Wiring, tau: float | None = None, feed: tuple[Array, Array] | None = None
) -> Matrices:
    """The block, from references and measurements to u; LinAlgError if u is not determined.

    `feed` is what the references add to u, and to the integrators. A filtered law has no
    feedthrough from the plant: its proportional term passes the filter as Kp (x + tau dx/dt).
    """
    law, found, hardware = wiring.law, wiring.estimator, wiring.driven
    n, m, k = len(wiring.plant[0]), len(wiring.actuators), law.integrators
    to_input, to_integral = feed or (np.zeros((m, 0)), np.zeros((k, 0)))
    filtered = tau is not None and law.Kd is not None and found is None
    sizes = [k, wiring.modelled_states, len(found.F) if found else 0, m * filtered]
    ends = np.cumsum([*sizes, to_input.shape[1], len(wiring.measured), m])
    z, model, w, lagged, r, seen, u = np.split(np.eye(ends[-1]), ends[:-1])
    C, D = wiring.signals[0], wiring.signals[1][:, wiring.actuators]
    # What the known inputs and the model of the hardware add to the plant's step.
    known = hardware.B[:, wiring.actuators] @ u + hardware.A[:, n : n + len(model)] @ model
    if found:
        aside = C[:, n : n + len(model)] @ model + D @ u
        y = seen - aside[2 * n :]
        x = found.M @ w + found.P @ y
        signals, estimate = C[:, :n] @ x + aside, found.F @ w + found.G @ known[:n] + found.E @ y
    else:
        signals, estimate = np.eye(len(C))[:, wiring.measured] @ seen, w
    x, rates, outputs = np.split(signals, [n, 2 * n])
    force, integral, filtering = np.zeros_like(u), wiring.loop_rest * z + to_integral @ r, lagged
    if wiring.Ky is not None:
        force += wiring.Ky @ outputs
    elif law.Kp is not None:
        force += law.Kp @ x
    if law.Kd is not None:
        force += law.Kd @ rates
    if filtered and tau:
        ahead = force if law.Kp is None else force + tau * law.Kp @ rates
        force, filtering = lagged.copy(), (ahead - lagged) / tau
    if wiring.Kh is not None:
        force += wiring.Kh @ model
    if law.Kz is not None and law.Cz is not None:
        force += law.Kz @ z
        integral += law.Cz @ x
        if found:
            integral += _trust_in_outputs(wiring, found, law.Cz) @ (seen - outputs)
    command, steps = (
        to_input @ r - force,
        [integral, known[n : n + len(model)], estimate, filtering],
    )
    if command[:, -m:].any():
        command = solve(np.eye(m) - command[:, -m:], command)
    step, command = np.vstack(steps), command[:, :-m]
    step, order = step[:, :-m] + step[:, -m:] @ command, ends[3]
    return step[:, :order], step[:, order:], command[:, :order], command[:, order:]


def _trust_in_outputs(wiring: Wiring, found: Estimator, Cz: Array) -> Array:
    """H, for integrators that take Cz x_hat + H (y - y_hat), which moves no pole.

    A constant disturbance biases the estimate. With H C = Cz the integrators take the outputs
    themselves; failing that, H undoes the bias of a disturbance at the actuators.
    """
    A, B = wiring.pair
    C, D = wiring.plant[2], wiring.plant[3][:, wiring.actuators]
    H = np.linalg.lstsq(C.T, Cz.T)[0].T
    if norm(H @ C - Cz) <= _MEASURED * norm(Cz) and not (H @ D).any():
        return H
    if wiring.timing and wiring.timing.dt:
        B = driven(A, B, wiring.actuators[:0], Timing(wiring.timing.dt), False).B
    settled = np.linalg.lstsq(shifted(found.F, wiring.loop_rest), found.E @ D - found.G @ B)[0]
    bias = found.M @ settled - found.P @ D
    return Cz @ bias @ np.linalg.pinv(C @ bias + D, rcond=_MEASURED)


def broken_loop(wiring: Wiring, block: Matrices) -> Matrices:
    """From the references and the plant's inputs, through plant and block, to the block's u."""
    plant, (F, G, H, J) = wiring.driven, block
    C, D = (part[wiring.measured] for part in wiring.signals)
    refs, n = G.shape[1] - len(C), len(plant.A)
    A = block_diag(plant.A, F)
    A[n:, :n] = G[:, refs:] @ C
    B = np.block([[np.zeros((n, refs)), plant.B], [G[:, :refs], G[:, refs:] @ D]])
    through = np.hstack([J[:, :refs], feedthrough(J[:, refs:], D)])
    return A, B, np.hstack([J[:, refs:] @ C, H]), through


def return_ratio(wiring: Wiring, block: Matrices) -> Matrices:
    """L, broken at the actuators, for a block without references."""
    A, B, C, D = broken_loop(wiring, block)
    return A, B[:, wiring.actuators], 0.0 - C, 0.0 - D[:, wiring.actuators]


def closed_loop(wiring: Wiring, block: Matrices, shift: float = 0.0) -> Matrices:
    """From the references and v to the plant's outputs y and then its inputs u.

    The `shift` is taken off the diagonal of the state matrix before feedback is added to it.
    """
    A, B, C, D = broken_loop(wiring, block)
    n, inputs = wiring.plant[1].shape
    refs, pick = B.shape[1] - inputs, np.eye(inputs)[:, wiring.actuators]
    plain = np.eye(len(D))
    spread = pick @ solve(plain - D[:, refs:] @ pick, plain)
    state, direct = spread @ C, np.eye(inputs, refs + inputs, refs) + spread @ D
    own = np.hstack([B[:, :refs], np.zeros((len(B), inputs))])
    Cy, Dy = (part[2 * n :] for part in wiring.signals)
    Cy = np.pad(Cy, ((0, 0), (0, len(A) - Cy.shape[1])))
    return (
        shifted(A, shift) + B[:, refs:] @ state,
        own + B[:, refs:] @ direct,
        np.vstack([Cy + Dy @ state, state]),
        np.vstack([Dy @ direct, direct]),
    )


def closed_system(wiring: Wiring, feed: tuple[Array, Array] | None = None) -> Matrices:
    """The `closed_loop` of the wiring's own block. A static law has the matrix that was checked."""
    A, B, C, D = closed_loop(wiring, controller(wiring, None, feed))
    return closed_matrix(*wiring.pair, wiring.law, wiring.rest) if wiring.is_static else A, B, C, D


def without_model(wiring: Wiring, A: Array, B: Array, C: Array) -> tuple[Array, Array, Array]:
    """A closed loop without the block's model of the hardware, which follows the real one."""
    size, n = wiring.modelled_states, len(wiring.plant[0])
    model = n + size + wiring.law.integrators + np.arange(size)
    both = np.vstack([A, C])
    both[:, n : n + size] += both[:, model]
    A, C = np.split(np.delete(both, model, axis=1), [len(A)])
    return np.delete(A, model, axis=0), np.delete(B, model, axis=0), C


def loop_poles(wiring: Wiring) -> Array:
    """The poles of the closed loop; those of the model of the hardware come last."""
    rest, n = wiring.loop_rest, len(wiring.plant[0])
    if wiring.is_static:
        matrix = closed_matrix(*wiring.pair, wiring.law, rest)
        return closed_poles(*wiring.pair, wiring.law, rest, matrix)
    A = without_model(wiring, *closed_loop(wiring, controller(wiring), rest)[:3])[0]
    model = wiring.driven.A.diagonal()[n : n + wiring.modelled_states]
    return np.r_[np.linalg.eigvals(A) + rest, model].astype(complex)
