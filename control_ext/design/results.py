"""From a checked outcome to the objects that the caller gets."""

from typing import Any

import numpy as np

from ..loop.closed_loop import ClosedLoop
from ..loop.reporting import make_report
from ..numerics.linalg.dense import Array
from ..parse.plant import Plant, system_of
from ..pipeline.check import Outcome
from ..pipeline.run import Design


def closed_loop(
    plant: Plant,
    outcome: Outcome,
    name: str | None,
    method: str,
    wiring: dict[str, Any] | None = None,
    **more: Any,
) -> ClosedLoop:
    """`wiring` is what the loop has besides a static law; the rest goes into the report."""
    wiring = wiring or {}
    step = wiring["timing"].dt if wiring.get("timing") else 0.0
    report = make_report(plant, outcome, method, step=step, **more)
    return ClosedLoop(
        system_of(plant), outcome.law, report, name, actuators=plant.actuators, **wiring
    )


def designed_loop(plant: Plant, design: Design, name: str | None, **more: Any) -> ClosedLoop:
    details = {"method": design.candidate.method, "fixed": design.assignment.reduced.fixed, **more}
    return closed_loop(plant, design.outcome, name, wiring=design.wiring, **details)


def loop_or_gain(plant: Plant, design: Design, name: str | None, **more: Any) -> ClosedLoop | Array:
    """System in, system out; matrices in, the one gain out."""
    if plant.system is None:
        return np.ascontiguousarray(design.candidate.K)
    return designed_loop(plant, design, name, **more)
