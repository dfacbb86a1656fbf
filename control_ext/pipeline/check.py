"""Close the loop that a gain gives, and compare its poles with the request."""

from typing import NamedTuple

import numpy as np

from ..numerics.feedback.law import Law, closed_matrix, closed_poles, feedthrough
from ..numerics.feedback.precise_poles import precise_poles
from ..numerics.linalg.dense import EPS, Array, balanced, shifted, solve
from ..numerics.linalg.modes import is_mode
from ..numerics.linalg.spectrum import (
    CLUSTER,
    boundary_error,
    from_rest,
    growth,
    match,
    pole_errors,
    scales,
    zero_floor,
)
from ..parse.plant import Plant
from ..runtime.progress import advance
from .reduce import NO_POLES
from .request import Request

# Most poles that are looked at one by one, at the cost of an LU factorisation each.
MOST_EXAMINED = 16
# Most states for which a doubtful result is confirmed in high precision.
MOST_CONFIRMED = 60
# An error within this factor of rtol may be the luck of the rounding, and the true one above it.
_DOUBTFUL = 1000
# Most that the characteristic polynomial may be off on the stability boundary.
_BOUNDARY = 0.1
# A computed mode this near to the boundary, beside the fastest pole, may be a split one on it.
_UNDAMPED = 1e-7


class Spectrum(NamedTuple):
    """Every pole that the closed loop should have, by who chose it."""

    chosen: Array
    implied: Array = NO_POLES
    unlisted: Array = NO_POLES
    kept: Array = NO_POLES
    hardware: Array = NO_POLES


class Outcome(NamedTuple):
    """A law and what it does. `achieved` and `errors` are in the order of `requested`.

    `error` is the worst of the poles, and `boundary` that of their polynomial on the stability
    boundary. `miss` joins the two: it is above rtol if either is too large. A loop with an
    observer or hardware is not `static`. Unless it is `whole`, the law is that on a model of
    the plant, and the poles are those of the real one.
    """

    law: Law
    spectrum: Spectrum
    matrix: Array
    requested: Array
    achieved: Array
    errors: Array
    error: float
    boundary: float = 0.0
    miss: float = 0.0
    rest: float = 0.0
    static: bool = True
    whole: bool = True


def assess(plant: Plant, law: Law, spectrum: Spectrum, request: Request) -> Outcome:
    """Measure a law; raise LinAlgError if it closes no finite loop."""
    advance("Checking")
    rest, rtol = request.rest, request.rtol
    matrix = closed_matrix(plant.A, plant.B, law, rest)
    if law.Kd is not None and law.Kp is None:
        # The way from v to u has to exist too.
        solve(np.eye(len(law.Kd)) + feedthrough(law.Kd, plant.B), law.Kd)
    achieved = closed_poles(plant.A, plant.B, law, rest, matrix)
    outcome = compared(plant, law, spectrum, matrix, achieved, request)
    doubtful = outcome.error > rtol / _DOUBTFUL or outcome.boundary > _BOUNDARY / 10
    if doubtful and outcome.miss <= rtol and len(matrix) <= MOST_CONFIRMED:
        precise = without_rounding(plant, outcome, request)
        if precise.miss > rtol:
            return precise
    return outcome


def without_rounding(plant: Plant, outcome: Outcome, request: Request) -> Outcome:
    """The outcome with the poles that the gain really has.

    A caller may run the law's own integrators, or build one for each input from Ki, which is
    rounded once more. The worse of the two counts; spare integrators rest, and are left out.
    """
    law, sums = outcome.law, plant.step * np.eye(plant.B.shape[1])
    forms, outcomes = [law], []
    if law.Ki is not None and law.Kz is not None and not np.array_equal(law.Kz, sums):
        forms.append(law._replace(Kz=sums, Cz=law.Ki / plant.step))
    for form in forms:
        poles = precise_poles(plant.A, plant.B, form, request.rest)
        poles = poles[match(outcome.requested, poles)]
        outcomes.append(compared(plant, law, outcome.spectrum, outcome.matrix, poles, request))
    return max(outcomes, key=lambda own: own.miss)


def compared(
    plant: Plant, law: Law, spectrum: Spectrum, matrix: Array, achieved: Array, request: Request
) -> Outcome:
    """The outcome of a law that has these poles."""
    requested, rest, rtol = np.concatenate(spectrum), request.rest, request.rtol
    if len(achieved) != len(requested):
        raise np.linalg.LinAlgError("the integral gain has lost its rank")
    achieved = achieved[match(requested, achieved)]
    wanted, found = from_rest(requested, rest), achieved - rest if rest else achieved
    scale = abs(wanted)
    if min(sizes := scale.tolist()) <= 16 * EPS * max(sizes):
        scale = scales(wanted, zero_floor(wanted[: len(spectrum.chosen)], plant.A, rest))
    errors = pole_errors(wanted, found, scale)
    depth = abs(growth(requested, bool(rest)))
    own = len(spectrum.chosen) + len(spectrum.implied)
    if own < len(errors):
        _excuse_plant_modes(plant.A, wanted, found, errors, scale[:own], request)
    error = float(errors.max())
    # The polynomial is off by no more than the sum of each pole's miss over its depth.
    boundary = (
        max(map(abs, (found - wanted).tolist())) * len(depth) / (min(depth.tolist()) or 1e-300)
    )
    if not boundary < _BOUNDARY / 100:
        # A pole on the boundary leaves no polynomial to compare there.
        judged = depth > 64 * EPS * np.maximum(scale, rest)
        judged[own:] &= depth[own:] > _UNDAMPED * abs(wanted).max() + 64 * EPS * rest
        boundary = boundary_error(requested[judged], achieved[judged], bool(rest))
    miss = joined_miss(error, boundary, rtol)
    return Outcome(law, spectrum, matrix, requested, achieved, errors, error, boundary, miss, rest)


def joined_miss(error: float, boundary: float, rtol: float) -> float:
    excess = boundary / max(_BOUNDARY, rtol)
    return max(error, rtol * excess) if excess > 1 else error


def _excuse_plant_modes(
    A: Array, wanted: Array, found: Array, errors: Array, scale: Array, request: Request
) -> None:
    """Clear the errors of fixed and kept modes that were never known any better.

    Such a mode is computed, not given; a double one at 0 may come out as 1e-8. It is in place if
    it lies in the cluster of a chosen pole, which judges it, or is still a mode of the plant.
    `scale` has an entry for each of the poles that stand before these modes.
    """
    own, reach, rest = len(scale), CLUSTER * scale, request.rest
    errors[own:][(abs(wanted[own:, None] - wanted[:own]) <= reach).any(axis=1)] = 0.0
    missed = own + np.flatnonzero(errors[own:] > request.comfortable)
    for i in missed[np.argsort(-errors[missed])][:MOST_EXAMINED]:
        nearby = abs(found[i] - wanted[i]) <= CLUSTER * abs(wanted).max(initial=1.0 - rest)
        if not (nearby and is_mode(balanced(shifted(A, rest)), found[i], rest)):
            break
        errors[i] = 0.0
