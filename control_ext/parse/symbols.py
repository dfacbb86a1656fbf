"""Matrices and poles that hold SymPy symbols. SymPy is imported only if the caller has done so."""

import sys
from contextlib import suppress
from typing import Any

import control as ct
import numpy as np

from .arrays import shaped


def symbols_of(value: Any) -> set[Any]:
    """The free symbols in an expression, or in a matrix or nested lists of them."""
    if "sympy" not in sys.modules or getattr(value, "dtype", object) != object:  # noqa: E721
        return set()
    if isinstance(value, list | tuple | np.ndarray):
        items = value.flat if isinstance(value, np.ndarray) else value
        plain = (int, float, complex)
        return set().union(*(symbols_of(item) for item in items if not isinstance(item, plain)))
    return set(getattr(value, "free_symbols", ()))


def symbolic_matrix(
    value: Any, name: str, rows: int | None, columns: int | None, meaning: str
) -> Any:
    """An exact SymPy matrix of this shape."""
    import sympy

    from ..numerics.exact.symbols import exact

    with suppress(TypeError, sympy.SympifyError):
        array = np.array(value.tolist() if hasattr(value, "tolist") else value, object)
        array = shaped(array, name, rows, columns, meaning)
        entries = [sympy.sympify(entry, strict=True) for entry in array.flat]
        infinite = (sympy.nan, sympy.oo, -sympy.oo, sympy.zoo)
        if all(isinstance(one, sympy.Expr) and not one.has(*infinite) for one in entries):
            return exact(sympy.Matrix(*array.shape, entries))
    raise ct.ControlArgument(f"{name} must hold finite numbers or SymPy expressions, in even rows")
