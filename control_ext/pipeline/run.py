"""The pipeline: reduce, allot, solve, convert, close, check."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..errors import PlacementError, PoleSetError, show_poles
from ..numerics.feedback.law import Law
from ..numerics.linalg.dense import Array
from ..parse.plant import Plant
from .allot import Assignment, allot
from .candidate import Candidate, Candidates, GoodEnough
from .check import Outcome, Spectrum, assess
from .reduce import NO_POLES, Reduced, reduce
from .request import Request
from .warn import give_warnings

# Share of rtol below which two errors are both mere rounding, and neither is the better.
_NEGLIGIBLE = 1e-6
# Other eigenvectors give up something of the goal, so they must be this many times as accurate.
_CLEARLY = 10


class Recipe(NamedTuple):
    """What a law adds to the pipeline.

    Poles are placed on `pair` (by default the plant's) by `solver`. The closed loop is to have the
    `implied` poles too.
    """

    solver: Callable[[Assignment, Request], Candidates]
    pair: tuple[Array, Array] | None = None
    implied: Callable[[Assignment], Array] | None = None
    allot: Callable[[Reduced, Request], Assignment] = allot


class Design(NamedTuple):
    """A checked result. `wiring` is what its loop has besides a static law, as in `Wiring`."""

    assignment: Assignment
    candidate: Candidate
    outcome: Outcome
    wiring: dict[str, Any] | None = None


def place(plant: Plant, request: Request, recipe: Recipe) -> Design:
    """Design, check and warn."""
    try:
        design = place_quietly(plant, request, recipe)
    except PoleSetError as error:
        if not len(plant.cancelled):
            raise
        raise PoleSetError(
            f"{error} (Zeros of the transfer function cancel {show_poles(plant.cancelled)}, which "
            "is therefore no pole of the loop.)"
        ) from None
    give_warnings(plant, design.outcome, request, design.candidate.exact)
    return design


def place_quietly(plant: Plant, request: Request, recipe: Recipe) -> Design:
    """Design and check."""
    A, B = recipe.pair or plant[:2]
    # The thorough reduction costs an eigendecomposition: it waits for a reason.
    thorough = len(request.poles) != len(A) + request.surplus
    reduction = partial(reduce, A, B, request.move, poles=request.poles, rest=request.rest)
    reduced = reduction(thorough=thorough)
    try:
        design, refusal = _best(plant, reduced, request, recipe), None
    except PlacementError as error:
        design, refusal = None, error
    if not thorough and (
        not design or design.outcome.miss > request.comfortable or reduced.doubtful
    ):
        closer = reduction(thorough=True)
        if len(closer.A) < len(reduced.A):
            if design is None or design.outcome.miss > request.rtol:
                design = _best(plant, closer, request, recipe)
            else:
                with suppress(PlacementError):
                    other = _best(plant, closer, request, recipe)
                    if other.outcome.miss <= max(design.outcome.miss, _NEGLIGIBLE * request.rtol):
                        design = other
    if design is None:
        assert refusal is not None
        raise refusal
    return design


def _best(plant: Plant, reduced: Reduced, request: Request, recipe: Recipe) -> Design:
    """Go down the candidates until one is good enough."""
    assignment = recipe.allot(reduced, request)
    implied = recipe.implied(assignment) if recipe.implied else NO_POLES
    spectrum = Spectrum(request.poles, implied, assignment.unlisted, reduced.kept)
    best, trouble = None, "the eigenvectors are dependent to rounding"
    try:
        for candidate in recipe.solver(assignment, request):
            if isinstance(candidate, GoodEnough):
                if best and (
                    best.outcome.miss <= candidate.error or best.outcome.miss > candidate.hopeless
                ):
                    break
                continue
            law = candidate.law or (Law(Kd=candidate.K) if request.derivative else Law(candidate.K))
            own = (
                spectrum
                if candidate.implied is None
                else spectrum._replace(implied=candidate.implied)
            )
            try:
                outcome = assess(plant, law, own, request)
            except np.linalg.LinAlgError:
                trouble = "the gain overflows, or leaves I + B Kd singular"
                continue
            if not best or _better(candidate, outcome.miss, best, request.rtol):
                best = Design(assignment, candidate, outcome)
    except np.linalg.LinAlgError as error:
        trouble = str(error)
    if best is None:
        raise PlacementError(
            f"method {request.method!r} found no gain in double precision: {trouble}. Ask for "
            "poles nearer to the plant's own, move fewer of them, or try another method."
        )
    return best


def _better(candidate: Candidate, error: float, best: Design, rtol: float) -> bool:
    """Whether a later candidate, with this error, replaces the best so far."""
    before, margin = (
        best.outcome.miss,
        1 if candidate.eigenvectors is best.candidate.eigenvectors else _CLEARLY,
    )
    return error < before / margin or error <= rtol < before
