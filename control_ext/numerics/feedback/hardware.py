"""A plant behind a sampler with a hold, a delay and a first-order lag.

Its states are x, then the lag's output, then the commands of past samples, the newest first. The
signals are read just before the input changes.
"""

from typing import NamedTuple

import numpy as np

from ..linalg.dense import Array, exponential

# A delay within this share of a sample of a whole number of them is that number.
_WHOLE = 1e-9


class Timing(NamedTuple):
    """The sampling time (0 for none), the delay and the time constant of the lag."""

    dt: float = 0.0
    delay: float = 0.0
    lag: float = 0.0

    @property
    def samples(self) -> int:
        """The whole samples in the delay."""
        return int(self.delay / self.dt + _WHOLE) if self.dt else 0

    @property
    def fraction(self) -> float:
        """The time by which the delay exceeds its whole samples."""
        part = self.delay - self.samples * self.dt
        return part if part > _WHOLE * self.dt else 0.0


class Driven(NamedTuple):
    """The step, or the rate, of all states; and the input that acts on the plant.

    Both `B` and `through` have a column for each of the plant's inputs. The acting input is
    `acting` times the states plus `through` times the inputs.
    """

    A: Array
    B: Array
    acting: Array
    through: Array


def driven(A: Array, B: Array, actuators: list[int], timing: Timing, read_input: bool) -> Driven:
    """The plant with its actuators behind the hardware. Other inputs are only held.

    With `read_input`, some signal depends on the acting input, which then needs a state.
    """
    (n, inputs), m = B.shape, len(actuators)
    pick = np.eye(inputs)[:, actuators]
    others = np.eye(inputs) - pick @ pick.T
    if timing.lag:
        A = np.block([[A, B @ pick], [np.zeros((m, n)), -np.eye(m) / timing.lag]])
        B = np.vstack([B @ others, pick.T / timing.lag])
    k, whole, part = len(A), timing.samples, timing.fraction
    past = whole + bool(timing.dt and (part or (read_input and not timing.lag)))
    acting = np.zeros((inputs, k + m * past))
    if timing.lag or past:
        acting[actuators, np.arange(m) + (n if timing.lag else k + m * (past - 1))] = 1.0
    through = others if timing.lag or past else np.eye(inputs)
    if not timing.dt:
        return Driven(A, B, acting, through)
    (first, older), (second, newer) = _held(A, B, part), _held(A, B, timing.dt - part)
    older = second @ older
    # The columns: the states, this sample's command, and the commands of the past samples.
    step = np.zeros((k + m * past, k + m * (past + 1)))
    step[:k, :k], step[k:, k : k + m * past] = second @ first, np.eye(m * past)
    step[:k, k + m * whole :][:, :m] = newer @ pick
    if part:
        step[:k, -m:] = older @ pick
    held = step[:, k : k + m] @ pick.T
    held[:k] += (older + newer) @ others
    return Driven(np.delete(step, np.s_[k : k + m], axis=1), held, acting, through)


def _held(A: Array, B: Array, time: float) -> tuple[Array, Array]:
    """The step over this time under a constant input."""
    n, m = B.shape
    if not time:
        return np.eye(n), np.zeros((n, m))
    step = exponential(np.vstack([np.hstack([A, B]), np.zeros((m, n + m))]) * time)
    return step[:n, :n], step[:n, n:]


def predicted(A: Array, B: Array, K: Array, samples: int) -> tuple[Array, list[Array]]:
    """The gain K on the state of so many samples ahead, as gains on what is known now.

    Those are the present state, and the commands that are on their way, the newest first.
    """
    waiting = []
    for _ in range(samples):
        waiting.append(K @ B)
        K = K @ A
    return K, waiting
