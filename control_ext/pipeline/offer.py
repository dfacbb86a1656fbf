"""What a solver hands to the check: gains, the preferred one first, and places to stop."""

from typing import NamedTuple

from ..numerics.dense import Array
from ..numerics.jordan import Chain
from .reduce import Reduced


class Offer(NamedTuple):
    """A gain of the law on the caller's states, and the eigenvectors that it was made from."""

    method: str
    K: Array
    shapes: "Shapes | None" = None


class Shapes(NamedTuple):
    """Chains, and for each its J and (length, states) vectors on the staircase of `reduced`."""

    reduced: Reduced
    chains: list[Chain]
    links: list[Array]
    vectors: list[Array]


class Unless(NamedTuple):
    """In a list of offers: stop here if the best so far has at most this error."""

    error: float
