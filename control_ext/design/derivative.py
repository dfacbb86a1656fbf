"""State-derivative feedback."""

from __future__ import annotations

from typing import Any, overload

import control as ct
from numpy.typing import ArrayLike

from ..loop.closed_loop import ClosedLoop
from ..methods.choice import PLAIN
from ..numerics.linalg.dense import Array
from ..parse.plant import call_form, require_continuous
from ..pipeline.request import RTOL
from ..pipeline.run import place
from .options import Move, Poles, read_request, working
from .results import loop_or_gain, system_name


@overload
def sdf_place(
    plant: ct.LTI,
    /,
    poles: Poles,
    *,
    method: str = ...,
    move: Move = ...,
    q: ArrayLike | None = ...,
    gain_weight: float = ...,
    rtol: float = ...,
    name: str | None = ...,
    progress: bool = ...,
) -> ClosedLoop: ...
@overload
def sdf_place(
    A: ArrayLike,
    B: ArrayLike,
    /,
    poles: Poles,
    *,
    method: str = ...,
    move: Move = ...,
    q: ArrayLike | None = ...,
    gain_weight: float = ...,
    rtol: float = ...,
    progress: bool = ...,
) -> Array: ...
def sdf_place(  # type: ignore[misc]  # the second place is shared by both forms
    plant: Any,
    B: Any = None,
    /,
    poles: Any = None,
    *,
    method: str = "auto",
    move: Move = None,
    q: ArrayLike | None = None,
    gain_weight: float = 0.0,
    rtol: float = RTOL,
    name: str | None = None,
    progress: bool = True,
) -> ClosedLoop | Array:
    """Place the poles by state-derivative feedback, u = -K dx/dt.

    ``sdf_place(A, B, poles)`` returns K, and ``sdf_place(plant, poles)`` the closed loop, whose
    state matrix is inv(I + B K) A.

    Parameters
    ----------
    plant : StateSpace, TransferFunction or array_like
        The continuous plant, or its matrix A.
    B : array_like, shape (states, inputs)
        Only with the matrix A.
    poles : array_like
        As for `state_place`. None may be 0 if A is regular; otherwise n - rank A must be.
    method, move, q, gain_weight, rtol, name, progress
        As for `state_place`. The gain that "min_gain" and `gain_weight` count is this law's.

    Returns
    -------
    ClosedLoop or ndarray
        The closed loop for a system; for matrices, K with the shape (inputs, states).

    Raises
    ------
    SingularPlantError
        If A is singular and the request does not keep n - rank A poles at 0.
    PoleSetError
        If the number of poles is wrong, one has no conjugate, or one cannot be at 0.
    UncontrollableError
        If the request would move a mode that no input reaches.
    PlacementError
        If the plant is discrete, or the named method does not apply.

    Warns
    -----
    FragilityWarning
        If any fast lag in a sensor or an actuator would make the loop unstable.
    AccuracyWarning, UnstableWarning
        As for `state_place`.

    Notes
    -----
    The closed loop is that of a state feedback Ks, with K = Ks inv(A - B Ks). See Abdelaziz and
    Valášek, "Direct algorithm for pole placement by state-derivative feedback for multi-input
    linear systems - nonsingular case".

    Examples
    --------
    >>> cx.sdf_place([[0, 1], [-4, 0]], [[0], [1]], [-1, -2])
    array([[6., 1.]])
    """
    model, (poles,) = call_form("sdf_place", (plant, B), {"poles": poles})
    require_continuous(model, "derivative feedback")
    name = system_name(model, name)
    request = read_request(model, poles, rtol, method=method, move=move, q=q, weight=gain_weight)
    with working(model, progress):
        assignment, candidate, outcome = place(
            model, request._replace(derivative=True, discrete=False), PLAIN
        )
        return loop_or_gain(model, outcome, name, candidate.method, fixed=assignment.reduced.fixed)
