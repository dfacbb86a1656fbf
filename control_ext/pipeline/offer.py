"""What a solver hands to the check: gains, the preferred one first, and places to stop."""

from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ..numerics.dense import Array
from ..numerics.jordan import Chain
from ..numerics.polish import polish
from .allot import Job
from .reduce import Reduced

# Pole error below which polishing has nothing to win, up to 25 states.
_POLISHED = 4e-13
# Most entries in the least-squares problem of a polishing step.
_MOST_POLISHED = 4e6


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


def with_polish(
    job: Job, offer: Offer, derivative: bool, enough: float = 0.0
) -> Iterator[Offer | Unless]:
    """An offer that was computed in doubles, and then the same after a Newton step or two."""
    yield offer
    poles, K = job.poles, offer.K
    if len(set(poles.tolist())) < len(poles) or K.size * K.shape[1] > _MOST_POLISHED:
        return
    # A step costs an eigendecomposition, which a large design spends only on a large error.
    n = K.shape[1]
    enough = max(enough, _POLISHED * max(n / 25, 1) ** 2 if n <= 200 else 1e-6)
    for _ in range(2):
        yield Unless(enough)
        with suppress(np.linalg.LinAlgError):
            K = polish(*job.reduced.source, K, derivative, poles)
            yield offer._replace(K=K)
