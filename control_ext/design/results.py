"""From a checked outcome to the objects that the caller gets."""

from typing import Any

import control as ct
import numpy as np

from ..loop.closed_loop import ClosedLoop
from ..loop.report import Report
from ..numerics.feedback.derivative import delay_margin, lag_margin
from ..numerics.linalg.dense import Array, norm
from ..numerics.linalg.spectrum import condition
from ..parse.plant import Plant, system_of
from ..pipeline.check import Outcome
from ..pipeline.reduce import NO_POLES


def make_report(
    plant: Plant,
    outcome: Outcome,
    method: str,
    fixed: Array = NO_POLES,
    added: int = 0,
    **more: Any,
) -> Report:
    """The report of an outcome whose last `added` chosen poles were ours."""
    law, spectrum = outcome.law, outcome.spectrum
    through = np.zeros((1, 1)) if law.Kd is None else law.Kd @ plant.B
    return Report(
        method=method,
        requested=outcome.requested,
        achieved=outcome.achieved,
        fixed=fixed,
        kept=spectrum.kept,
        added=spectrum.chosen[len(spectrum.chosen) - added :],
        implied=spectrum.implied,
        error=outcome.error,
        condition=condition(outcome.matrix),
        gain_norm=norm(np.hstack([K for K in (law.Kp, law.Ki, law.Kd) if K is not None])),
        lag_tolerant=lag_margin(through) > 0,
        delay_tolerant=delay_margin(through) > 0,
        plant_name="" if plant.system is None else plant.system.name,
        **more,
    )


def system_name(plant: Plant, name: str | None) -> str | None:
    """The name for the result, checked before any work is done."""
    if name is not None and plant.system is None:
        raise ct.ControlArgument("name is for a system, but matrices were given: leave it out")
    if name is not None and (not isinstance(name, str) or "." in name):
        raise ct.ControlArgument(f"name must be text without a full stop, not {name!r}")
    return name


def loop_or_gain(
    plant: Plant, outcome: Outcome, name: str | None, method: str, **more: Any
) -> ClosedLoop | Array:
    """System in, system out; matrices in, the one gain out."""
    if plant.system is None:
        return np.ascontiguousarray(outcome.law.Kp if outcome.law.Kd is None else outcome.law.Kd)
    return ClosedLoop(
        system_of(plant), outcome.law, make_report(plant, outcome, method, **more), name
    )
