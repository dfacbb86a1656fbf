"""The overview figure of a closed loop."""

from typing import Any

import control as ct
import numpy as np

from ..numerics.linalg.spectrum import match
from .drawing import draw_plane, draw_signals, finish, panels


def plot_design(
    plant: ct.StateSpace, loop: ct.StateSpace, effort: ct.StateSpace, timepts: Any, ax: Any
) -> ct.ControlPlot:
    """How the poles moved, the step response, and the effort that it takes."""
    axes, discrete = panels(ax, 3), bool(loop.dt)
    after = loop.poles()
    before = np.r_[plant.poles(), np.zeros(loop.nstates - plant.nstates)]
    draw_plane(axes[0], discrete)
    for start, end in zip(before, after[match(before, after)], strict=True):
        axes[0].plot([start.real, end.real], [start.imag, end.imag], ":", color="0.6")
    lines = [
        axes[0].plot(before.real, before.imag, "x", color="0.4", label="open loop")
        + axes[0].plot(after.real, after.imag, "s", color="C3", mfc="none", label="closed loop")
    ]
    axes[0].set_title("Poles")
    if timepts is None and discrete and (slowest := abs(after).max()) < 0.999:
        # python-control's own horizon runs to hundreds of idle samples.
        timepts = loop.dt * np.arange(loop.nstates + 3 - 7 / np.log(max(slowest, 0.01)))
    for panel, system, title, ylabel in (
        (axes[1], loop, "Response to a step in v", "Output"),
        (axes[2], effort, "Effort", "Plant input u"),
    ):
        response = ct.step_response(system, timepts, squeeze=False)
        timepts = response.time
        labels = [
            f"{output} from {source}" if loop.ninputs > 1 else output
            for output in system.output_labels
            for source in loop.input_labels
        ]
        signals = np.reshape(response.outputs, (len(labels), -1))
        lines.append(draw_signals(panel, timepts, signals, labels, ylabel, discrete))
        panel.set_title(title)
    return finish(axes, lines, f"Closed loop {loop.name}" if ax is None else None)
