"""Placement with a sampler, a delay and a lag in the loop.

The poles are placed on the sampled plant with its lag and the fraction of its delay, whose own
modes are kept. The whole samples of the delay add nothing to that problem: the gain acts on the
state that the commands on their way will bring about, which the controller can work out.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..errors import PlacementError, PoleSetError, SingularPlantError, count, show_poles
from ..numerics.feedback.frequency import boundary_points
from ..numerics.feedback.hardware import Timing, driven, predicted
from ..numerics.feedback.law import Law
from ..numerics.feedback.pid_split import servo_pair
from ..numerics.feedback.wiring import Wiring
from ..numerics.linalg.dense import Array, has_full_row_rank, shifted, solve
from ..numerics.linalg.spectrum import CLUSTER, match
from ..parse.plant import Plant, wiring_of
from ..parse.poles import mode_chooser
from ..pipeline.allot import allot
from ..pipeline.confirm import confirm
from ..pipeline.reduce import NO_POLES, reduce
from ..pipeline.request import Request, Surroundings
from ..pipeline.run import Design, place_quietly
from ..pipeline.warn import give_warnings, warn_if_cancelled, warn_if_requested_unstable
from .choice import PLAIN


def sampled_poles(poles: Array, timing: Timing | None, name: str = "poles") -> Array:
    """Poles of the s-plane as the hardware has them."""
    if not (timing and timing.dt):
        return poles
    if (aliased := abs(poles.imag) * timing.dt >= np.pi).any():
        raise PoleSetError(
            f"the {name} {show_poles(poles[aliased])} lie beyond the Nyquist frequency, "
            f"{np.pi / timing.dt:.4g}. Sample faster than every "
            f"{np.pi / abs(poles.imag).max():.3g}."
        )
    return np.exp(poles * timing.dt)


class Rig:
    """A continuous plant behind hardware, with integrators of C x, as one pair for a design.

    Its states are x, the lag, the command that acts during the fraction of the delay, and the
    integrators. The `derivative` law measures dx/dt in the place of x.
    """

    def __init__(self, model: Plant, timing: Timing, C: Array | None, derivative: bool) -> None:
        self.model, self.timing, self.derivative = model, timing, derivative
        (self.n, self.m), self.rest = model.B.shape, float(bool(timing.dt))
        short = timing._replace(delay=timing.fraction)
        A, B, _, _ = driven(model.A, model.B, list(range(self.m)), short, False)
        self.order, self.Cz = len(A), None if C is None else C * (timing.dt or 1.0)
        self.own_modes = A.diagonal()[self.n :].astype(complex)
        if self.Cz is not None:
            A, B = servo_pair(A, B, np.pad(self.Cz, ((0, 0), (0, len(A) - self.n))), self.rest)
        self.pair = Plant(A, B)
        if derivative and not has_full_row_rank(model.A, abs(model.A)):
            raise SingularPlantError(
                "A is singular, so dx/dt does not tell x, which the law needs on hardware. Use "
                "state_place with this hardware, or take the free motion out of the plant."
            )

    def wiring(self, K: Array) -> Wiring:
        """The loop in which the controller amounts to the gain K on the pair."""
        n, m = self.n, self.m
        K, waiting = predicted(*self.pair[:2], K, self.timing.samples)
        lags = m * bool(self.timing.lag)
        Kp, lag, last, Kz = np.split(K, [n, n + lags, self.order], axis=1)
        law = Law(Kp) if self.Cz is None else Law(Kp, None, Kz, self.Cz)
        if self.derivative:
            # x = inv(A) (dx/dt - B u), and the controller knows the u that acts.
            law = Law(Kd=solve(self.model.A.T, Kp.T).T)
        bare = wiring_of(self.model, law, self.timing)
        Kh = np.hstack([lag, *waiting, last])
        Kh = np.pad(Kh, ((0, 0), (0, bare.hardware_states - Kh.shape[1])))
        if law.Kd is not None:
            Kh -= law.Kd @ self.model.B @ bare.driven.acting[bare.actuators, n:]
        return replace(bare, Kh=Kh)

    def injection(self, omega: Array) -> Array:
        """How a disturbance at the actuators enters the state that the controller believes in.

        The controller knows the hardware from its own outputs alone, so its state is off by some
        e(s), and the disturbance acts as if through B - (s I - A) e(s).
        """
        (A, B), n, m, rest = self.pair[:2], self.n, self.m, self.rest
        points = boundary_points(omega, bool(rest))[:, None, None]
        late, own = (points + 1) ** -self.timing.samples if rest else 1.0, slice(n, self.order)
        error = np.zeros((len(omega), *B.shape), complex)
        if self.order > n:
            pencil = points * np.eye(self.order - n) - shifted(A[own, own], rest)
            error[:, own] = np.linalg.solve(pencil, B[None, own]) * late
        if self.derivative:
            acting = error[:, n : n + m] if self.timing.lag else np.eye(m) * late / (points + 1)
            error[:, :n] = -solve(self.model.A, self.model.B) @ acting
        if samples := self.timing.samples:
            ahead, waiting = predicted(A, B, np.eye(len(A)), samples)
            ages = np.exp(-1j * np.outer(omega, np.arange(1, samples + 1)))
            error = ahead @ error + np.tensordot(ages, np.array(waiting), 1)
        return B - points * error + shifted(A, rest) @ error

    def request(self, request: Request) -> tuple[Request, int]:
        """The request on the pair, and how many of the hardware's poles were put at its end."""
        model, integrators = self.model, len(self.pair.A) - self.order
        # The request has to make sense for the plant itself.
        reduced = reduce(model.A, model.B, request.move, thorough=True)
        unlisted = allot(reduced, request._replace(derivative=False, surplus=integrators)).unlisted
        moved = np.r_[
            np.linalg.eigvals(reduced.A), reduced.fixed[len(unlisted) :], [0] * integrators
        ]
        moved = np.exp(moved * self.timing.dt) if self.rest else moved.astype(complex)
        # A mode of the hardware that the plant has too cannot be kept apart: it is placed again.
        gaps = abs(self.own_modes[:, None] - moved).min(axis=1, initial=np.inf)
        shared = self.own_modes[gaps <= CLUSTER * abs(self.own_modes - self.rest)]
        move: Callable[[Array], Array] | None = None
        if len(moved) + len(shared) < len(self.pair.A):
            move = mode_chooser(np.r_[moved, shared])
        return request._replace(
            poles=np.r_[sampled_poles(request.poles, self.timing), shared],
            discrete=bool(self.rest),
            derivative=False,
            method="margin"
            if request.method == "auto" and not request.gain_weight
            else request.method,
            groups=request.groups and [sampled_poles(one, self.timing) for one in request.groups],
            move=move,
            surroundings=Surroundings(self.injection, self.timing.samples),
        ), len(shared)

    def confirmed(self, design: Design, request: Request, shared: int = 0) -> Design:
        """A design on the pair, as one of the real loop."""
        outcome, wiring = design.outcome, self.wiring(design.candidate.K)
        spectrum, given = outcome.spectrum, len(outcome.spectrum.chosen) - shared
        own = np.delete(self.own_modes, match(spectrum.chosen[given:], self.own_modes))
        kept = np.delete(spectrum.kept, match(own, spectrum.kept))
        spectrum = spectrum._replace(
            chosen=spectrum.chosen[:given], kept=kept, hardware=self.own_modes
        )
        by_parts = outcome.achieved[match(np.concatenate(spectrum), outcome.requested)]
        whole = confirm(wiring, spectrum, by_parts, outcome.matrix, request)
        worse = outcome.miss > max(whole.miss, request.rtol)
        whole = whole._replace(miss=outcome.miss, error=outcome.error) if worse else whole
        return design._replace(outcome=whole, wiring={"timing": self.timing, "Kh": wiring.Kh})


def place_on_hardware(
    model: Plant, request: Request, timing: Timing, C: Array | None = None
) -> Design:
    """Design, check and warn; `C` holds the rows to integrate."""
    try:
        rig = Rig(model, timing, C, request.derivative)
        own, shared = rig.request(request)
        design = rig.confirmed(place_quietly(rig.pair, own, PLAIN), own, shared)
    except np.linalg.LinAlgError as error:
        raise PlacementError(
            f"the plant grows too much during {count(timing.samples + 1, 'sample')} for a "
            "controller in double precision. Shorten the delay, or sample faster."
        ) from error
    warn_if_requested_unstable(request.poles, request)
    outcome = design.outcome
    left = outcome._replace(spectrum=outcome.spectrum._replace(chosen=NO_POLES))
    give_warnings(rig.pair, left, own, exact=False)
    warn_if_cancelled(model)
    return design
