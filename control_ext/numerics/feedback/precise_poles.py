"""The poles of a closed loop, formed and solved with so many bits that rounding plays no part.

Exact roots of the characteristic polynomial would serve too, but take minutes for a large cluster.
"""

import numpy as np
from flint import acb_mat
from scipy.linalg import lapack

from ..exact.ball import balls, bits
from ..linalg.dense import Array, shifted
from .law import Law, closed_matrix, open_loop

_BITS = 256


def precise_poles(A: Array, B: Array, law: Law, rest: float = 0.0) -> Array:
    """The poles that `closed_matrix` stands for; raises LinAlgError if I + Kd B is singular."""
    (n, m), k = B.shape, law.integrators
    state, inputs = open_loop(A, B, law, rest)[:2]
    Kp, Kd = np.zeros((2, m, n + k))
    if law.Kp is not None:
        Kp[:, :n] = law.Kp
    if law.Kd is not None:
        Kd[:, :n] = law.Kd
    if k:
        Kp[:, n:] = law.Kz
    # Arb's QR does not balance. Powers of two change no digit.
    scale = lapack.dgebal(closed_matrix(shifted(A, rest), B, law), scale=1, permute=0)[3]
    state, inputs = state * scale / scale[:, None], inputs / scale[:, None]
    F, G, P, D, I = map(balls, (state, inputs, Kp * scale, Kd * scale, np.eye(m)))
    with bits(_BITS):
        try:
            closed = F - G * (I + D * G).solve(P + D * F)
        except ZeroDivisionError as error:
            raise np.linalg.LinAlgError("singular matrix") from error
        poles = np.array([complex(pole) for pole in acb_mat(closed).eig(algorithm="approx")])
    return np.where(abs(poles.imag) <= 1e-30 * abs(poles), poles.real, poles)
