"""The table and the figure of `compare`."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from math import nan
from textwrap import shorten
from typing import Any

import control as ct
import numpy as np
from matplotlib import colormaps

from ..display.drawing import draw_plane, draw_signals, finish, literal, panels
from ..display.tables import html_table, text_table
from ..errors import PlacementError
from ..numerics.feedback.law import closed_matrix, pid_law
from ..numerics.linalg.dense import Array
from ..numerics.linalg.spectrum import match, scales
from ..parse.arrays import number
from .closed_loop import ClosedLoop

_TRIALS = 40


@dataclass(frozen=True)
class ComparisonRow:
    """One method's result.

    Attributes
    ----------
    law, method : str
        What was run; the baselines are "ct.acker", "ct.place" and "ct.place_varga".
    error, condition, gain_norm : float
        As in `Report`; NaN if there is no gain.
    time : float
        Seconds for one call; ours include the check, the report and the closed loop.
    refusal : str or None
        Why there is no gain.
    warnings : tuple of str
        The classes of the warnings that the method gave.
    loop : ClosedLoop or None
        The design.
    """

    law: str
    method: str
    error: float = nan
    condition: float = nan
    gain_norm: float = nan
    time: float = nan
    refusal: str | None = None
    warnings: tuple[str, ...] = ()
    loop: ClosedLoop | None = None


class Comparison:
    """The results of `compare`. It prints as a table, and iterates over its rows.

    Attributes
    ----------
    rows : list of ComparisonRow
        One for each method.
    """

    def __init__(self, rows: list[ComparisonRow]) -> None:
        self.rows = rows

    def __iter__(self) -> Iterator[ComparisonRow]:
        return iter(self.rows)

    def __len__(self) -> int:
        return len(self.rows)

    def _table(self, width: int) -> list[list[str]]:
        table = [["law", "method", "pole error", "condition", "gain norm", "ms", ""]]
        for row in self.rows:
            figures = [f"{row.error:.1e}", f"{row.condition:.3g}", f"{row.gain_norm:.4g}"]
            note = shorten(row.refusal or ", ".join(row.warnings), width, placeholder=" ...")
            figures = ["-"] * 3 if row.refusal else figures
            table.append([row.law, row.method, *figures, f"{1e3 * row.time:.1f}", note])
        return table

    def __repr__(self) -> str:
        return text_table(self._table(70))

    def _repr_html_(self) -> str:
        return f'<div class="tex2jax_ignore">{html_table(self._table(400))}</div>'

    def plot(self, perturbation: float = 0.01, *, ax: Any = None) -> ct.ControlPlot:
        """Draw the responses, and how far each design's poles scatter when the plant is off.

        Methods that found the same gain are drawn once. The response is that of the first output
        to a step in its reference; if a design cannot track it, to a step in the first input.

        Parameters
        ----------
        perturbation : float, default 0.01
            The standard deviation of each entry of A and B, relative to that entry. All designs
            meet the same 40 perturbed plants, which are the same in every call.
        ax : array of three matplotlib axes, optional
            By default a new figure.

        Returns
        -------
        control.ControlPlot
        """
        size, designs = number(perturbation, "perturbation", 0, np.inf), self._distinct()
        if not designs:
            raise PlacementError(
                "no method found a gain, so there is nothing to draw: print the table"
            )
        axes, loops = panels(ax, 3), list(designs.values())
        best, discrete = min(loops, key=lambda loop: loop.report.error), bool(loops[0].dt)
        times = ct.step_response(best).time
        try:
            outputs = range(min(best.ninputs, best.noutputs))
            ways, step = [loop.tracking(outputs) for loop in loops], "Step in the reference"
        except PlacementError:
            ways, step = loops, "Step in the input"
        signals = [ct.step_response(way, times, squeeze=False).outputs[0, 0] for way in ways]
        ylabel = literal(best.output_labels[0])
        responses = draw_signals(axes[0], times, np.array(signals), list(designs), ylabel, discrete)
        if ways is not loops:
            # One wild response must not flatten the others.
            axes[0].set_ylim(*np.clip(axes[0].get_ylim(), -1.5, 2.5))
        clouds, shifts = [], []
        colors = colormaps["tab10" if len(loops) <= 10 else "tab20"](np.arange(len(loops)) % 20)
        for loop, line, color in zip(loops, responses, colors, strict=True):
            poles, wanted = _scatter(loop, size), loop.report.requested
            line.set_color(color)
            clouds += axes[1].plot(poles.real.ravel(), poles.imag.ravel(), ".", ms=3, color=color)
            shifts.append(100 * np.median((abs(poles - wanted) / scales(wanted)).max(axis=1)))
        wanted = best.report.requested
        reach = abs(wanted).max() or 1.0
        axes[1].plot(wanted.real, wanted.imag, "k+", label="requested")
        draw_plane(axes[1], discrete)
        right = 1.5 if discrete else 0.5 * reach + max(wanted.real.max(), 0)
        axes[1].set(xlim=(-2 * reach, right), ylim=(-reach, reach))
        axes[2].barh(list(designs), shifts, color=colors, log=min(shifts) > 0)
        axes[2].invert_yaxis()
        axes[2].set(xlabel="Median shift of the worst pole (%)")
        titles = (step, f"Poles with the plant {100 * size:g}% off", "Scatter")
        for panel, title in zip(axes, titles, strict=True):
            panel.set_title(title)
        return finish(axes, [responses, clouds, []], None)

    def _distinct(self) -> dict[str, ClosedLoop]:
        groups: list[list[ComparisonRow]] = []
        gains: list[Array] = []
        for row in self.rows:
            if row.loop is not None:
                own = np.array([row.loop.Kp, row.loop.Ki, row.loop.Kd])
                same = [np.allclose(own, other, 1e-6, 1e-9 * abs(own).max()) for other in gains]
                if any(same):
                    groups[same.index(True)].append(row)
                else:
                    groups.append([row])
                    gains.append(own)
        several = len({row.law for row in self.rows}) > 1
        designs = {}
        for first, *rest in groups:
            label = f"{first.law} " * several + first.method + f" (+{len(rest)} equal)" * bool(rest)
            if first.loop is not None:
                designs[label] = first.loop
        return designs


def _scatter(loop: ClosedLoop, size: float) -> Array:
    """The poles of the design on each perturbed plant, in the order of the requested ones."""
    random, plant, found = np.random.default_rng(0), loop.plant, []
    law = pid_law(loop.Kp, loop.Ki, loop.Kd, loop.nstates - plant.nstates)
    for _ in range(_TRIALS):
        A, B = (M * (1 + size * random.standard_normal(M.shape)) for M in (plant.A, plant.B))
        poles = np.linalg.eigvals(closed_matrix(A, B, law))
        found.append(poles[match(loop.report.requested, poles)])
    return np.array(found, complex)
