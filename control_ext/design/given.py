"""Loops from gains that were designed elsewhere."""

from __future__ import annotations

from typing import Any

import control as ct
import numpy as np
from numpy.typing import ArrayLike

from ..errors import PlacementError
from ..loop.blocks import rate_labels
from ..loop.closed_loop import ClosedLoop
from ..numerics.feedback.derivative import lag_margin
from ..numerics.feedback.law import closed_matrix, pid_law
from ..numerics.linalg.dense import EPS, Array, norm
from ..parse.arrays import real_matrix
from ..parse.plant import Plant, build_system, from_system, require_continuous, system_of
from ..pipeline.check import Outcome, Spectrum, warn_if_fragile
from .options import working
from .results import make_report, system_name


def close_loop(
    plant: ct.LTI,
    Kp: ArrayLike | None = None,
    Ki: ArrayLike | None = None,
    Kd: ArrayLike | None = None,
    *,
    name: str | None = None,
) -> ClosedLoop:
    """Close the loop u = v - Kp x - Ki int(x) - Kd dx/dt with gains from anywhere.

    Parameters
    ----------
    plant : StateSpace or TransferFunction
        The plant; continuous unless the law is Kp alone.
    Kp, Ki, Kd : array_like, shape (inputs, states), optional
        The gains. The loop gets rank Ki integrators.
    name : str, optional
        The name of the closed loop.

    Returns
    -------
    ClosedLoop
        Nothing was requested, so its report gives the achieved poles as the requested ones.

    Raises
    ------
    PlacementError
        If I + Kd B is singular, or the plant is discrete and Ki or Kd is not zero.

    Warns
    -----
    FragilityWarning
        If any fast lag would make the loop unstable.

    Examples
    --------
    >>> cx.close_loop(ct.ss(1, 1, 1, 0), Kp=3).poles()
    array([-2.+0.j])
    """
    model = from_system(plant)
    name = system_name(model, name)
    proportional, integral, derivative = (
        _gain(K, label, model) for K, label in ((Kp, "Kp"), (Ki, "Ki"), (Kd, "Kd"))
    )
    if integral is not None or derivative is not None:
        require_continuous(model, "a law with Ki or Kd")
    elif proportional is None:
        proportional = np.zeros(model.B.shape[::-1])
    if derivative is not None:
        through = derivative @ model.B
        if abs(1 + np.linalg.eigvals(through)).min() <= 4 * EPS * (1 + norm(through)):
            raise PlacementError(
                "I + Kd B is singular, so the law does not determine u. Change Kd."
            )
        warn_if_fragile(lag_margin(through))
    law = pid_law(proportional, integral, derivative)
    with working(model, False):
        matrix = closed_matrix(model.A, model.B, law)
        poles = np.linalg.eigvals(matrix).astype(complex)
        outcome = Outcome(law, Spectrum(poles), matrix, poles, poles, 0 * poles.real, 0.0)
        return ClosedLoop(system_of(model), law, make_report(model, outcome, "given"), name)


def _gain(K: Any, label: str, model: Plant) -> Array | None:
    if K is None:
        return None
    n, m = model.B.shape
    K = real_matrix(K, label, m, n, "inputs by states")
    return K if K.any() else None


def with_derivatives(plant: ct.LTI, *, name: str | None = None) -> ct.StateSpace:
    """Give a plant its states, and then their derivatives ``<state>_dot``, as outputs.

    These are the signals that `ClosedLoop.controller` measures.

    Parameters
    ----------
    plant : StateSpace or TransferFunction
        The plant. A discrete one has no derivatives, and gets its states alone.
    name : str, optional
        The name of the result.

    Returns
    -------
    control.StateSpace

    Examples
    --------
    >>> cx.with_derivatives(ct.ss(-1, 1, 1, 0, states="speed")).output_labels
    ['speed', 'speed_dot']
    """
    model = from_system(plant)
    system, (A, B, _) = system_of(model), model
    outputs = system.state_labels + ([] if model.discrete else rate_labels(system))
    C, D = np.vstack([np.eye(len(A)), A]), np.vstack([np.zeros_like(B), B])
    return build_system(
        (A, B, C[: len(outputs)], D[: len(outputs)]),
        system.dt,
        name=system_name(model, name),
        states=system.state_labels,
        inputs=system.input_labels,
        outputs=outputs,
    )
