"""What a caller asks of the pipeline."""

from collections.abc import Callable
from typing import NamedTuple

from ..numerics.linalg.dense import Array

RTOL = 1e-4
# An error this many times below rtol leaves no reason to try anything else.
COMFORT = 100


class Words(NamedTuple):
    """How messages name things; an observer is designed on the dual pair."""

    controllable: str = "controllable"
    input: str = "input"
    matrix: str = "B"


DUAL = Words("observable", "output", "C")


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

    @property
    def comfortable(self) -> float:
        """The error below which no other design is tried."""
        return self.rtol / COMFORT

    @property
    def sampled(self) -> bool:
        """Whether stable means inside the unit circle; bare matrices go by the poles asked for."""
        if self.discrete is not None:
            return self.discrete
        return bool((self.poles.real >= 0).any() and (abs(self.poles) < 1).all())
