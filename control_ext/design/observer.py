"""Observers, by duality."""

from __future__ import annotations

from typing import Any, Unpack, overload

import control as ct
import numpy as np
from numpy.typing import ArrayLike

from ..loop.observer import Observer
from ..loop.reporting import make_report
from ..methods.observer import place_observer
from ..numerics.linalg.dense import Array
from ..parse.plant import call_form, system_name
from ..pipeline.request import RTOL
from ..runtime.scope import working
from .descriptor import is_descriptor, place_with_mass
from .options import (
    Call,
    Inputs,
    Move,
    Placing,
    Poles,
    as_people_write,
    read_request,
    refuse_beside,
)
from .symbolic import has_symbols, place_symbolic


@overload
def observer_place(
    plant: ct.LTI,
    poles: Poles,
    *,
    kind: str = ...,
    inputs: Inputs = ...,
    name: str | None = ...,
    **options: Unpack[Placing],
) -> Observer: ...
@overload
def observer_place(
    A: ArrayLike,
    C: ArrayLike,
    poles: Poles,
    *,
    kind: str = ...,
    E: ArrayLike | None = ...,
    **options: Unpack[Placing],
) -> Array: ...
@as_people_write  # type: ignore[misc]  # the second place is shared by both forms
def observer_place(
    plant: Any = None,
    C: Any = None,
    poles: Any = None,
    *,
    kind: str = "full",
    method: str = "auto",
    move: Move = None,
    q: ArrayLike | None = None,
    gain_weight: float = 0.0,
    E: ArrayLike | None = None,
    inputs: Inputs = None,
    rtol: float = RTOL,
    name: str | None = None,
    progress: bool = True,
) -> Observer | Array:
    """Place the poles of a state estimator, the eigenvalues of A - L C.

    ``observer_place(A, C, poles)`` returns L, and ``observer_place(plant, poles)`` the estimator
    dx/dt = A x + B u + L (y - C x - D u); in discrete time, the predictor.

    Parameters
    ----------
    plant : StateSpace, TransferFunction or array_like
        The plant, or its matrix A.
    C : array_like, shape (outputs, states)
        Only with the matrix A.
    kind : {"full", "current", "reduced"}
        "current" is for a discrete plant: it corrects the prediction with this sample's outputs,
        and has the poles of A - L C A. "reduced" estimates only what the outputs do not tell, and
        takes n - rank C poles; L then has a row for each of the states that it estimates.
    inputs : int, str or list of them, optional
        The system's inputs that the observer knows; by default all.
    poles, method, move, q, gain_weight, E, rtol, name, progress
        As for `state_place`, with outputs in the place of inputs. Kept modes keep their left
        eigenvectors.

    Returns
    -------
    Observer or ndarray
        The estimator for a system; for matrices, L with the shape (states, outputs), which is a
        SymPy matrix if they or the poles hold symbols.

    Raises
    ------
    UncontrollableError
        If the request would move a mode that is not observable.
    PoleSetError, PlacementError
        As for `state_place`.

    Warns
    -----
    AccuracyWarning, UnstableWarning
        As for `state_place`.

    Notes
    -----
    L is the transpose of the state-feedback gain for the pair (A', C').

    Examples
    --------
    >>> cx.observer_place([[0, 1], [0, 0]], [[1, 0]], [-1, -2])
    array([[3.],
           [2.]])
    """
    options: dict[str, Any] = {"method": method, "move": move, "q": q, "weight": gain_weight}
    others: dict[str, Any] = {
        "inputs": inputs,
        "name": name,
        "kind": None if kind == "full" else kind,
    }
    if has_symbols(plant, C, poles):
        others |= {"move": move, "q": q, "gain_weight": gain_weight or None, "E": E}
        return place_symbolic("observer", plant, C, poles, method, others)[0]
    if is_descriptor(plant, E, move):
        refuse_beside("E", others, list(others))
        call = Call("observer_place", plant, C, poles, False, options, rtol, name, progress)
        return np.ascontiguousarray(place_with_mass(call, E, dual=True).T)
    dual, (poles,) = call_form(
        "observer_place", (plant, C), {"poles": poles}, second="C", inputs=inputs
    )
    name = system_name(dual, name)
    request = read_request(dual, poles, rtol, **options)
    with working(len(dual.A), progress):
        pair, (assignment, candidate, outcome, _) = place_observer(dual, request, kind)
        L = np.ascontiguousarray(candidate.K.T)
        if dual.system is None:
            return L
        report = make_report(pair, outcome, candidate.method, assignment.reduced.fixed)
        return Observer(dual.system, L, report, name, kind, dual.actuators)
