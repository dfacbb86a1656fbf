"""Recipes for state-PID feedback."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..errors import PlacementError, PoleSetError, UncontrollableError, count
from ..numerics.exact.ball import BallMatrix, balls, from_rows, polynomial, rounded
from ..numerics.exact.frobenius import transformation
from ..numerics.exact.pid_formulas import formula_rows, staged_rows
from ..numerics.feedback.law import Law, pid_law
from ..numerics.feedback.pid_split import (
    Weights,
    rate_pair,
    servo_pair,
    split_proportional,
    split_rate,
)
from ..numerics.linalg.dense import Array
from ..parse.plant import Plant
from ..pipeline.allot import Assignment
from ..pipeline.candidate import Candidate
from ..pipeline.reduce import Reduced, reduce
from ..pipeline.request import Request
from ..pipeline.run import Design, Recipe, place
from .choice import candidates
from .closed_form import single_mixture
from .integrators import check_integrated, integrator_poles


class Terms(NamedTuple):
    """The options of `pid_place`; `C` holds the rows to integrate."""

    terms: str
    method: str
    weights: Weights
    C: Array | None
    stages: tuple[Array, Array] | None


def place_pid(model: Plant, request: Request, options: Terms) -> tuple[Design, Array]:
    """The checked design, and the poles that were added for its integrators."""
    terms, method, weights, C, stages = options
    thorough = len(request.poles) < len(model.A) or C is not None
    reduced = reduce(model.A, model.B, thorough=thorough)
    if not thorough and reduced.doubtful:
        reduced = reduce(model.A, model.B, thorough=True)
    _check_inputs(reduced, method)
    if C is not None:
        check_integrated(C, model, reduced)
    integrators = len(C) if C is not None else reduced.form.rank * ("I" in terms)
    surplus = integrators * (method != "staged")
    added = integrator_poles(request.poles, reduced, surplus, integrators)
    request = request._replace(poles=np.append(request.poles, added))
    if method == "min_gain":
        return place(model, request, least_gains(reduced, terms, weights, C)), added
    request = request._replace(method=method, surplus=surplus)
    return place(model, request, by_formula(terms, stages)), added


def _check_inputs(reduced: Reduced, method: str) -> None:
    inputs = reduced.form.rank
    if not inputs:
        raise UncontrollableError("the plant is not controllable: B is zero", reduced.fixed)
    if inputs > 1 and method != "min_gain":
        raise PlacementError(
            f"method {method!r} is for one input, but B has {inputs} independent ones. Use "
            "'min_gain'."
        )


def least_gains(reduced: Reduced, terms: str, weights: Weights, C: Array | None) -> Recipe:
    """State placement on an enlarged pair, and the least gains with that closed loop."""
    A, B = reduced.source
    n, r = len(A), reduced.form.rank
    # Dependent inputs share the work through an orthonormal mixture, which keeps norms.
    mixture = np.linalg.qr(reduced.form.B[:r].T)[0] if r < B.shape[1] else None
    B = B if mixture is None else B @ mixture
    rate = "I" in terms and C is None

    def spread(K: Array | None) -> Array | None:
        return K if K is None or mixture is None else mixture @ K

    def law(K: Array) -> Law:
        if rate:
            Kp, Ki, Kd = split_rate(A, B, K, weights, "D" in terms)
            return Law(spread(Kp), spread(Kd), np.eye(r) if mixture is None else mixture, Ki)
        Kp, Kd = split_proportional(A, B, K[:, :n], weights) if "D" in terms else (K[:, :n], None)
        return Law(spread(Kp), spread(Kd), None if C is None else spread(K[:, n:]), C)

    pair = rate_pair(A, B) if rate else (A, B) if C is None else servo_pair(A, B, C)
    return Recipe(candidates, law, pair)


def by_formula(terms: str, stages: tuple[Array, Array] | None) -> Recipe:
    """The formulas for one input: those of the paper, or the staged ones."""

    def solver(assignment: Assignment, request: Request) -> Iterator[Candidate]:
        reduced = assignment.reduced
        n, q = len(reduced.A), single_mixture(reduced.B)

        def formula() -> list[BallMatrix]:
            A = balls(reduced.A)
            present, wanted = A.charpoly().coeffs(), polynomial(assignment.poles.tolist())
            if stages is None:
                rows = formula_rows(terms, present, wanted)
            else:
                first, second = (polynomial(stage.tolist()) for stage in stages)
                rows = staged_rows(present, first, second, wanted)
            T = transformation(A, balls(reduced.B) * balls(q), [n])
            return [balls(q) * (from_rows([row]) * T) for row in rows]

        yield Candidate(request.method, reduced.lift(np.vstack(rounded(formula, n))), exact=True)

    def law(K: Array) -> Law:
        Kp, Ki, Kd = np.split(K, 3)
        return pid_law(Kp, Ki, Kd if "D" in terms else None, order=1)

    def implied(assignment: Assignment) -> Array:
        assert stages is not None
        if any(len(stage) != len(assignment.poles) for stage in stages):
            raise PoleSetError(
                f"each stage needs {count(len(assignment.poles), 'pole')}, one for each movable "
                f"state, but they have {len(stages[0])} and {len(stages[1])}"
            )
        return np.array([stages[1].real.sum() - assignment.poles.real.sum()], complex)

    return Recipe(solver, law, implied=None if stages is None else implied)
