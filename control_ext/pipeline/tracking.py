"""The closed loop as a system, from v or from references."""

import control as ct
import numpy as np

from ..errors import PlacementError, count
from ..numerics.feedback.law import Law, Matrices, closed_matrix, effort_matrices
from ..numerics.linalg.dense import Array, balanced, equilibration, least_squares, norm, rank
from ..numerics.linalg.modes import is_mode


def closed_system(plant: ct.StateSpace, law: Law) -> Matrices:
    """The closed loop, from v to the plant's outputs."""
    C, D = effort_matrices(plant.A, plant.B, law)
    extra = law.integrators
    return (
        closed_matrix(plant.A, plant.B, law),
        np.vstack([plant.B @ D, np.zeros((extra, plant.ninputs))]),
        np.hstack([plant.C, np.zeros((plant.noutputs, extra))]) + plant.D @ C,
        plant.D @ D,
    )


def resting_point(plant: ct.StateSpace, rows: list[int]) -> Array:
    """The (x_r, u_r) at which the plant rests, for a unit value of each of these outputs."""
    n, p = plant.nstates, len(rows)
    if p > (inputs := rank(plant.B)):
        raise PlacementError(
            f"too few inputs to track: {count(p, 'output')}, but "
            f"{count(inputs, 'independent input')}. Pick the outputs to track with outputs=."
        )
    still = plant.A - bool(plant.dt) * np.eye(n)
    system = np.block([[still, plant.B], [plant.C[rows], plant.D[rows]]])
    if rank(system) < n + p:
        raise PlacementError(
            f"the plant has a zero at {_origin(plant)}, so no constant input holds these outputs "
            "away from 0, and feedback does not move zeros. Track other outputs."
        )
    sizes = equilibration(system)[0][:, None]
    return least_squares(sizes * system, sizes * np.eye(n + p, p, -n))


def _origin(plant: ct.StateSpace) -> str:
    return "the origin of s (z = 1)" if plant.dt else "the origin"


def reference_system(plant: ct.StateSpace, law: Law, rows: list[int], resting: Array) -> Matrices:
    """The closed loop from references to their outputs: the law acts on x - x_r, around u_r."""
    n, (A, B, C, D) = plant.nstates, closed_system(plant, law)
    gaps = abs(np.linalg.eigvals(A) - bool(plant.dt))
    near = gaps.min() <= 1e-4 * max(gaps.max(), norm(balanced(plant.A)))
    if near and is_mode(balanced(A), bool(plant.dt)):
        raise PlacementError(
            f"the closed loop has a pole at {_origin(plant)}, so it has no DC gain to correct. "
            "Move that pole; derivative feedback alone cannot."
        )
    F = resting[n:] if law.Kp is None else resting[n:] + law.Kp @ resting[:n]
    B = B @ F
    if law.Cz is not None:
        B[n:] = -law.Cz @ resting[:n]
    return A, B, C[rows], D[rows] @ F
