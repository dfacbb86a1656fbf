"""From a checked outcome to its report."""

from typing import Any

import numpy as np

from ..numerics.feedback.derivative import delay_margin, lag_margin
from ..numerics.linalg.dense import Array, norm, shifted
from ..numerics.linalg.spectrum import CLUSTER, condition, growth, is_stable
from ..parse.plant import Plant
from ..pipeline.check import Outcome
from ..pipeline.reduce import NO_POLES
from ..pipeline.warn import beyond_boundary
from .report import Report


def make_report(
    plant: Plant,
    outcome: Outcome,
    method: str,
    fixed: Array = NO_POLES,
    added: int = 0,
    step: float = 0.0,
    **more: Any,
) -> Report:
    """The report of an outcome whose last `added` chosen poles were ours; `step` is a sampler's."""
    law, spectrum, sampled = outcome.law, outcome.spectrum, bool(outcome.rest)
    through = law.Kd @ plant.B if law.Kd is not None and outcome.static else np.zeros((1, 1))
    stable = is_stable(outcome.requested, outcome.achieved, sampled)
    # Rounding may put a pole that belongs on the boundary to either side of it.
    unstable = not stable and _is_unstable(outcome)
    step = step or plant.step
    Ki = None if law.Ki is None else law.Ki / step
    figures: dict[str, Any] = {
        "gain_norm": norm(np.hstack([K for K in (law.Kp, Ki, law.Kd) if K is not None])),
        "plant_name": "" if plant.system is None else plant.system.name,
    }
    return Report(
        stable=stable and bool((growth(plant.cancelled, bool(plant.rest)) < 0).all()),
        method=method,
        requested=outcome.requested,
        achieved=outcome.achieved,
        fixed=fixed,
        kept=spectrum.kept,
        added=spectrum.chosen[len(spectrum.chosen) - added :],
        implied=spectrum.implied,
        hardware=spectrum.hardware,
        cancelled=plant.cancelled,
        error=outcome.error,
        condition=condition(shifted(outcome.matrix, outcome.rest)),
        lag_tolerant=not unstable and lag_margin(through) > 0,
        delay_tolerant=not unstable and delay_margin(through) > 0,
        **{**figures, **more},
    )


def _is_unstable(outcome: Outcome) -> bool:
    poles = outcome.achieved if outcome.static and outcome.whole else outcome.requested
    return len(beyond_boundary(poles, outcome.matrix, bool(outcome.rest))) > 0 or (
        outcome.error > CLUSTER and growth(outcome.achieved, bool(outcome.rest)).max() > 0
    )
