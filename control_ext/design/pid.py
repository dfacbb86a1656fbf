"""State-PID feedback."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple, overload

import control as ct
import numpy as np
from numpy.typing import ArrayLike

from ..errors import PoleSetError
from ..loop.closed_loop import ClosedLoop
from ..methods.pid import Terms, place_pid
from ..numerics.feedback.pid_split import Weights
from ..numerics.linalg.dense import Array
from ..numerics.linalg.spectrum import is_zero
from ..parse.arrays import choice, real_array, real_matrix
from ..parse.plant import call_form, require_continuous
from ..parse.poles import paired_poles
from ..pipeline.request import RTOL
from .options import Poles, read_request, working
from .results import make_report, system_name


class PIDGains(NamedTuple):
    """The gains of u = -Kp x - Ki int(x) - Kd dx/dt, each (inputs, states); zero if absent."""

    Kp: Array
    Ki: Array
    Kd: Array


@overload
def pid_place(
    plant: ct.LTI,
    /,
    poles: Poles,
    *,
    terms: str = ...,
    method: str = ...,
    weights: ArrayLike | None = ...,
    integrate: ArrayLike | None = ...,
    stages: Sequence[Poles] | None = ...,
    rtol: float = ...,
    name: str | None = ...,
    progress: bool = ...,
) -> ClosedLoop: ...
@overload
def pid_place(
    A: ArrayLike,
    B: ArrayLike,
    /,
    poles: Poles,
    *,
    terms: str = ...,
    method: str = ...,
    weights: ArrayLike | None = ...,
    integrate: ArrayLike | None = ...,
    stages: Sequence[Poles] | None = ...,
    rtol: float = ...,
    progress: bool = ...,
) -> PIDGains: ...
def pid_place(  # type: ignore[misc]  # the second place is shared by both forms
    plant: Any,
    B: Any = None,
    /,
    poles: Any = None,
    *,
    terms: str = "PID",
    method: str = "min_gain",
    weights: ArrayLike | None = None,
    integrate: ArrayLike | None = None,
    stages: Sequence[Poles] | None = None,
    rtol: float = RTOL,
    name: str | None = None,
    progress: bool = True,
) -> ClosedLoop | PIDGains:
    """Place the poles by state-PID feedback, u = -Kp x - Ki int(x) - Kd dx/dt.

    ``pid_place(A, B, poles)`` returns the gains, and ``pid_place(plant, poles)`` the closed loop.

    Parameters
    ----------
    plant : StateSpace, TransferFunction or array_like
        The continuous plant, or its matrix A.
    B : array_like, shape (states, inputs)
        Only with the matrix A.
    poles : array_like
        One for each state and each integrator. There is an integrator for each independent input,
        or for each row of `integrate`. Given poles for the states only, real ones are added from
        5 times the fastest up, and listed in ``report.added``.
    terms : {"PID", "PI", "PD"}
        The terms of the law.
    method : {"min_gain", "formula", "staged"}
        "min_gain" takes any number of inputs: of all gains with Kd B = 0 that give the closed loop
        of `state_place`, the least. "formula" and "staged" are the single-input schemes of
        Sujitjorn and Wiboonjaroen (2011), evaluated exactly. "staged" takes poles for the states
        only, and implies the last one.
    weights : (p, i, d), optional
        For "min_gain": positive factors, to minimise the norm of [p Kp, i Ki, d Kd].
    integrate : array_like, shape (integrators, states), optional
        For "min_gain": C, to make Ki = Kz C. Then C x returns to zero under any constant
        disturbance, not only one that enters with the input.
    stages : (poles after P, poles after D)
        For "staged": the two intermediate sets.
    rtol, name, progress
        As for `state_place`.

    Returns
    -------
    ClosedLoop or PIDGains
        The closed loop for a system; for matrices, the named tuple (Kp, Ki, Kd).

    Raises
    ------
    PoleSetError
        If the number of poles is wrong, one has no conjugate, or with integrators one is at 0.
    UncontrollableError
        If the request would move a mode that no input reaches.
    PlacementError
        If the plant is discrete, has a zero at the origin or too few inputs for `integrate`, or
        has several inputs for a single-input method.

    Warns
    -----
    UnstableWarning
        If the pole that "staged" implies, or a fixed mode that was not requested, is unstable.
    AccuracyWarning, FragilityWarning
        As for `sdf_place`.

    Notes
    -----
    The paper's law has the other sign, so its gains are the negatives of these.

    Examples
    --------
    >>> cx.pid_place([[3, 1], [4, 0]], [[0], [1]], [-3, -4, -20], method="formula")
    PIDGains(Kp=array([[13.,  3.]]), Ki=array([[696., 152.]]), Kd=array([[27.,  0.]]))
    """
    model, (poles,) = call_form("pid_place", (plant, B), {"poles": poles})
    require_continuous(model, "state-PID feedback")
    name = system_name(model, name)
    terms = choice(terms, "terms", ("PID", "PI", "PD"))
    method = choice(method, "method", ("min_gain", "formula", "staged"))
    _refuse_clashes(terms, method, weights, integrate, stages)
    request = read_request(model, poles, rtol)._replace(discrete=False)
    C = None
    if integrate is not None:
        C = real_matrix(integrate, "integrate", None, len(model.A), "a column for each state")
    wishes = Terms(terms, method, _weights(weights), C, None if stages is None else _stages(stages))
    with working(model, progress):
        (assignment, _, outcome), added = place_pid(model, request, wishes)
        if model.system is not None:
            report = make_report(model, outcome, method, assignment.reduced.fixed, len(added))
            return ClosedLoop(model.system, outcome.law, report, name)
    gains = outcome.law.Kp, outcome.law.Ki, outcome.law.Kd
    shape = model.B.shape[::-1]
    return PIDGains(*(np.zeros(shape) if K is None else np.ascontiguousarray(K) for K in gains))


def _refuse_clashes(terms: str, method: str, weights: Any, integrate: Any, stages: Any) -> None:
    for clash, message in (
        (method != "min_gain" and weights is not None, "weights needs method='min_gain'"),
        (method != "min_gain" and integrate is not None, "integrate needs method='min_gain'"),
        (terms == "PD" and integrate is not None, "integrate needs terms='PID' or 'PI'"),
        (method == "staged" and terms != "PID", "method='staged' needs terms='PID'"),
        (
            (method == "staged") != (stages is not None),
            "method='staged' and stages=(poles after P, poles after D) go together",
        ),
    ):
        if clash:
            raise ct.ControlArgument(message)


def _weights(weights: Any) -> Weights:
    values = [1.0] * 3 if weights is None else real_array(weights, "weights").ravel().tolist()
    if len(values) != 3 or min(values) <= 0:
        raise ct.ControlArgument(f"weights must be three positive numbers (p, i, d), not {weights}")
    return values[0], values[1], values[2]


def _stages(stages: Any) -> tuple[Array, Array]:
    if not hasattr(stages, "__len__") or len(stages) != 2:
        raise ct.ControlArgument("stages must be a pair: (poles after P, poles after D)")
    first, second = (paired_poles(stage, "stages") for stage in stages)
    if is_zero(np.append(first, second)).any():
        raise PoleSetError(
            "a stage has a pole at 0, which the derivative stage cannot move or make"
        )
    return first, second
