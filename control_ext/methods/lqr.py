"""The linear-quadratic regulator for derivative feedback."""

import numpy as np

from ..errors import PlacementError, SingularPlantError, UncontrollableError
from ..numerics.feedback.law import Law
from ..numerics.feedback.riccati import precise_regulator, regulator
from ..numerics.linalg.dense import EPS, Array, balanced, is_regular, norm
from ..numerics.linalg.modes import split_null
from ..numerics.linalg.spectrum import clearly_stable
from ..parse.plant import Plant
from ..pipeline.allot import stuck_modes
from ..pipeline.check import Outcome, Spectrum, assess
from ..pipeline.reduce import NO_POLES, reduce
from ..pipeline.request import Request
from ..pipeline.warn import give_warnings

# Least damping of an optimal pole: below it, the Hamiltonian's pair is taken to lie on the axis.
_LEAST_DAMPING = 1e-7
# Most states for a second try with many bits, which then takes some seconds.
_MOST_PRECISE = 30


def derivative_regulator(model: Plant, Q: Array, R: Array) -> tuple[Outcome, Array]:
    """The checked regulator, and the plant's fixed modes."""
    fixed = _stable_fixed_modes(model)
    request, best, trouble = (
        Request(NO_POLES, False),
        None,
        "an optimal pole is on the imaginary axis",
    )
    for solver in (regulator, precise_regulator)[: 1 + (len(model.A) <= _MOST_PRECISE)]:
        try:
            poles, K = solver(model.A, model.B, Q, R)
            if (poles.real < -_LEAST_DAMPING * abs(poles)).all():
                outcome = assess(model, Law(Kd=K), Spectrum(poles), request)
                best = outcome if best is None or outcome.miss < best.miss else best
        except np.linalg.LinAlgError as error:
            trouble = str(error)
        if best and best.miss <= request.comfortable:
            break
    if best is None:
        raise PlacementError(
            f"no stabilising solution of the Riccati equation was found ({trouble}). Either Q does "
            "not weigh an undamped mode, or A is too nearly singular for double precision."
        )
    give_warnings(model, best, request, exact=False)
    return best, fixed


def _stable_fixed_modes(model: Plant) -> Array:
    """The fixed modes of a plant that derivative feedback can stabilise."""
    A = balanced(model.A, speed=1.0)
    if split_null(A, len(A) * EPS * norm(A)) and not is_regular(model.A):
        raise SingularPlantError(
            "A is singular, and derivative feedback cannot move its poles from 0, so none "
            "stabilises the plant. Feed back the state too, with pid_place or control.lqr."
        )
    fixed = reduce(model.A, model.B, thorough=True).fixed
    if not clearly_stable(fixed, False, norm(A)).all():
        raise UncontrollableError(
            "the plant is not stabilisable: no input is coupled to "
            f"{stuck_modes(fixed, Request(NO_POLES, False), norm(A))}. Change B.",
            fixed,
        )
    return fixed
