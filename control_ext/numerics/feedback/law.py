"""The one law, u = v - Kp x - Ki int(x) - Kd dx/dt, and the loop that it closes."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import qr

from ..linalg.dense import EPS, Array, equilibration, rank, shifted, solve

Matrices = tuple[Array, Array, Array, Array]

# Distance from z = 1 within which a pole would lose two digits.
_BESIDE_REST = 1e-2


class Law(NamedTuple):
    """The gains; one that is absent is None.

    The integral term is Kz z with dz/dt = Cz x, so that Ki = Kz Cz with no integrator to spare. In
    discrete time z grows by Cz x at each sample, so that Cz holds the factor dt.
    """

    Kp: Array | None = None
    Kd: Array | None = None
    Kz: Array | None = None
    Cz: Array | None = None

    @property
    def Ki(self) -> Array | None:
        return None if self.Kz is None or self.Cz is None else self.Kz @ self.Cz

    @property
    def integrators(self) -> int:
        return 0 if self.Cz is None else len(self.Cz)


def pid_law(Kp: Array | None, Ki: Array | None, Kd: Array | None, order: int | None = None) -> Law:
    """The law of three gains, with `order` integrators; by default, rank Ki of them."""
    if Ki is None or not Ki.any():
        return Law(Kp, Kd)
    order = rank(Ki) if order is None else order
    if order == len(Ki):
        return Law(Kp, Kd, np.eye(order), Ki)
    rows, columns = equilibration(Ki)
    even = Ki * columns
    chosen = np.sort(qr((rows[:, None] * even).T, mode="r", pivoting=True)[1][:order])
    Kz = np.linalg.lstsq((rows[:, None] * even)[chosen].T, even.T)[0].T * rows[chosen]
    Kz[chosen] = np.eye(order)
    return Law(Kp, Kd, Kz, Ki[chosen])


def feedthrough(Kd: Array, B: Array) -> Array:
    """Kd B, with zeros where it is no more than the rounding of its terms."""
    product = Kd @ B
    product[abs(product) <= 4 * len(B) * EPS * (abs(Kd) @ abs(B))] = 0.0
    return product


def closed_matrix(A: Array, B: Array, law: Law, rest: float = 0.0) -> Array:
    """State matrix of the closed loop, for the plant's states and then the integrators.

    Those `rest` at 1 in discrete time.
    """
    n, k = len(A), law.integrators
    if law.Kp is None and law.Kd is not None and not k:
        return np.linalg.solve(np.eye(n) + B @ law.Kd, A)
    forces = np.zeros(B.shape[::-1]) if law.Kp is None else law.Kp
    if law.Kd is not None:
        forces = forces + law.Kd @ A
    if law.Kz is not None:
        forces = np.concatenate((forces, law.Kz), axis=1)
    if law.Kd is not None:
        # In a PID law B Kd may be huge though Kd B is 0, which spoils a solve with I + B Kd.
        forces = solve(np.eye(len(forces)) + law.Kd @ B, forces)
    if not k:
        return A - B @ forces
    matrix = np.zeros((n + k, n + k))
    matrix[:n, :n], matrix[n:, :n] = A, law.Cz
    matrix[n:, n:] = rest * np.eye(k)
    matrix[:n] -= B @ forces
    return matrix


def closed_poles(A: Array, B: Array, law: Law, rest: float, matrix: Array) -> Array:
    """The eigenvalues of the `closed_matrix`.

    Beside z = 1 they are taken from A - I, whose digits that matrix has rounded away.
    """
    poles = np.linalg.eigvals(matrix).astype(complex)
    if rest and abs(poles - rest).min() < _BESIDE_REST:
        return np.linalg.eigvals(closed_matrix(shifted(A, rest), B, law)).astype(complex) + rest
    return poles


def open_loop(A: Array, B: Array, law: Law, rest: float = 0.0) -> Matrices:
    """The way from u, through plant and integrators, to what the law takes off v."""
    (n, m), k = B.shape, law.integrators
    state, inputs = np.zeros((n + k, n + k)), np.zeros((n + k, m))
    outputs, through = np.zeros((m, n + k)), np.zeros((m, m))
    state[:n, :n], inputs[:n] = A, B
    if law.Kp is not None:
        outputs[:, :n] = law.Kp
    if k:
        state[n:, :n], outputs[:, n:] = law.Cz, law.Kz
        state[n:, n:] = rest * np.eye(k)
    if law.Kd is not None:
        outputs[:, :n] += law.Kd @ A
        through = feedthrough(law.Kd, B)
    return state, inputs, outputs, through
