"""What a caller asks of the pipeline."""

from collections.abc import Callable
from typing import NamedTuple

from ..numerics.linalg.dense import Array
from ..numerics.linalg.spectrum import looks_sampled

RTOL = 1e-4
# An error this many times below rtol leaves no reason to try anything else.
COMFORT = 100


class Words(NamedTuple):
    """How messages name things; an observer is designed on the dual pair."""

    controllable: str = "controllable"
    input: str = "input"
    matrix: str = "B"
    # Why a pole that the caller did not give is where it is.
    implied: str = "the other poles imply it. Change those"


DUAL = Words("observable", "output", "C")


class Surroundings(NamedTuple):
    """A loop in which the gain does not act on the true state at once.

    `injection` gives, for some frequencies, the (frequencies, states, inputs) matrices that take
    the place of B in the closed loop's answer to a disturbance. `delay` is in whole samples.
    """

    injection: Callable[[Array], Array]
    delay: int


class Request(NamedTuple):
    """Clean options. `discrete` is None if the timebase is unknown."""

    poles: Array
    discrete: bool | None
    rtol: float = RTOL
    derivative: bool = False
    method: str = "auto"
    groups: list[Array] | None = None
    move: Callable[[Array], Array] | None = None
    q: Array | None = None
    gain_weight: float = 0.0
    words: Words = Words()
    # Poles that the solver places besides one for each state of the pair.
    surplus: int = 0
    surroundings: Surroundings | None = None

    @property
    def comfortable(self) -> float:
        """The error below which no other design is tried."""
        return self.rtol / COMFORT

    @property
    def sampled(self) -> bool:
        """Whether stable means inside the unit circle; bare matrices go by the poles asked for."""
        if self.discrete is not None:
            return self.discrete
        return looks_sampled(self.poles)

    @property
    def rest(self) -> float:
        """The point from which poles are measured: s = 0, or z = 1.

        Bare matrices get the stricter one where both are plausible.
        """
        if self.discrete is not None:
            return float(self.discrete)
        parts = self.poles.real.tolist()
        if not parts or max(parts) <= 0:
            return 0.0
        return float(looks_sampled(self.poles) or min(parts) > 0.5)
