"""The linear-quadratic regulator for derivative feedback."""

from __future__ import annotations

from typing import Any, overload

import control as ct
import numpy as np
from numpy.typing import ArrayLike

from ..loop.closed_loop import ClosedLoop
from ..methods.lqr import derivative_regulator
from ..numerics.linalg.dense import EPS, Array, norm, rank
from ..parse.arrays import real_array, shaped
from ..parse.plant import call_form, require_continuous, system_name
from ..runtime.scope import working
from .options import Inputs, as_people_write
from .results import closed_loop


@overload
def sdf_lqr(
    plant: ct.LTI,
    Q: ArrayLike,
    R: ArrayLike,
    *,
    inputs: Inputs = ...,
    name: str | None = ...,
    progress: bool = ...,
) -> ClosedLoop: ...
@overload
def sdf_lqr(
    A: ArrayLike, B: ArrayLike, Q: ArrayLike, R: ArrayLike, *, progress: bool = ...
) -> Array: ...
@as_people_write  # type: ignore[misc]  # the second place is shared by both forms
def sdf_lqr(
    plant: Any = None,
    B: Any = None,
    Q: Any = None,
    R: Any = None,
    *,
    inputs: Inputs = None,
    name: str | None = None,
    progress: bool = True,
) -> ClosedLoop | Array:
    """Find the stabilising u = -K dx/dt with the least integral of (dx/dt)' Q (dx/dt) + u' R u.

    ``sdf_lqr(A, B, Q, R)`` returns K, and ``sdf_lqr(plant, Q, R)`` the closed loop.

    Parameters
    ----------
    plant : StateSpace, TransferFunction or array_like
        The continuous plant, or its matrix A.
    B : array_like, shape (states, inputs)
        Only with the matrix A.
    Q, R : array_like or float
        Symmetric weights: Q positive semidefinite, R positive definite. A number stands for that
        multiple of the identity.
    inputs, name, progress
        As for `state_place`.

    Returns
    -------
    ClosedLoop or ndarray
        The closed loop for a system; for matrices, K with the shape (inputs, states).

    Raises
    ------
    SingularPlantError
        If A is singular: a pole then stays at 0.
    UncontrollableError
        If the plant is not stabilisable.
    PlacementError
        If the plant is discrete, or Q does not see an undamped mode.

    Warns
    -----
    FragilityWarning, AccuracyWarning
        As for `sdf_place`. The poles are checked against those of the Hamiltonian matrix.

    Notes
    -----
    Since x = inv(A) dx/dt - inv(A) B u, this is the usual regulator for (inv(A), -inv(A) B).

    Examples
    --------
    >>> cx.sdf_lqr([[-1]], [[1]], 3, 1).round(9)
    array([[1.]])
    """
    model, (Q, R) = call_form("sdf_lqr", (plant, B), {"Q": Q, "R": R}, inputs=inputs)
    require_continuous(model, "derivative feedback")
    name = system_name(model, name)
    n, m = model.B.shape
    Q, R = _weight(Q, "Q", n, definite=False), _weight(R, "R", m, definite=True)
    with working(len(model.A), progress):
        outcome, fixed = derivative_regulator(model, Q, R)
        if model.system is None:
            return np.ascontiguousarray(outcome.law.Kd)
        return closed_loop(model, outcome, name, "lqr", fixed=fixed)


def _weight(value: Any, name: str, size: int, definite: bool) -> Array:
    M = real_array(value, name)
    M = M * np.eye(size) if not M.ndim else shaped(M, name, size, size, "to fit the plant")
    if norm(M - M.T) > 1e-10 * norm(M):
        raise ct.ControlArgument(f"{name} must be symmetric")
    M = (M + M.T) / 2
    least = np.linalg.eigvalsh(M)[0]
    if definite and least > 0 and rank(M) < size:
        raise ct.ControlArgument(
            f"{name} must be positive definite, but is singular to within rounding: its least "
            f"eigenvalue is {least:.3g}. Weigh every combination of the inputs."
        )
    if least <= 0 if definite else least < -16 * size * EPS * norm(M):
        raise ct.ControlArgument(
            f"{name} must be positive {'' if definite else 'semi'}definite, but has the "
            f"eigenvalue {least:.3g}"
        )
    return M
