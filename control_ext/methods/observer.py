"""Observers, by state feedback on the dual pair."""

from collections.abc import Callable
from contextlib import suppress

import control as ct
import numpy as np

from ..errors import PlacementError, PoleSetError, count
from ..numerics.feedback.estimator import KINDS, observed_pair
from ..numerics.linalg.dense import Array
from ..parse.arrays import choice
from ..parse.plant import Plant
from ..pipeline.request import DUAL, Request
from ..pipeline.run import Design, place, place_quietly
from .choice import PLAIN

# Most states for which the search for a margin is worth its time here.
_MOST_RATED = 30


def place_observer(
    dual: Plant, request: Request, kind: str, rate: Callable[[Array], float] | None = None
) -> tuple[Plant, Design]:
    """The pair on which the poles were placed, and the design, whose gain is the transpose of L.

    `rate` gives the disk margin of the loop that a gain L is for. With it, "auto" takes the best of
    a few designs: well-conditioned ones may amplify the outputs a thousandfold.
    """
    n = len(dual.A)
    if choice(kind, "kind", KINDS) == "current" and request.discrete is False:
        raise ct.ControlArgument(
            "kind='current' uses this sample's outputs, so it is for discrete plants or hardware "
            "with a sampler. Use 'full' or 'reduced'."
        )
    if kind != "full":
        A, C = observed_pair(dual.A.T, dual.B.T, kind, request.rest)
        if not len(A):
            raise PlacementError(
                "the outputs tell the whole state, so a reduced observer has nothing to estimate. "
                "Use output_place, or kind='full'."
            )
        if len(A) < len(request.poles) <= n:
            raise PoleSetError(
                f"{count(len(request.poles), 'pole')} given, but the reduced observer has "
                f"{count(len(A), 'state')}: the outputs tell the other {n - len(A)}."
            )
        dual = dual._replace(A=np.ascontiguousarray(A.T), B=np.ascontiguousarray(C.T))
    request = request._replace(words=DUAL)
    design = place(dual, request, PLAIN)
    form = design.assignment.reduced.form
    if rate and request.method == "auto" and form.rank > 1 and form.size <= _MOST_RATED:
        designs = [design]
        for other in (request._replace(gain_weight=0.5), request._replace(method="margin")):
            with suppress(PlacementError):
                designs.append(place_quietly(dual, other, PLAIN))
        accurate = [one for one in designs if one.outcome.miss <= request.comfortable]
        design = max(accurate or [design], key=lambda one: rate(one.candidate.K.T))
    return dual, design
