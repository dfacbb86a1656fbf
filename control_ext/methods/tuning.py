"""The search for poles that meet a specification in simulation."""

from collections.abc import Iterator
from typing import NamedTuple

import control as ct
import numpy as np

from ..errors import PlacementError, UncontrollableError, show_poles
from ..numerics.feedback.patterns import dominant_pattern, unit_steps
from ..numerics.linalg.dense import Array, balanced, norm
from ..numerics.linalg.spectrum import clearly_stable
from ..numerics.linalg.zeros import invariant_zeros
from ..parse.plant import Plant, build_system, system_of
from ..pipeline.allot import stuck_modes
from ..pipeline.reduce import NO_POLES, reduce
from ..pipeline.request import Request
from ..pipeline.run import place_quietly
from ..pipeline.tracking import reference_system, resting_point
from ..runtime.progress import track
from ..specs import Specs, describe
from .choice import PLAIN

_DAMPINGS = (0.5, 0.6, 0.7, 0.8, 0.9, 1.0, 1.5, 3.0)
# Speeds to try, relative to that of the second-order rules.
_SPEEDS = 1.3 ** np.arange(-5, 19)
_POINTS = 4096


class _Pattern(NamedTuple):
    """Poles that scale with the speed, and poles on zeros, which do not."""

    scaled: Array
    pinned: Array

    def cost(self, speed: float) -> float:
        """The fastest pole; hiding modes behind zeros has to be worth a quarter of that."""
        return speed * abs(self.scaled).max(initial=0.0) * (1.25 if len(self.pinned) else 1.0)


