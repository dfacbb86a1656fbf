"""The loop of gains that were designed elsewhere."""

import numpy as np

from ..errors import PlacementError
from ..numerics.feedback.derivative import lag_margin
from ..numerics.feedback.hardware import Timing
from ..numerics.feedback.law import pid_law
from ..numerics.feedback.wiring import closed_system, loop_poles
from ..numerics.linalg.dense import EPS, Array, norm
from ..parse.plant import Plant, system_of, wiring_of
from ..pipeline.check import Outcome, Spectrum
from ..pipeline.warn import beyond_boundary, warn_if_cancelled, warn_if_fragile, warn_unstable


def given_loop(model: Plant, gains: list[Array | None], timing: Timing | None) -> Outcome:
    """The outcome of Kp, Ki and Kd, with its warnings. It achieves what it "requests"."""
    (Kp, Ki, Kd), step = gains, float(timing.dt if timing else system_of(model).dt)
    if Kp is None and Ki is None and Kd is None:
        Kp = np.zeros(model.B.shape[::-1])
    try:
        if Kd is not None and not timing:
            through = Kd @ model.B
            if abs(1 + np.linalg.eigvals(through)).min() <= 4 * EPS * (1 + norm(through)):
                raise PlacementError(
                    "I + Kd B is singular, so the law does not determine u. Change Kd."
                )
            warn_if_fragile(lag_margin(through))
        law = pid_law(Kp, None if Ki is None else Ki * (step or 1.0), Kd)
        wiring = wiring_of(model, law, timing)
        matrices, poles = closed_system(wiring), loop_poles(wiring)
        if not all(np.isfinite(part).all() for part in (*matrices, poles)):
            raise np.linalg.LinAlgError("overflow")
    except np.linalg.LinAlgError as error:
        raise PlacementError(
            "the closed loop of these gains overflows double precision. Check their units."
        ) from error
    matrix, rest = matrices[0], wiring.loop_rest
    cause = "these gains do not stabilise the plant" + " on this hardware" * bool(timing)
    way_out = "Design for it with hardware=" if timing else "Check their sign: the law is u = -K x"
    unstable = beyond_boundary(poles, matrix, bool(rest))
    warn_unstable(unstable, f"{cause}. {way_out}")
    warn_if_cancelled(model)
    errors = np.zeros(len(poles))
    return Outcome(
        law, Spectrum(poles), matrix, poles, poles, errors, 0.0, rest=rest, static=not timing
    )
