"""What a method hands to the check: gains, the preferred one first, and places to stop."""

from collections.abc import Iterator
from typing import NamedTuple

from ..numerics.eigenvectors.jordan import Chain
from ..numerics.linalg.dense import Array
from .reduce import Reduced


class Eigenvectors(NamedTuple):
    """Chains, and for each its J and (length, states) vectors on the staircase of `reduced`."""

    reduced: Reduced
    chains: list[Chain]
    links: list[Array]
    vectors: list[Array]


class Candidate(NamedTuple):
    """A gain of the law on the caller's states, and the eigenvectors that it was made from.

    It is `exact` if it is the correctly rounded value of a formula.
    """

    method: str
    K: Array
    eigenvectors: Eigenvectors | None = None
    exact: bool = False


class GoodEnough(NamedTuple):
    """Between candidates: stop here if the best so far has at most this pole error."""

    error: float


Candidates = Iterator[Candidate | GoodEnough]
