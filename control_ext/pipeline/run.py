"""The pipeline: reduce, allot, solve, convert, close, check."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ..errors import PlacementError
from ..numerics.dense import Array
from ..numerics.law import Law
from ..parse.plant import Plant
from . import closed_form
from .allot import Job, allot
from .check import Outcome, Spectrum, assess, give_warnings
from .offer import Offer, Unless
from .reduce import NO_POLES, Reduced, reduce
from .request import Request
from .solve import offers


class Recipe(NamedTuple):
    """What a law adds to the pipeline.

    Poles are placed on `pair` (by default the plant's) by `solver`, and `law` makes the gains from
    an offer's K. The closed loop is to have the `implied` poles too.
    """

    solver: Callable[[Job, Request], Iterator[Offer | Unless]] = offers
    law: Callable[[Array], Law] | None = None
    pair: tuple[Array, Array] | None = None
    implied: Callable[[Job], Array] | None = None


PLAIN = Recipe()


class Design(NamedTuple):
    """A checked result."""

    job: Job
    offer: Offer
    outcome: Outcome


def place(plant: Plant, request: Request, recipe: Recipe = PLAIN) -> Design:
    """Design, check and warn."""
    design = place_quietly(plant, request, recipe)
    exact = design.offer.method in (*closed_form.METHODS, "formula", "staged")
    give_warnings(plant, design.outcome, request, exact)
    return design


def place_quietly(plant: Plant, request: Request, recipe: Recipe = PLAIN) -> Design:
    """Design and check."""
    A, B = recipe.pair or plant[:2]
    # The thorough reduction costs an eigendecomposition: it waits for a reason.
    thorough = len(request.poles) != len(A) + request.surplus
    speed = max(map(abs, request.poles.tolist()), default=0.0)
    reduced = reduce(A, B, request.move, thorough=thorough, speed=speed)
    try:
        design, refusal = _best(plant, reduced, request, recipe), None
    except PlacementError as error:
        design, refusal = None, error
    if not thorough and (
        not design or design.outcome.error > request.rtol / 100 or reduced.doubtful
    ):
        closer = reduce(A, B, request.move, thorough=True, speed=speed)
        if len(closer.A) < len(reduced.A):
            if design is None or design.outcome.error > request.rtol:
                design = _best(plant, closer, request, recipe)
            else:
                with suppress(PlacementError):
                    other = _best(plant, closer, request, recipe)
                    if other.outcome.error <= max(design.outcome.error, 1e-6 * request.rtol):
                        design = other
    if design is None:
        assert refusal is not None
        raise refusal
    return design


def _best(plant: Plant, reduced: Reduced, request: Request, recipe: Recipe) -> Design:
    """Go down the offers until one is good enough."""
    job = allot(reduced, request)
    implied = recipe.implied(job) if recipe.implied else NO_POLES
    spectrum = Spectrum(request.poles, implied, job.unlisted, reduced.kept)
    best, trouble = None, "the eigenvectors are dependent to rounding"
    try:
        for offer in recipe.solver(job, request):
            if isinstance(offer, Unless):
                if best and best.outcome.error <= offer.error:
                    break
                continue
            try:
                if recipe.law:
                    law = recipe.law(offer.K)
                else:
                    law = Law(Kd=offer.K) if request.derivative else Law(offer.K)
                outcome = assess(plant, law, spectrum, request.rtol)
            except np.linalg.LinAlgError:
                trouble = "the gain overflows, or leaves I + B Kd singular"
                continue
            if not best or _better(offer, outcome.error, best, request.rtol):
                best = Design(job, offer, outcome)
    except np.linalg.LinAlgError as error:
        trouble = str(error)
    if best is None:
        raise PlacementError(
            f"method {request.method!r} found no gain in double precision: {trouble}. Ask for "
            "poles nearer to the plant's own, move fewer of them, or try another method."
        )
    return best


def _better(offer: Offer, error: float, best: Design, rtol: float) -> bool:
    """Other eigenvectors give up something of the goal, so they must be clearly more accurate."""
    before, margin = best.outcome.error, 1 if offer.shapes is best.offer.shapes else 10
    return error < before / margin or error <= rtol < before
