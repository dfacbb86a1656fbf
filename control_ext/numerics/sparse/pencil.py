"""The matrix P(s) = M s^2 + C s + K, in even units, and its factorisations.

A descriptor plant is the case M = 0, C = E and K = -A.
"""

from typing import Any

import numpy as np
from scipy.sparse import csr_array, diags_array
from scipy.sparse.linalg import splu

from ...runtime.progress import advance
from ..linalg.dense import EPS, Array

# Backward error above which a factorisation is made again with full pivoting.
_UNSTABLE = 1e-13
# Relative asymmetry that assembly can leave in a symmetric matrix.
_SYMMETRIC = 1e-14


class Pencil:
    """The matrices are those for q / `units`, with the equations scaled alike."""

    def __init__(self, M: Any, C: Any, K: Any) -> None:
        sizes = abs(K.diagonal())
        if not sizes.all():
            rows = [abs(part).max(axis=1).toarray().ravel() for part in (K, K.T, C, M)]
            for others in (np.maximum(*rows[:2]), *rows[2:], 1.0):
                sizes = np.where(sizes, sizes, others)
        self.units = np.exp2(-np.round(np.log2(sizes) / 2))
        D = diags_array(self.units)
        self.M, self.C, self.K = self.parts = tuple(csr_array(D @ part @ D) for part in (M, C, K))
        self.n = len(sizes)
        self.symmetric = all(
            abs(part - part.T).max() <= _SYMMETRIC * abs(part).max() for part in self.parts
        )

    def factored(self, s: complex) -> Any:
        """The LU factors of P(s); LinAlgError if it is singular.

        A symmetric ordering with few pivots takes a fifth of the time of SciPy's default.
        """
        advance("Factorising")
        s = s if s.imag else s.real
        P = (self.K + s * self.C + s * s * self.M if s else self.K).tocsc()
        trial = np.random.default_rng(0).standard_normal(self.n)
        quick = {"permc_spec": "MMD_AT_PLUS_A", "diag_pivot_thresh": 1e-3}
        try:
            factors = splu(P, **quick, options={"SymmetricMode": True})
            x = factors.solve(trial.astype(P.dtype))
            if abs(P @ x - trial).max() <= _UNSTABLE * (abs(P) @ abs(x)).max():
                return factors
            del factors
            return splu(P)
        except RuntimeError as error:
            raise np.linalg.LinAlgError(str(error)) from error

    def stiffness_noise(self, shapes: Array) -> Array:
        """For each column x, what rounding may leave of x' K x where that is 0."""
        return 8 * EPS * (abs(shapes) * (abs(self.K) @ abs(shapes))).sum(axis=0)

    def projected(self, Q: Array) -> tuple[Array, Array, Array]:
        """The small matrices Q' M Q, Q' C Q and Q' K Q."""
        M, C, K = (Q.T @ (part @ Q) for part in self.parts)
        return M, C, K
