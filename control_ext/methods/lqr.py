"""The linear-quadratic regulator for derivative feedback."""

import numpy as np
from scipy.linalg import solve_continuous_are

from ..errors import PlacementError, SingularPlantError, UncontrollableError
from ..numerics.feedback.law import Law
from ..numerics.linalg.dense import EPS, Array, balanced, norm
from ..numerics.linalg.modes import split_null
from ..numerics.linalg.spectrum import clearly_stable
from ..parse.plant import Plant
from ..pipeline.allot import stuck_modes
from ..pipeline.check import Outcome, Spectrum, assess, give_warnings
from ..pipeline.reduce import NO_POLES, reduce
from ..pipeline.request import RTOL, Request

# Least damping of an optimal pole: below it, the Hamiltonian's pair is taken to lie on the axis.
_LEAST_DAMPING = 1e-7


def derivative_regulator(model: Plant, Q: Array, R: Array) -> tuple[Outcome, Array]:
    """The checked regulator, and the plant's fixed modes."""
    fixed = _stable_fixed_modes(model)
    F = np.linalg.inv(model.A)
    G = -F @ model.B
    hamiltonian = np.block([[F, -G @ np.linalg.solve(R, G.T)], [-Q, -F.T]])
    poles = np.sort(1 / np.linalg.eigvals(hamiltonian).astype(complex))[: len(F)]
    try:
        if (poles.real > -_LEAST_DAMPING * abs(poles)).any():
            raise np.linalg.LinAlgError("an optimal pole is on the imaginary axis")
        K = np.linalg.solve(R, G.T @ solve_continuous_are(F, G, Q, R))
        outcome = assess(model, Law(Kd=K), Spectrum(poles), RTOL)
    except np.linalg.LinAlgError as error:
        raise PlacementError(
            f"the Riccati equation has no stabilising solution ({error}). Make sure that Q "
            "weighs every undamped mode."
        ) from error
    give_warnings(model, outcome, Request(poles, False), exact=False)
    return outcome, fixed


def _stable_fixed_modes(model: Plant) -> Array:
    """The fixed modes of a plant that derivative feedback can stabilise."""
    A = balanced(model.A, speed=1.0)
    if split_null(A, len(A) * EPS * norm(A)):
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
