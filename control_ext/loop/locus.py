"""The root locus of a design."""

from __future__ import annotations

from typing import Any

import control as ct
import matplotlib.pyplot as plt
import numpy as np

from ..display.drawing import draw_plane, literal
from ..errors import PlacementError
from ..numerics.feedback.locus import critical_gains, default_locus, follow, poles_at
from ..numerics.linalg.dense import Array
from ..numerics.linalg.zeros import invariant_zeros
from ..parse.arrays import real_array


class RootLocus(ct.PoleZeroData):
    """The closed-loop poles as all gains scale together; the design is at the factor 1.

    Get one from `ClosedLoop.root_locus`.

    Attributes
    ----------
    gains : ndarray
        The factors.
    loci : ndarray, shape (gains, poles)
        The poles at each factor, a branch in each column.
    poles, zeros : ndarray
        Those of the broken loop.
    design : ndarray
        The design's poles.
    """

    def __init__(self, loop: ct.StateSpace, design: Array, gains: Any, name: str) -> None:
        matrices, poles = (loop.A, loop.B, loop.C, loop.D), loop.poles()
        reach = float(abs(_near(poles, design)).max()) or 1.0
        if gains is None:
            gains, found = default_locus(matrices, reach)
        else:
            gains = real_array(gains, "gains").ravel()
            if not len(gains):
                raise ct.ControlDimension("gains must hold at least one factor")
            try:
                found = [poles_at(matrices, gain) for gain in gains]
            except np.linalg.LinAlgError as error:
                raise PlacementError(
                    f"at the factors {critical_gains(loop.D).tolist()} a pole is at infinity, "
                    "since I + Kd B is singular. Leave those out of gains."
                ) from error
        super().__init__(
            poles,
            invariant_zeros(*matrices),
            gains,
            follow(found, reach),
            dt=loop.dt,
            sysname=name,
            sys=loop if loop.issiso() else None,
            sort_loci=False,
        )
        self.design = design
        self._critical = critical_gains(loop.D)

    def plot(self, *args: Any, **kwargs: Any) -> ct.ControlPlot:
        """Draw the locus and mark the design's poles, in a new figure unless given ``ax``.

        The arguments are those of `control.pole_zero_plot`, with no grid by default.
        """
        points = self._in_view()
        margin = 0.2 * (np.ptp(points.real) or abs(points).max() or 1.0)
        height = max(1.2 * abs(points.imag).max(), margin)
        kwargs.setdefault("xlim", (points.real.min() - margin, points.real.max() + margin))
        kwargs.setdefault("ylim", (-height, height))
        kwargs.setdefault("scaling", "scaled" if self.dt else "auto")
        own_axes = kwargs.get("ax") is None
        if own_axes:
            # python-control would draw over whatever figure is current.
            plt.figure()
            kwargs.setdefault("grid", False)
            kwargs.setdefault("title", literal(f"Root locus of {self.sysname}"))
        plot = super().plot(*args, **kwargs)
        # A branch that passes through infinity must not be drawn straight across the plane.
        sides = np.searchsorted(np.sort(self._critical), self.gains)
        crossings = np.flatnonzero(np.diff(sides))
        far = abs(self.loci) > abs(points).max()
        for line, branch, out in zip(plot.lines[0, 2], self.loci.T, far.T, strict=True):
            gaps = crossings[out[crossings] | out[crossings + 1]] + 1
            broken = np.insert(branch, gaps, complex(np.nan, np.nan))
            line.set_data(broken.real, broken.imag)
        ax = plot.axes[0, 0]
        (marks,) = ax.plot(self.design.real, self.design.imag, "s", color="C3", mfc="none", ms=8)
        plot.legend = ax.legend([plot.lines[0, 2][0], marks], ["all gains scaled", "design"])
        if not own_axes:
            draw_plane(ax, bool(self.dt))
        return plot

    def _in_view(self) -> Array:
        """The design's poles, and whatever else is near enough not to crowd them together."""
        points = _near(self.poles, np.r_[self.design, 0, [1, -1, 1j] if self.dt else []])
        others = np.r_[self.zeros, self.loci[abs(self.gains) <= 1].ravel()]
        reach = abs(points).max()
        near = np.r_[others[abs(others) <= reach], self.zeros[abs(self.zeros) <= 2 * reach]]
        return np.r_[points, near]


def _near(poles: Array, design: Array) -> Array:
    """The design's poles and the plant's, without those that are far faster."""
    return np.r_[design, poles[abs(poles) <= 20 * (abs(design).max() or np.inf)]]
