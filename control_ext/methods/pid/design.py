"""State-PID feedback: count the integrators, give them poles, and hand over to a recipe."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ...errors import FragilityWarning, PlacementError, PoleSetError, UncontrollableError, warn
from ...numerics.feedback.hardware import Timing
from ...numerics.feedback.pid_split import Weights, cancellation
from ...numerics.linalg.dense import Array
from ...parse.plant import Plant, system_of
from ...parse.poles import mode_chooser
from ...pipeline.reduce import Reduced, reduce
from ...pipeline.request import Request, Words
from ...pipeline.run import Design, place, place_quietly
from ...pipeline.warn import give_warnings
from ..hardware import place_on_hardware
from .formulas import by_formula
from .gains import Splitter
from .integrators import check_integrated, integrator_poles, resting_rows

PID_METHODS = ("auto", "min_gain", "margin", "formula", "staged")
FORMULAS = PID_METHODS[3:]

# From this `cancellation` on, an error of 20% in B, or less, can make I + Kd B singular.
_FRAGILE = 5.0
_STAGED = Words(
    implied="the stages imply it. Make the second stage's poles faster than the final ones"
)


class Terms(NamedTuple):
    """The options of `pid_place`; `C` holds the rows to integrate."""

    terms: str
    method: str
    weights: Weights = (1.0, 1.0, 1.0)
    C: Array | None = None
    stages: tuple[Array, Array] | None = None
    timing: Timing | None = None


def place_pid(model: Plant, request: Request, options: Terms) -> tuple[Design, Array]:
    """The checked design, and the poles that were added for its integrators."""
    terms, method, weights, C, stages, timing = options
    thorough = len(request.poles) < len(model.A) or C is not None
    reduced = reduce(model.A, model.B, thorough=thorough, rest=model.rest)
    if not thorough and reduced.doubtful:
        reduced = reduce(model.A, model.B, thorough=True, rest=model.rest)
    _check_inputs(reduced, method)
    if C is not None:
        check_integrated(C, model, reduced)
    integrators = len(C) if C is not None else reduced.form.rank * ("I" in terms)
    surplus, moving = integrators * (method != "staged"), reduced
    if request.move:
        moving = reduce(model.A, model.B, request.move, thorough=True, rest=model.rest)
    added = integrator_poles(request, moving, surplus, integrators, method in ("auto", "margin"))
    request = request._replace(poles=np.append(request.poles, added))
    if method in FORMULAS:
        request = request._replace(method=method, surplus=surplus, words=_STAGED)
        return place(model, request, by_formula(terms, stages)), added
    request = request._replace(method="margin" if method == "margin" else "auto")
    if timing:
        request = request._replace(method="robust") if method == "min_gain" else request
        C = resting_rows(model, integrators) if C is None else C
        return place_on_hardware(model, request, timing, C), added
    own = request
    if request.move:
        modes = np.linalg.eigvals(moving.A) + moving.shift
        own = request._replace(
            move=mode_chooser(np.r_[modes, moving.fixed, [model.rest] * integrators])
        )
    step = 0.0 if model.system is None else float(system_of(model).dt)
    recipe = Splitter(reduced, terms, weights, C, step).recipe(safe=method != "min_gain")
    try:
        design = place_quietly(model, own, recipe)
    except PoleSetError:
        if len(own.poles) != len(moving.A) + surplus or not len(moving.fixed):
            raise
        # A mode that is barely fixed in the plant may pass for movable in the enlarged pair.
        poles = np.insert(own.poles, len(own.poles) - len(added), moving.fixed)
        design = place_quietly(model, own._replace(poles=poles), recipe)
    if method == "auto" and design.outcome.miss > request.rtol and C is None:
        design = _or_formula(design, model, request._replace(surplus=surplus), terms)
    give_warnings(model, design.outcome, request, design.candidate.exact)
    if (size := cancellation(design.outcome.law.Kd, model.B)) > _FRAGILE:
        warn(
            f"Kd B = 0 holds only because large terms cancel: an error of {100 / size:.2g}% in B "
            "can make I + Kd B singular, and the loop unstable. "
            + ("Use terms='PI'." if method == "auto" else "Use method='auto', which avoids that."),
            FragilityWarning,
        )
    return design, added


def _or_formula(design: Design, model: Plant, request: Request, terms: str) -> Design:
    """The formula's gains are large, but their zeros and symmetries can survive rounding."""
    if design.assignment.reduced.form.rank == 1 and not model.rest:
        for own in dict.fromkeys([terms.replace("D", "") if "I" in terms else terms, terms]):
            with suppress(PlacementError):
                other = place_quietly(
                    model, request._replace(method="formula"), by_formula(own, None)
                )
                if other.outcome.miss <= request.rtol:
                    return other
    return design


def _check_inputs(reduced: Reduced, method: str) -> None:
    inputs = reduced.form.rank
    if not inputs:
        raise UncontrollableError("the plant is not controllable: B is zero", reduced.fixed)
    if inputs > 1 and method in FORMULAS:
        raise PlacementError(
            f"method {method!r} is for one input, but B has {inputs} independent ones. Use "
            "'auto' or 'min_gain'."
        )
