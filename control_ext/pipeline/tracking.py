"""References: where the plant rests for them, and how they enter the controller."""

import numpy as np

from ..errors import PlacementError, count
from ..numerics.feedback.law import Matrices
from ..numerics.feedback.wiring import Wiring, closed_loop, controller, without_model
from ..numerics.linalg.dense import (
    Array,
    balanced,
    equilibration,
    has_full_row_rank,
    least_squares,
    norm,
    rank,
    shifted,
)
from ..numerics.linalg.modes import is_mode

# A pole beyond this share of the fastest one cannot be a multiple one at rest, split by rounding.
_NEAR_REST = 1e-4
# Most that a DC gain may miss 1 by.
_DC_ERROR = 1e-6


def origin(rest: float) -> str:
    return "the origin of s (z = 1)" if rest else "the origin"


def resting_point(plant: Matrices, rest: float) -> Array:
    """The (x_r, u_r) at which the plant rests, for a unit value of each of its outputs."""
    A, B, C, D = plant
    n, p = len(A), len(C)
    if p > (inputs := rank(B)):
        raise PlacementError(
            f"too few inputs to track: {count(p, 'output')}, but "
            f"{count(inputs, 'independent input')}. Pick the outputs to track with outputs=."
        )
    system = np.block([[shifted(A, rest), B], [C, D]])
    if not has_full_row_rank(system, abs(np.block([[A, B], [C, D]]))):
        raise PlacementError(
            f"the plant has a zero at {origin(rest)}, so no constant input holds these outputs "
            "away from 0, and feedback does not move zeros. Track other outputs."
        )
    sizes = equilibration(system)[0][:, None]
    return least_squares(sizes * system, sizes * np.eye(n + p, p, -n))


def tracked_part(wiring: Wiring, rows: list[int]) -> Matrices:
    """The plant from its actuators to these outputs."""
    _, _, C, D = wiring.plant
    return *wiring.pair, C[rows], D[rows][:, wiring.actuators]


def feed_at(wiring: Wiring, resting: Array, feedforward: float = 1.0) -> tuple[Array, Array]:
    """What the references add to u and to the integrators: the law acts around the rest."""
    law, (x, u) = wiring.law, np.split(resting, [len(wiring.plant[0])])
    to_input = u
    if wiring.Ky is not None:
        _, _, C, D = tracked_part(wiring, list(range(len(wiring.plant[2]))))
        to_input = u + wiring.Ky @ (C @ x + D @ u)
    elif law.Kp is not None:
        to_input = u + law.Kp @ x
    if wiring.Kh is not None:
        to_input = to_input + wiring.Kh @ np.tile(u, (wiring.hardware_states // len(u), 1))
    return feedforward * to_input, x[:0] if law.Cz is None else -law.Cz @ x


def reference_feed(
    wiring: Wiring, poles: Array, rows: list[int], feedforward: float
) -> tuple[Array, Array]:
    """The `feed_at` the rest of these outputs, once it is seen to give a DC gain of 1."""
    rest, p = wiring.loop_rest, len(rows)
    feed = feed_at(wiring, resting_point(tracked_part(wiring, rows), wiring.rest), feedforward)
    gaps = abs(poles - rest)
    size = max(gaps.max(), norm(balanced(shifted(wiring.plant[0], wiring.rest))))
    near = gaps.min() <= _NEAR_REST * size
    if not near and feedforward == 1:
        return feed
    A, B, C, D = closed_loop(wiring, controller(wiring, None, feed), rest)
    if near and is_mode(balanced(without_model(wiring, A, B, C)[0]), 0.0, rest):
        raise PlacementError(
            f"the closed loop has a pole at {origin(rest)}, so it has no DC gain to correct. "
            "Move that pole; derivative feedback alone cannot."
        )
    if feedforward != 1:
        gain = D[rows, :p] - C[rows] @ np.linalg.solve(A, B[:, :p])
        if not abs(gain.diagonal() - 1).max() <= _DC_ERROR:
            raise PlacementError(
                f"feedforward={feedforward:g} leaves it to integrators to bring these outputs to "
                "their references, but the law has none for them. Design with pid_place and "
                "integrate=, or leave feedforward at 1."
            )
    return feed
