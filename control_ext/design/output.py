"""Static output feedback."""

from __future__ import annotations

from typing import Any

import control as ct
import numpy as np
from numpy.typing import ArrayLike

from ..methods.output import OUTPUT_METHODS, place_on_signals
from ..numerics.linalg.dense import norm
from ..parse.arrays import choice, read_pattern, real_matrix
from ..parse.plant import from_matrices, from_system, output_matrix, system_name, system_of
from ..pipeline.request import RTOL
from ..runtime.scope import working
from .options import Inputs, as_people_write, read_request
from .results import loop_or_gain


@as_people_write
def output_place(
    plant: Any = None,
    B: Any = None,
    C: Any = None,
    poles: Any = None,
    *,
    method: str = "auto",
    pattern: ArrayLike | None = None,
    inputs: Inputs = None,
    rtol: float = RTOL,
    name: str | None = None,
    progress: bool = True,
) -> Any:
    """Place poles by a static gain on the outputs, u = -K y, in continuous or discrete time.

    ``output_place(A, B, C, poles)`` returns K, and ``output_place(plant, poles)`` the closed loop.

    Parameters
    ----------
    plant : StateSpace, TransferFunction or array_like
        The plant, which may have feedthrough; or its matrix A.
    B, C : array_like
        Only with the matrix A.
    poles : array_like
        As for `state_place`, but there may be fewer. The others are then in ``report.implied``,
        and are made stable if the search can.
    method : {"auto", "min_gain"}
        A small gain, unless a larger one mends a poor disk margin; or the least Frobenius norm that
        a longer search finds.
    pattern : array_like of bool, shape (inputs, outputs), optional
        The entries of K that are False here are exactly 0.
    inputs, rtol, name, progress
        As for `state_place`.

    Returns
    -------
    ClosedLoop or ndarray
        The closed loop for a system; for matrices, K with the shape (inputs, outputs).

    Raises
    ------
    UncontrollableError
        If the request would move a mode that no such gain moves.
    PlacementError
        If no gain is found. It says whether there are too few gains, and how near the search came.

    Warns
    -----
    AccuracyWarning, UnstableWarning
        As for `state_place`, and if one of the other poles is unstable.

    Notes
    -----
    As a rule, K needs at least as many entries as there are poles, and one more makes a real
    solution likely (Wang, 1996). The search is deterministic, with a fixed number of starts.

    Examples
    --------
    >>> A, B = [[0, 1, 0], [0, 0, 1], [0, -2, -3]], [[0], [0], [1]]
    >>> cx.output_place(A, B, np.eye(2, 3), [-1 + 1j, -1 - 1j]).round(9)
    array([[2., 2.]])
    """
    given = [value for value in (plant, B, C, poles) if value is not None]
    if len(given) == 2 and not isinstance(plant, np.ndarray | list):
        model = from_system(plant, inputs)
        C, D = output_matrix(model), system_of(model).D[:, model.actuators]
    elif len(given) == 4 and inputs is None:
        model = from_matrices(plant, B)
        C = real_matrix(C, "C", None, len(model.A), "a column for each state")
        D = np.zeros((len(C), model.B.shape[1]))
    else:
        raise ct.ControlArgument(
            "call output_place(plant, poles) with a system, or output_place(A, B, C, poles) with "
            "matrices, which take no inputs=; options go by keyword"
        )
    name, mask = system_name(model, name), read_pattern(pattern, *D.shape[::-1])
    request = read_request(model, given[-1], rtol, method=choice(method, "method", OUTPUT_METHODS))
    with working(progress=progress):
        design = place_on_signals(model, request, mask, (C, D))
        return loop_or_gain(model, design, name, gain_norm=norm(design.candidate.K))
