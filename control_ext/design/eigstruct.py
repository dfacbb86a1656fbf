"""Eigenstructure assignment."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, Unpack, overload

import control as ct
import numpy as np
from numpy.typing import ArrayLike

from ..loop.closed_loop import ClosedLoop
from ..methods.eigenstructure import Wishes, achieved_vectors, wished_candidates
from ..numerics.eigenvectors.parametric import (
    Parametrisation,
    by_numerator,
    by_reduction,
    by_resolvent,
)
from ..numerics.exact.factors import adjugate_coefficients
from ..numerics.linalg.dense import Array
from ..numerics.polynomial import PolynomialMatrix
from ..parse.arrays import choice
from ..parse.plant import Plant, call_form, require_continuous, system_name
from ..parse.wishes import chain_lengths, checked_numerator, pole_columns
from ..pipeline.request import RTOL
from ..pipeline.run import Recipe, place
from ..runtime.scope import working
from .options import (
    Common,
    Inputs,
    Move,
    Poles,
    as_people_write,
    is_derivative,
    read_request,
)
from .results import loop_or_gain
from .structure import controllable_part, coprime_factors, unimodular_reduction

Basis = str | Sequence[ArrayLike] | None
Chains = Mapping[Any, Sequence[int]] | None


class _Wishing(Common, total=False):
    feedback: str
    vectors: ArrayLike | None
    params: ArrayLike | None
    basis: Basis
    chains: Chains


@overload
def eigstruct_place(
    plant: ct.LTI,
    poles: Poles,
    *,
    inputs: Inputs = ...,
    name: str | None = ...,
    **options: Unpack[_Wishing],
) -> ClosedLoop: ...
@overload
def eigstruct_place(
    A: ArrayLike, B: ArrayLike, poles: Poles, **options: Unpack[_Wishing]
) -> Array: ...
@as_people_write  # type: ignore[misc]  # the second place is shared by both forms
def eigstruct_place(
    plant: Any = None,
    B: Any = None,
    poles: Any = None,
    *,
    feedback: str = "derivative",
    vectors: ArrayLike | None = None,
    params: ArrayLike | None = None,
    basis: Basis = "coprime",
    chains: Chains = None,
    move: Move = None,
    inputs: Inputs = None,
    rtol: float = RTOL,
    name: str | None = None,
    progress: bool = True,
) -> ClosedLoop | Array:
    """Place the poles and choose the eigenvectors, by u = -K dx/dt or u = -K x.

    ``eigstruct_place(A, B, poles)`` returns K, and ``eigstruct_place(plant, poles)`` the closed
    loop. Whatever freedom the options leave is spent on conditioning.

    Parameters
    ----------
    plant : StateSpace, TransferFunction or array_like
        The plant, or its matrix A. It may be discrete for state feedback.
    B : array_like, shape (states, inputs)
        Only with the matrix A.
    poles : array_like
        As for `sdf_place` or `state_place`.
    feedback : {"derivative", "state"}
        The law.
    vectors : array_like, shape (states, poles), optional
        Column i is the wish for ``poles[i]``; NaN marks a free entry. A chain's columns run from
        its eigenvector on. Of two conjugate columns, one may be all NaN. A wish that cannot be met
        gets the nearest admissible vector, and ``report.misfit`` says how near.
    params : array_like, shape (inputs, poles), optional
        Instead of `vectors`: the free parameters f of each pole, whose eigenvector is N(pole) f.
    basis : str or (N, D), default "coprime"
        What `params` multiply: "coprime" (`coprime_factors`), "unimodular"
        (`unimodular_reduction`), "adjugate", "resolvent", or coefficient arrays, lowest power
        first, with (sI - A) N(s) = B D(s).
    chains : dict, optional
        ``{pole: [lengths]}``, the Jordan blocks of a repeated pole, in the order of its columns.
        By default they are as short as the plant allows, the longest first.
    move, inputs, rtol, name, progress
        As for `state_place`.

    Returns
    -------
    ClosedLoop or ndarray
        The closed loop for a system, with the achieved eigenvectors in ``report.vectors``; for
        matrices, K with the shape (inputs, states).

    Raises
    ------
    PlacementError
        If the eigenvectors are dependent or not conjugate, Rosenbrock's inequalities forbid the
        chains, or N and D do not fit the plant; and as for `sdf_place`.

    Warns
    -----
    AccuracyWarning, UnstableWarning, FragilityWarning
        As for `sdf_place`.

    Notes
    -----
    Within a chain, (F - pole I) v[k] = v[k - 1] for the closed loop F. "unimodular" is Theorem 1,
    and the other bases are Theorem 2, of Abdelaziz and Valášek, "A complete parametric solutions
    of eigenstructure assignment by state-derivative feedback for linear control systems".

    Examples
    --------
    Keep the slow mode out of the last state:

    >>> plant = ct.ss([[-2.5, 0.5, 0], [0.5, -2.5, 2], [0, 2, -2]],
    ...               [[1, 0], [0, 0], [0, 1]], np.eye(3), 0)
    >>> wish = np.full((3, 3), np.nan)
    >>> wish[1:, 0] = 1, 0
    >>> cl = cx.eigstruct_place(plant, [-1, -2, -3], vectors=wish, feedback="state")
    >>> cl.report.vectors[:, 0].round(9) + 0
    array([3., 1., 0.])
    """
    model, (poles,) = call_form("eigstruct_place", (plant, B), {"poles": poles}, inputs=inputs)
    name, derivative = system_name(model, name), is_derivative(feedback)
    request = read_request(model, poles, rtol, method="robust", move=move)
    if derivative:
        require_continuous(model, "derivative feedback")
        request = request._replace(derivative=True, discrete=False)
    with working(len(model.A), progress):
        lengths = chain_lengths(chains, request.poles)
        wishes = Wishes(
            lengths, *_columns(model, request.poles, vectors, params, basis, derivative)
        )
        design = place(model, request, Recipe(partial(wished_candidates, wishes)))
        found, misfit = (None, None) if model.system is None else achieved_vectors(design, wishes)
        return loop_or_gain(
            model, design, name, method="eigenstructure", vectors=found, misfit=misfit
        )


def _columns(
    model: Plant, poles: Array, vectors: Any, params: Any, basis: Any, derivative: bool
) -> tuple[Array | None, Parametrisation | None]:
    """The columns that the caller gave, and what makes vectors of them if they are parameters."""
    n, m = model.B.shape
    basis = "coprime" if basis is None else basis
    if params is None:
        if not (isinstance(basis, str) and basis == "coprime"):
            raise ct.ControlArgument("basis says what params multiply: give params too")
        return (None if vectors is None else pole_columns(vectors, "vectors", n, poles)), None
    if vectors is not None:
        raise ct.ControlArgument("give vectors or params, not both: each fixes the eigenvectors")
    columns = pole_columns(params, "params", m, poles)
    if np.isnan(columns).any():
        raise ct.ControlArgument(
            "params may have NaN only in a column that its conjugate fills. To leave entries "
            "free, use vectors."
        )
    if len(poles) == n:
        controllable_part(model, "a parametrisation of all eigenvectors")
    if not isinstance(basis, str):
        return columns, by_numerator(checked_numerator(basis, model))
    basis = choice(basis, "basis", ("coprime", "unimodular", "adjugate", "resolvent"))
    if basis == "coprime":
        return columns, by_numerator(coprime_factors(model.A, model.B)[0])
    if basis == "adjugate":
        return columns, by_numerator(PolynomialMatrix(adjugate_coefficients(model.A, model.B)))
    if basis == "resolvent":
        return columns, by_resolvent(model.A, model.B)
    return columns, by_reduction(model.B, *unimodular_reduction(model.A, model.B), derivative)
