"""What all plots share: axes, the complex plane, legends, and python-control's conventions."""

from collections.abc import Sequence
from typing import Any

import control as ct
import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..numerics.linalg.dense import Array

_MOST_ENTRIES = 12


def panels(ax: Any, number: int) -> list[Axes]:
    """The caller's axes, or those of a new figure, side by side."""
    if ax is None:
        size = (4.3 * number, 3.9) if number > 1 else None
        ax = plt.subplots(1, number, figsize=size, layout="constrained")[1]
    axes = np.ravel(ax).tolist()
    if len(axes) != number or not all(isinstance(one, Axes) for one in axes):
        raise ct.ControlArgument(f"ax must hold {number} matplotlib axes for this plot")
    return axes


def literal(text: str) -> str:
    """A user's label that matplotlib neither reads as mathematics nor hides."""
    text = text.replace("$", r"\$")
    return f" {text}" if text.startswith("_") else text


def draw_plane(ax: Axes, discrete: bool) -> None:
    """Label the complex plane, and draw the boundary of stability."""
    style: dict[str, Any] = {"color": "0.6", "linewidth": 0.8, "zorder": 0}
    ax.axhline(0, **style)
    if discrete:
        circle = np.exp(1j * np.linspace(0, 2 * np.pi, 200))
        ax.plot(circle.real, circle.imag, **style)
    else:
        ax.axvline(0, **style)
    ax.set(xlabel="Real", ylabel="Imaginary")


def draw_signals(
    ax: Axes,
    times: Array,
    signals: Array,
    labels: Sequence[str],
    ylabel: str,
    discrete: bool = False,
) -> list[Any]:
    """One line for each row of `signals`."""
    ax.set(xlabel="Time", ylabel=ylabel)
    ax.grid(alpha=0.3)
    style = "steps-post" if discrete else "default"
    return [
        ax.plot(times, signal, label=literal(label), drawstyle=style)[0]
        for signal, label in zip(signals, labels, strict=True)
    ]


def finish(axes: list[Axes], lines: list[list[Any]], title: str | None) -> ct.ControlPlot:
    """Add the legends and the title, if any, and wrap the plot as python-control does."""
    table, legends = np.empty((2, 1, len(axes)), object)
    for place, ax in enumerate(axes):
        table[0, place] = lines[place]
        if 0 < len(ax.get_legend_handles_labels()[1]) <= _MOST_ENTRIES:
            legends[0, place] = ax.legend(fontsize="small")
    figure = axes[0].figure
    if title and isinstance(figure, Figure):
        figure.suptitle(literal(title))
    return ct.ControlPlot(table, np.array([axes]), figure, legend=legends)
