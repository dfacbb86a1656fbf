"""Observers, by duality."""

from __future__ import annotations

from typing import Any, overload

import control as ct
import numpy as np
from numpy.typing import ArrayLike

from ..loop.observer import Observer
from ..methods.choice import PLAIN
from ..numerics.linalg.dense import Array
from ..parse.plant import call_form
from ..pipeline.request import DUAL, RTOL
from ..pipeline.run import place
from .options import Move, Poles, read_request, working
from .results import make_report, system_name


@overload
def observer_place(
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
) -> Observer: ...
@overload
def observer_place(
    A: ArrayLike,
    C: ArrayLike,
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
def observer_place(  # type: ignore[misc]  # the second place is shared by both forms
    plant: Any,
    C: Any = None,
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
    poles, method, move, q, gain_weight, rtol, name, progress
        As for `state_place`, with outputs in the place of inputs. Kept modes keep their left
        eigenvectors.

    Returns
    -------
    Observer or ndarray
        The estimator for a system; for matrices, L with the shape (states, outputs).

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
    dual, (poles,) = call_form("observer_place", (plant, C), {"poles": poles}, second="C")
    name = system_name(dual, name)
    request = read_request(dual, poles, rtol, method=method, move=move, q=q, weight=gain_weight)
    with working(dual, progress):
        assignment, candidate, outcome = place(dual, request._replace(words=DUAL), PLAIN)
        L = np.ascontiguousarray(candidate.K.T)
        if dual.system is None:
            return L
        return Observer(
            dual.system,
            L,
            make_report(dual, outcome, candidate.method, assignment.reduced.fixed),
            name,
        )
