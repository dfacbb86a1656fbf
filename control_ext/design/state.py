"""State feedback."""

from __future__ import annotations

from typing import Any, overload

import control as ct
from numpy.typing import ArrayLike

from ..loop.closed_loop import ClosedLoop
from ..methods.choice import PLAIN
from ..numerics.linalg.dense import Array
from ..parse.plant import call_form
from ..pipeline.request import RTOL
from ..pipeline.run import place
from .options import Move, Poles, read_request, working
from .results import loop_or_gain, system_name


@overload
def state_place(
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
def state_place(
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
def state_place(  # type: ignore[misc]  # the second place is shared by both forms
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
    """Place the poles by state feedback, u = -K x, in continuous or discrete time.

    ``state_place(A, B, poles)`` returns K, and ``state_place(plant, poles)`` the closed loop.

    Parameters
    ----------
    plant : StateSpace, TransferFunction or array_like
        The plant, or its matrix A. A transfer function is realised with `control.ss`.
    B : array_like, shape (states, inputs)
        Only with the matrix A.
    poles : array_like
        One for each state, or for each movable mode; of any multiplicity, with conjugates, in any
        order. For ``method="frobenius"`` they may be nested, one group for each input.
    method : str, default "auto"
        "auto"
            With one effective input the unique gain, correctly rounded; else "robust".
        "robust"
            The best-conditioned eigenvectors that are found.
        "min_gain"
            The least Frobenius norm of K that is found with the poles within `rtol`.
        "schur"
            Varga's Schur method: fast, not robust.
        "ackermann", "bass_gura", "direct"
            The formulas for one input.
        "unity_rank"
            K = q k', a single-input design for the input B q.
        "frobenius", "companion"
            A closed loop of companion blocks, one for each input or one for all.
    move : array_like or callable, optional
        The open-loop poles to replace (the nearest are taken, with their conjugates), or a
        predicate on a pole. All other modes keep their pole and their eigenvector.
    q : array_like, optional
        The mixture of inputs for "unity_rank"; chosen if not given.
    gain_weight : float, default 0
        For "robust": w from 0 to 1, to minimise (1 - w) log condition + w log norm(K).
    rtol : float, default 1e-4
        The relative pole error above which to warn.
    name : str, optional
        The name of the closed loop.
    progress : bool, default True
        Whether work that passes two seconds shows a bar, in a terminal or a notebook.

    Returns
    -------
    ClosedLoop or ndarray
        The closed loop for a system; for matrices, K with the shape (inputs, states).

    Raises
    ------
    PoleSetError
        If the number of poles is wrong, or one has no conjugate.
    UncontrollableError
        If the request would move a mode that no input reaches.
    PlacementError
        If the named method does not apply.

    Warns
    -----
    AccuracyWarning
        If the achieved poles miss by more than `rtol`.
    UnstableWarning
        If a fixed or kept mode that was not requested is unstable.

    Notes
    -----
    Repeated poles get the shortest Jordan chains that the plant allows. "robust" minimises
    ``norm(V) * norm(inv(V))`` over the unit eigenvectors, the measure of Kautsky, Nichols and
    Van Dooren (1985), by a deterministic local search. The formulas are evaluated in ball
    arithmetic, and rounded once.

    Examples
    --------
    >>> cx.state_place([[0, 1], [0, 0]], [[0], [1]], [-1, -2])
    array([[2., 3.]])
    >>> cl = cx.state_place(ct.tf(1, [1, 0, -1]), [-2, -2])
    >>> cl.report.error < 1e-12
    True
    """
    model, (poles,) = call_form("state_place", (plant, B), {"poles": poles})
    name = system_name(model, name)
    request = read_request(model, poles, rtol, method=method, move=move, q=q, weight=gain_weight)
    with working(model, progress):
        assignment, candidate, outcome = place(model, request, PLAIN)
        return loop_or_gain(model, outcome, name, candidate.method, fixed=assignment.reduced.fixed)
