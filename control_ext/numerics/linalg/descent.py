"""A short run of BFGS in compact form (Byrd, Nocedal and Schnabel, 1994).

SciPy's L-BFGS-B spends longer on each step's bookkeeping than a small design spends on its
objective, and cannot be told the scale of the first step.
"""

from collections.abc import Callable
from math import inf

import numpy as np
from scipy.linalg.blas import dger

from ...runtime.progress import advance
from .dense import Array

# Returns the value, and a function for the gradient, which a rejected step never calls.
Objective = Callable[[Array], tuple[float, Callable[[], Array]]]

# A step is tripled, at most so often, while the slope at its end has this share of the first.
_MOST_STRETCHES, _STILL_STEEP = 4, 0.7
# A descent hardly ever wins more than this, and so many times what its last three steps did.
_LOST_CAUSE, _CATCHING_UP = 0.02, 6.0
# Variables times steps that pass between two reports of progress.
_SILENT = 1000


def descend(
    objective: Objective,
    x: Array,
    steps: int,
    flat: float,
    kinked: bool = False,
    to_beat: float = inf,
) -> tuple[Array, float, bool]:
    """Go downhill for at most `steps` steps, from a point where the Hessian is about I.

    Returns the point, its value, and whether three steps in a row won less than `flat` in all.

    It gives up once it is too slow to reach the value `to_beat`.

    A `kinked` objective is steep across its valleys and flat along them. The first guess of its
    Hessian is kept, as in full BFGS, and a step that still runs downhill is made longer.
    """
    value, gradient = objective(x)
    if not value < inf:
        return x, inf, True
    slope = gradient()
    # The moves are held times the inverse of the triangle of their products with the changes.
    moves, changes = np.empty((2, steps, len(x)))
    curvatures = np.empty(steps)
    values, stored, scale, quiet = [value], 0, 1.0, 1 + _SILENT // len(x)
    for done in range(steps):
        if not done % quiet:
            advance("Choosing eigenvectors", done, steps)
        if stored:
            S, Y = moves[:stored], changes[:stored]
            p = S.dot(slope)
            step = (p.dot(Y) - slope) * scale
            step -= (curvatures[:stored] * p + Y.dot(step)).dot(S)
        else:
            step = slope * -scale
        expected = float(step.dot(slope))
        if stored > 1 and -expected < flat / 10 and values[-2] - value < flat:
            return x, value, True
        for _ in range(12):
            trial = x + step
            reached, gradient = objective(trial)
            if reached <= value + 1e-4 * expected and expected < 0:
                break
            if not -expected > 1e-3 * flat:
                return x, value, True
            shrink = max(0.1, 0.5 * expected / (value + expected - reached))
            step, expected = step * shrink, expected * shrink
        else:
            return x, value, True
        ahead = None
        for _ in range(_MOST_STRETCHES * kinked):
            ahead = gradient()
            if step.dot(ahead) > _STILL_STEEP * expected:
                break
            further, its_gradient = objective(x + 3 * step)
            if not further < reached:
                break
            step, expected, trial = 3 * step, 3 * expected, x + 3 * step
            reached, gradient, ahead = further, its_gradient, None
        x, value = trial, reached
        values.append(value)
        if len(values) > 3 and (won := values[-4] - value) < flat:
            return x, value, True
        if len(values) > 3 and value - to_beat > _LOST_CAUSE + _CATCHING_UP * won:
            return x, value, False
        before, slope = slope, gradient() if ahead is None else ahead
        change = slope - before
        curvature = float(step.dot(change))
        if curvature > -1e-8 * expected:
            step = step / curvature
            if stored:
                dger(-1.0, step, S.dot(change), 1, 1, S.T, 1, 1, 1)
            moves[stored], changes[stored], curvatures[stored] = step, change, curvature
            if not kinked:
                scale = curvature / float(change.dot(change))
            stored += 1
        else:
            scale *= 2
    return x, value, False