class Tuner:
    """The search, which remembers the nearest miss."""

    def __init__(self, model: Plant, specs: Specs, rows: list[int], request: Request) -> None:
        self.model, self.specs, self.rows, self.request = model, specs, rows, request
        self.system, self.step = system_of(model), float(system_of(model).dt)
        self.reduced = reduce(model.A, model.B, thorough=True)
        fixed, size = self.reduced.fixed, norm(balanced(model.A))
        if not clearly_stable(fixed, bool(self.step), size).all():
            raise UncontrollableError(
                f"no design settles: no input is coupled to {stuck_modes(fixed, request, size)}. "
                "Change B.",
                fixed,
            )
        self.resting = resting_point(self.system, rows)
        limits = (specs.settling_time, specs.overshoot, specs.rise_time)
        self.limits = np.array([np.inf if limit is None else limit for limit in limits])
        self.timed = bool(specs.decay or specs.frequency)
        self.speed = max(specs.decay / 0.7, specs.frequency) or self._own_speed()
        self.nearest: tuple[float, str] = (np.inf, "None of them could be placed accurately")

    def _own_speed(self) -> float:
        """A typical speed of the plant, for a specification that sets none."""
        modes = self.system.poles()
        speeds = abs(np.log(modes[modes != 0]) / self.step if self.step else modes)
        speeds = speeds[speeds > 1e-6 * speeds.max(initial=0.0)]
        return float(speeds.min()) if len(speeds) else 0.1 / (self.step or 0.1)

    def tune(self) -> Array:
        """The poles of the cheapest pattern that passes."""
        best, least = None, np.inf
        for pattern in track(list(self._patterns()), "Tuning"):
            speed = self._slowest(pattern, least)
            if speed is not None and (best is None or pattern.cost(speed) < least):
                best, least = self._poles(pattern, speed), pattern.cost(speed)
        if best is None:
            raise PlacementError(
                f"no design that was tried meets the specification ({self.specs}). "
                f"{self.nearest[1]}. Relax a limit: zeros in the right half plane and the sampling "
                "time bound what any feedback can do."
            )
        return best

    def _patterns(self) -> Iterator[_Pattern]:
        order, least = len(self.reduced.A), 1.01 * self.specs.damping
        dampings = sorted({max(damping, min(least, 1.0)) for damping in _DAMPINGS})
        slow = self._slow_zeros()
        for pinned in (NO_POLES, slow) if len(slow) else (NO_POLES,):
            free = order - len(pinned)
            for damping in dampings if free > 1 else [1.0]:
                for faster in (2.0, 5.0) if free > 2 else (2.0,):
                    yield _Pattern(dominant_pattern(free, damping, faster), pinned)

    def _slow_zeros(self) -> Array:
        """The stable zeros that are slow enough to shape the response."""
        reduced, system = self.reduced, self.system
        if not len(reduced.A):
            return NO_POLES
        matrices = reduced.A, reduced.B, system.C[self.rows] @ reduced.basis(), system.D[self.rows]
        zeros = invariant_zeros(*matrices)
        zeros = zeros[zeros.imag >= 0]
        # On the negative axis a discrete pole would ring.
        rates = np.log(zeros + 1e-300) / self.step if self.step else zeros
        slow = (rates.real < -1e-3 * abs(rates)) & (abs(rates) < 20 * self.speed)
        zeros = zeros[slow & (zeros.real > 0 if self.step else True)]
        return np.r_[zeros, zeros[zeros.imag > 0].conj()]

    def _poles(self, pattern: _Pattern, speed: float) -> Array:
        poles = speed * pattern.scaled
        if self.step:
            poles = np.exp(poles * self.step)
            poles[abs(poles) < 1e-3] = 0
        return np.r_[poles, pattern.pinned]

    def _slowest(self, pattern: _Pattern, most: float) -> float | None:
        """The least speed at which the pattern passes, unless that costs more than `most`."""
        speeds = self.speed * _SPEEDS
        if not self.timed:
            speeds = speeds[np.argsort(abs(np.log(_SPEEDS)), kind="stable")]
        failed = None
        for speed in speeds.tolist():
            if pattern.cost(failed or 0.0) >= most or (not self.timed and most < np.inf):
                return None
            if not self._passes(pattern, speed):
                failed = speed
                continue
            for _ in range(6 if self.timed and failed else 0):
                middle = (speed * (failed or speed)) ** 0.5
                speed, failed = (
                    (middle, failed) if self._passes(pattern, middle) else (speed, middle)
                )
            # The coarse default grid of step_info rounds times up.
            for slightly in 1.01 ** np.arange(20):
                if pattern.cost(speed * slightly) >= most:
                    return None
                if self._passes(pattern, speed * slightly, as_user=True):
                    return float(speed * slightly)
            failed = speed
        return None

    def _passes(self, pattern: _Pattern, speed: float, as_user: bool = False) -> bool:
        poles = self._poles(pattern, speed)
        try:
            outcome = place_quietly(self.model, self.request._replace(poles=poles), PLAIN).outcome
            A, B, C, D = reference_system(self.system, outcome.law, self.rows, self.resting)
        except PlacementError:
            return False
        if outcome.error > self.request.rtol:
            return False
        decay = speed * abs(pattern.scaled.real).min(initial=np.inf if len(pattern.scaled) else 1.0)
        step = self.step or 16 / decay / _POINTS
        points = 2 ** int(np.clip(np.ceil(np.log2(16 / decay / step) - 1e-9), 6, 16))
        responses = unit_steps(A, B, C, step, points, bool(self.step))
        # A margin of one fine step covers whatever finer grid the caller may use.
        figures = _figures(step * np.arange(points), responses)
        figures[::2] += 0 if self.step else step
        for i in range(len(C) * as_user):
            channel = build_system((A, B[:, [i]], C[[i]], D[i, i]), self.system.dt)
            response = ct.step_response(channel, squeeze=False)
            figures = np.maximum(figures, _figures(response.time, response.outputs[0]))
        excess = float(
            ((figures - self.limits) / np.maximum(self.limits, [0, 1, 0]))[
                self.limits < np.inf
            ].max()
        )
        if excess < self.nearest[0]:
            reached = (
                f"The nearest reached {describe(*figures)}, with the poles {show_poles(poles)}"
            )
            self.nearest = excess, reached
        return excess <= 0


def _figures(times: Array, responses: Array) -> Array:
    """The worst settling time, overshoot and rise time; infinite for one that is not reached."""
    rows = []
    for response in responses:
        if not (np.isfinite(response).all() and response.max() >= 0.9):
            return np.full(3, np.inf)
        info = ct.step_info(response, times, final_output=1.0)
        # An overshoot at the level of rounding is none.
        rows.append(
            [info["SettlingTime"], info["Overshoot"] * (info["Overshoot"] > 1e-9), info["RiseTime"]]
        )
    return np.nan_to_num(rows, nan=np.inf).max(axis=0)
