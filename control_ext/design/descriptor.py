"""The matrix forms of the design functions with `E`, or with a large sparse A."""

from typing import Any

import control as ct
import numpy as np
from scipy.sparse import csr_array, eye_array, issparse

from ..methods.descriptor import place_descriptor
from ..methods.modal import chosen_modes, place_modes
from ..numerics.linalg.dense import Array
from ..numerics.sparse.pencil import Pencil
from ..parse.arrays import MOST_STATES, real_matrix
from ..parse.plant import Plant, call_form
from ..parse.sparse import input_columns, square_matrix
from ..pipeline.request import DUAL, Words
from ..runtime.scope import working
from .options import Call, read_request

# Up to this order a sparse plant is made dense, which is quicker and takes any `move`.
_MADE_DENSE = 300


def is_descriptor(A: Any, E: Any, move: Any) -> bool:
    return E is not None or (issparse(A) and move is not None and A.shape[0] > MOST_STATES)


def place_with_mass(call: Call, E: Any, dual: bool = False) -> Array:
    """The gain; for the `dual` problem of an observer, its transpose."""
    if (
        call.B is None
        or call.poles is None
        or not (issparse(call.plant) or np.ndim(call.plant) or np.isscalar(call.plant))
    ):
        raise ct.ControlArgument("E is for the matrix form: pass the matrices, and then the poles")
    move, sparse = call.options["move"], issparse(call.plant) or issparse(E)
    changes: dict[str, Any] = {"words": DUAL if dual else Words()}
    if call.derivative:
        changes |= {"derivative": True, "discrete": False}
    if not sparse or move is None or np.shape(call.plant)[0] <= _MADE_DENSE:
        model, _ = call_form(call.function, call[1:3], {"poles": call.poles}, "C" if dual else "B")
        E = real_matrix(E, "E", len(model.A), len(model.A), "as A has")
        request = read_request(model, call.poles, call.rtol, **call.options)._replace(**changes)
        with working(len(E), call.progress):
            return np.ascontiguousarray(place_descriptor(model, E.T if dual else E, request))
    A = square_matrix(call.plant, "A")
    n = A.shape[0]
    E = eye_array(n, format="csr") if E is None else square_matrix(E, "E", n)
    B = input_columns(call.B, "C" if dual else "B", n, transposed=dual)
    request = read_request(
        Plant(B[:0], B), call.poles, call.rtol, **{**call.options, "move": None}
    )._replace(**changes)
    with working(progress=call.progress):
        pencil = Pencil(csr_array((n, n)), *((E.T, -A.T) if dual else (E, -A)))
        K = place_modes(
            pencil, *chosen_modes(pencil, move, request), B, csr_array((1, n)), request
        ).K
    return np.ascontiguousarray(K[:, :n])
