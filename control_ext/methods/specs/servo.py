"""A plant with outputs to track, as the search for a specification sees it."""

import numpy as np

from ...numerics.feedback.hardware import Timing
from ...numerics.feedback.law import Law, Matrices
from ...numerics.feedback.margins import state_disk
from ...numerics.feedback.pid_split import servo_pair
from ...numerics.feedback.response import resolved_steps, step_figures
from ...numerics.feedback.wiring import Wiring
from ...numerics.linalg.dense import Array, shifted
from ...numerics.linalg.spectrum import growth
from ...parse.plant import Plant, system_of, wiring_of
from ...pipeline.request import Surroundings
from ...pipeline.tracking import resting_point, tracked_part
from ...runtime.cached import cached_property
from ..hardware import Rig

# A disturbance counts as gone once its effect stays below this share of its peak.
_GONE = 0.1


class Servo:
    """The pair on which a state gain is designed: the plant with its integrators and hardware.

    Whole samples of delay are not in it. They only put off the outputs, by the time `late`.
    """

    def __init__(
        self,
        model: Plant,
        rows: list[int],
        C: Array | None,
        timing: Timing | None,
        feedforward: float,
    ) -> None:
        self.feedforward = feedforward
        self.model, self.rows, self.n = model, rows, len(model.A)
        self.dt = float(timing.dt if timing else system_of(model).dt)
        self.rest, self.late = float(bool(self.dt)), timing.samples * timing.dt if timing else 0.0
        self.rig = Rig(model, timing, C, False) if timing else None
        self.around = (
            Surroundings(self.rig.injection, self.rig.timing.samples) if self.rig else None
        )
        self.Cz = None if C is None else C * (self.dt or 1.0)
        self.integrators = 0 if C is None else len(C)
        self.pair = self.rig.pair if self.rig else model
        if self.Cz is not None and not self.rig:
            self.pair = Plant(*servo_pair(model.A, model.B, self.Cz, self.rest))
        tracked = tracked_part(wiring_of(model, Law()), rows)
        self.resting, (C, D) = resting_point(tracked, model.rest), tracked[2:]
        self.C, self.D = np.pad(C, ((0, 0), (0, len(self.pair.A) - self.n))), D
        if self.rig and self.rig.order > self.n:
            self.C[:, self.n : self.n + D.shape[1]], self.D = D, 0 * D

    def law(self, K: Array) -> Law:
        return Law(K) if self.Cz is None else Law(K[:, : self.n], None, K[:, self.n :], self.Cz)

    def wiring(self, K: Array) -> Wiring:
        return self.rig.wiring(K) if self.rig else wiring_of(self.model, self.law(K))

    def _feed(self, K: Array) -> tuple[Array, Array]:
        """What `feed_at` gives for the `wiring`, without building a long delay line."""
        A, (x, u) = self.pair.A, np.split(self.resting, [self.n])
        own = len(A) - self.n - self.integrators
        state = np.vstack(
            [x, np.tile(u, (own // len(u), 1)), np.zeros((self.integrators, len(x.T)))]
        )
        # At rest the state to come is the present one, but for the integrators, which see no r.
        if self.rig and self.Cz is not None:
            state[-self.integrators :] = self.rig.timing.samples * self.Cz @ x
        return self.feedforward * (u + K @ state), x[:0] if self.Cz is None else -self.Cz @ x

    def system(self, K: Array) -> Matrices:
        """From the references and then disturbances at the input, to the outputs and then u."""
        (A, B), m = self.pair[:2], len(K)
        to_input, to_integral = self._feed(K)
        direct = np.hstack([to_input, np.eye(m)[:, : m * bool(self.integrators)]])
        inputs = B @ direct
        inputs[len(A) - self.integrators :, : len(self.rows)] += to_integral
        return (
            A - B @ K,
            inputs,
            np.vstack([self.C - self.D @ K, -K]),
            np.vstack([self.D @ direct, direct]),
        )


class Trial:
    """What a gain does; the figures are infinite if it does not stabilise.

    `figures` are the worst settling time, overshoot and rise time, and `recovery` the time in which
    the integrators take up a disturbance. The response is resolved finest up to the time `focus`.
    """

    def __init__(self, servo: Servo, K: Array, focus: float) -> None:
        self.servo, self.K, p = servo, K, len(servo.rows)
        (A, B), rest = servo.pair[:2], servo.rest
        self.poles = np.linalg.eigvals(shifted(A, rest) - B @ K).astype(complex) + rest
        self.figures, self.effort, self.recovery = np.full(3, np.inf), np.inf, 0.0
        self.stable = bool((growth(self.poles, bool(rest)) < -1e-9 * abs(self.poles - rest)).all())
        if self.stable:
            times, steps = resolved_steps(servo.system(K), servo.dt, self.poles, focus)
            figures = [step_figures(times, steps[i, i], servo.dt) for i in range(p)]
            self.figures = np.max(figures, axis=0) + np.array([servo.late, 0, 0])
            self.effort = float(np.nan_to_num(abs(steps[p:, :p]).max(), nan=np.inf))
            if servo.integrators:
                upset = abs(steps[:p, p:] - steps[:p, p:, -1:]).max(axis=(0, 1))
                self.recovery = times[np.flatnonzero(~(upset < _GONE * upset.max()))[-1]]

    @cached_property
    def disk(self) -> float:
        """The disk margin on a grid, which may be a little too high."""
        servo = self.servo
        if not self.stable:
            return 0.0
        return state_disk(*servo.pair[:2], self.K, self.poles, servo.rest, *(servo.around or ()))
