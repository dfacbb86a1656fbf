"""The matrix forms of the design functions, when they are given SymPy symbols."""

import sys
from typing import Any

import control as ct
import numpy as np

from ..methods.closed_form import FORMULA_METHODS
from ..parse.arrays import choice
from ..parse.symbols import symbolic_matrix, symbols_of
from ..pipeline.reduce import NO_POLES
from ..pipeline.request import DUAL, Request, Words

_METHODS = ("auto", *(method for method in FORMULA_METHODS if method != "unity_rank"))


def has_symbols(*values: Any) -> bool:
    return "sympy" in sys.modules and any(symbols_of(value) for value in values)


def place_symbolic(
    law: str, A: Any, B: Any, poles: Any, method: str, others: dict[str, Any]
) -> list[Any]:
    """`law` is "state", "derivative", "observer" or PID terms. The `others` must be None."""
    from ..methods.symbolic import symbolic_gains

    if poles is None or B is None or isinstance(A, ct.InputOutputSystem):
        raise ct.ControlArgument("symbols need the matrix form: pass A, B and the poles")
    if given := [name for name, value in others.items() if value is not None]:
        raise ct.ControlArgument(f"{' and '.join(given)} and symbols do not go together")
    terms = law if law.isupper() else None
    method = choice(method, "with symbols, method", ("auto", "formula") if terms else _METHODS)
    n = (
        np.shape(A)[0]
        if hasattr(A, "shape") and A.shape
        else len(A)
        if hasattr(A, "__len__")
        else 1
    )
    A = symbolic_matrix(A, "A", n, n, "square")
    if law == "observer":
        A, B = A.T, symbolic_matrix(B, "C", None, n, "a column for each state").T
    else:
        B = symbolic_matrix(B, "B", n, None, "a row for each state")
    nested = isinstance(poles, list | tuple) and any(isinstance(x, list | tuple) for x in poles)
    groups = [
        list(symbolic_matrix(x, "poles", None, None, "a list"))
        for x in (poles if nested else [poles])
    ]
    sizes = [len(group) for group in groups] if len(groups) > 1 else None
    flat = [pole for group in groups for pole in group]
    numbers = NO_POLES if symbols_of(flat) else np.array(flat, complex)
    words, discrete = (
        DUAL if law == "observer" else Words(),
        None if law in ("state", "observer") else False,
    )
    request = Request(numbers, discrete, derivative=law == "derivative", method=method, words=words)
    gains = symbolic_gains(A, B, flat, sizes, request, terms)
    return [gains[0].T] if law == "observer" else gains
