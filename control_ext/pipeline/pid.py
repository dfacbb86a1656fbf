"""Recipes for state-PID feedback."""

from collections.abc import Iterator

import numpy as np

from ..errors import PoleSetError, count
from ..numerics.ball import BallMatrix, balls, from_rows, polynomial, rounded
from ..numerics.dense import Array
from ..numerics.frobenius import transformation
from ..numerics.law import Law, pid_law
from ..numerics.pid_formulas import formula_rows, staged_rows
from ..numerics.pid_split import Weights, rate_pair, servo_pair, split_proportional, split_rate
from .allot import Job
from .closed_form import single_mixture
from .offer import Offer
from .reduce import Reduced
from .request import Request
from .run import Recipe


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
    return Recipe(law=law, pair=pair)


def by_formula(terms: str, stages: tuple[Array, Array] | None) -> Recipe:
    """The formulas for one input: those of the paper, or the staged ones."""

    def solver(job: Job, request: Request) -> Iterator[Offer]:
        reduced = job.reduced
        n, q = len(reduced.A), single_mixture(reduced.B)

        def formula() -> list[BallMatrix]:
            A = balls(reduced.A)
            present, wanted = A.charpoly().coeffs(), polynomial(job.poles.tolist())
            if stages is None:
                rows = formula_rows(terms, present, wanted)
            else:
                first, second = (polynomial(stage.tolist()) for stage in stages)
                rows = staged_rows(present, first, second, wanted)
            T = transformation(A, balls(reduced.B) * balls(q), [n])
            return [balls(q) * (from_rows([row]) * T) for row in rows]

        yield Offer(request.method, reduced.lift(np.vstack(rounded(formula, n))))

    def law(K: Array) -> Law:
        Kp, Ki, Kd = np.split(K, 3)
        return pid_law(Kp, Ki, Kd if "D" in terms else None, order=1)

    def implied(job: Job) -> Array:
        assert stages is not None
        if any(len(stage) != len(job.poles) for stage in stages):
            raise PoleSetError(
                f"each stage needs {count(len(job.poles), 'pole')}, one for each movable state, "
                f"but they have {len(stages[0])} and {len(stages[1])}"
            )
        return np.array([stages[1].real.sum() - job.poles.real.sum()], complex)

    return Recipe(solver, law, implied=None if stages is None else implied)
