"""State-PID feedback."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple, Unpack, overload

import control as ct
import numpy as np
from numpy.typing import ArrayLike

from ..errors import PoleSetError
from ..loop.closed_loop import ClosedLoop
from ..methods.pid.design import FORMULAS, PID_METHODS, Terms, place_pid
from ..numerics.feedback.pid_split import Weights
from ..numerics.linalg.dense import Array
from ..numerics.linalg.spectrum import is_zero
from ..parse.arrays import choice, real_array
from ..parse.hardware import Hardware, read_hardware
from ..parse.plant import call_form, require_continuous, system_name
from ..parse.poles import paired_poles
from ..pipeline.request import RTOL
from ..runtime.scope import working
from .options import (
    Common,
    Inputs,
    Move,
    Poles,
    as_people_write,
    read_integrate,
    read_request,
)
from .results import designed_loop
from .symbolic import has_symbols, place_symbolic


class PIDGains(NamedTuple):
    """The gains of u = -Kp x - Ki int(x) - Kd dx/dt, each (inputs, states); zero if absent."""

    Kp: Array
    Ki: Array
    Kd: Array


class _Options(Common, total=False):
    terms: str
    method: str
    weights: ArrayLike | None
    integrate: ArrayLike | None
    stages: Sequence[Poles] | None


@overload
def pid_place(
    plant: ct.LTI,
    poles: Poles,
    *,
    inputs: Inputs = ...,
    hardware: Hardware | None = ...,
    name: str | None = ...,
    **options: Unpack[_Options],
) -> ClosedLoop: ...
@overload
def pid_place(
    A: ArrayLike, B: ArrayLike, poles: Poles, **options: Unpack[_Options]
) -> PIDGains: ...
@as_people_write  # type: ignore[misc]  # the second place is shared by both forms
def pid_place(
    plant: Any = None,
    B: Any = None,
    poles: Any = None,
    *,
    terms: str = "PID",
    method: str = "auto",
    weights: ArrayLike | None = None,
    integrate: ArrayLike | None = None,
    stages: Sequence[Poles] | None = None,
    move: Move = None,
    inputs: Inputs = None,
    hardware: Hardware | None = None,
    rtol: float = RTOL,
    name: str | None = None,
    progress: bool = True,
) -> ClosedLoop | PIDGains:
    """Place the poles by state-PID feedback, u = -Kp x - Ki int(x) - Kd dx/dt.

    ``pid_place(A, B, poles)`` returns the gains, and ``pid_place(plant, poles)`` the closed loop.

    Parameters
    ----------
    plant : StateSpace, TransferFunction or array_like
        The plant, or its matrix A, which is continuous. A discrete system takes ``terms="PI"``;
        its integral is the sum of dt x over past samples.
    B : array_like, shape (states, inputs)
        Only with the matrix A.
    poles : array_like
        One for each state and each integrator. There is an integrator for each independent input,
        or for each row of `integrate`. Given poles for the states only, real ones are added from
        5 times the fastest that moves up, and listed in ``report.added``.
    terms : {"PID", "PI", "PD"}
        The terms of the law.
    method : {"auto", "min_gain", "margin", "formula", "staged"}
        "min_gain" takes, of all gains with Kd B = 0 that give the closed loop of `state_place`,
        the least. "auto" takes the least whose derivative term does not rest on a cancellation,
        and is no more exposed to errors in the plant than PI; that may be Kd = 0. "margin" does
        so for the closed loop of that method. "formula" and "staged" are the single-input schemes
        of Sujitjorn and Wiboonjaroen (2011), evaluated exactly. "staged" takes poles for the states
        only, and implies the last one.
    weights : (p, i, d), optional
        Positive factors, to minimise the norm of [p Kp, i Ki, d Kd].
    integrate : array_like of the shape (integrators, states), or names of outputs, optional
        C, to make Ki = Kz C. Then C x returns to zero under any constant disturbance, not only
        one that enters with the input.
    stages : (poles after P, poles after D)
        For "staged": the two intermediate sets.
    move, inputs, hardware, rtol, name, progress
        As for `state_place`; `hardware` needs ``terms="PI"``.

    Returns
    -------
    ClosedLoop or PIDGains
        The closed loop for a system; for matrices, the named tuple (Kp, Ki, Kd). If they or the
        poles hold SymPy symbols, the gains are the formula's, as SymPy matrices.

    Raises
    ------
    PoleSetError
        If the number of poles is wrong, one has no conjugate, or with integrators one is at 0.
    UncontrollableError
        If the request would move a mode that no input reaches.
    PlacementError
        If the plant has a zero at the origin or too few inputs for `integrate`, has several
        inputs for a single-input method, or is discrete under a derivative term.

    Warns
    -----
    UnstableWarning
        As for `state_place`, and if the pole that "staged" implies is unstable.
    FragilityWarning
        As for `sdf_place`, and if the gains of "min_gain" rest on a cancellation.
    AccuracyWarning
        As for `state_place`.

    Notes
    -----
    The paper's law has the other sign, so its gains are the negatives of these.

    Examples
    --------
    >>> cx.pid_place([[3, 1], [4, 0]], [[0], [1]], [-3, -4, -20], method="formula")
    PIDGains(Kp=array([[13.,  3.]]), Ki=array([[696., 152.]]), Kd=array([[27.,  0.]]))
    """
    given: dict[str, Any] = {
        "weights": weights,
        "integrate": integrate,
        "stages": stages,
        "move": move,
    }
    terms = choice(terms, "terms", ("PID", "PI", "PD"))
    if has_symbols(plant, B, poles):
        given |= {"inputs": inputs, "hardware": hardware, "name": name}
        return PIDGains(*place_symbolic(terms, plant, B, poles, method, given))
    model, (poles,) = call_form("pid_place", (plant, B), {"poles": poles}, inputs=inputs)
    name, timing = system_name(model, name), read_hardware(hardware, model)
    method = choice(method, "method", PID_METHODS)
    if "D" in terms or method in FORMULAS:
        require_continuous(model, "the derivative term" if "D" in terms else f"method {method!r}")
    _refuse_clashes(terms, method, {**given, "hardware": timing})
    request = read_request(model, poles, rtol, move=move)._replace(discrete=bool(model.discrete))
    C, pair = read_integrate(integrate, model), None if stages is None else _stages(stages)
    with working(len(model.A), progress):
        design, added = place_pid(
            model, request, Terms(terms, method, _weights(weights), C, pair, timing)
        )
        if model.system is not None:
            return designed_loop(model, design, name, added=len(added))
    outcome = design.outcome
    gains = outcome.law.Kp, outcome.law.Ki, outcome.law.Kd
    shape = model.B.shape[::-1]
    return PIDGains(*(np.zeros(shape) if K is None else np.ascontiguousarray(K) for K in gains))


def _refuse_clashes(terms: str, method: str, options: dict[str, Any]) -> None:
    given = [name for name, value in options.items() if value is not None]
    free = [name for name in given if name != "stages"]
    for clash, message in (
        (method in FORMULAS and free, f"{' and '.join(free)} needs method='auto' or 'min_gain'"),
        (
            "hardware" in given and terms != "PI",
            "hardware needs terms='PI': its law has memory, and no use for a derivative term",
        ),
        ("hardware" in given and "weights" in given, "weights and hardware do not go together"),
        (terms == "PD" and "integrate" in given, "integrate needs terms='PID' or 'PI'"),
        (method == "staged" and terms != "PID", "method='staged' needs terms='PID'"),
        (
            (method == "staged") != ("stages" in given),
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
