"""The closed loop that the design functions return."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import control as ct
import numpy as np
from numpy.typing import ArrayLike

from ..display.overview import plot_design
from ..numerics.feedback.law import Law, effort_matrices
from ..numerics.linalg.dense import Array
from ..parse.arrays import number
from ..parse.plant import build_system
from ..pipeline.tracking import closed_system, reference_system, resting_point
from .blocks import (
    broken_loop,
    controller_block,
    loop_states,
    output_rows,
)
from .locus import RootLocus
from .report import Report
from .storage import init_system, labels_of, restore, store, system_parts


class ClosedLoop(ct.StateSpace):
    """A plant under the law u = v - Kp x - Ki int(x) - Kd dx/dt, from v to the plant's outputs.

    Get one from a design function or from `close_loop`. It is a `control.StateSpace` with the
    plant's labels; integrators, as few as the law allows, follow the plant's states. It pickles
    and copies.

    Attributes
    ----------
    plant : control.StateSpace
        A copy of the plant. The gains refer to its states.
    report : Report
        What the design achieved.

    Examples
    --------
    >>> plant = ct.ss([[3, 1], [4, 0]], [[0], [1]], [[5, 1]], 0)
    >>> cl = cx.state_place(plant, [-5, -8])
    >>> cl.K
    array([[92., 16.]])
    >>> round(float(cl.tracking().dcgain()), 12)
    1.0
    """

    def __init__(self, plant: ct.StateSpace, law: Law, report: Report, name: str | None) -> None:
        parts = {
            **dict(zip("ABCD", closed_system(plant, law), strict=True)),
            "dt": plant.dt,
            "labels": {**labels_of(plant), "name": name, "states": loop_states(plant, law)},
        }
        init_system(self, parts)
        self.plant, self.report, self._law = plant, report, law

    def _gain(self, K: Array | None) -> Array:
        return np.zeros(self.plant.B.shape[::-1]) if K is None else np.array(K, order="C")

    @property
    def Kp(self) -> Array:
        """The gain on x, shape (inputs, states); zero if absent."""
        return self._gain(self._law.Kp)

    @property
    def Ki(self) -> Array:
        """The gain on the integral of x, shape (inputs, states); zero if absent."""
        return self._gain(self._law.Ki)

    @property
    def Kd(self) -> Array:
        """The gain on dx/dt, shape (inputs, states); zero if absent."""
        return self._gain(self._law.Kd)

    @property
    def K(self) -> Array:
        """The one gain of a state or derivative law."""
        if self._law.integrators or (self._law.Kp is not None and self._law.Kd is not None):
            raise AttributeError("this law has no single gain K: use Kp, Ki and Kd")
        return self.Kp if self._law.Kd is None else self.Kd

    def loop(self, tau: float | None = None) -> ct.StateSpace:
        """The loop transfer function L(s), broken at the plant's input.

        It is for `control.root_locus_plot`, `control.margin` and `control.nyquist_plot`;
        ``ct.feedback(L, np.eye(inputs))`` has the design's poles.

        Parameters
        ----------
        tau : float, optional
            Time constant of a first-order filter on the derivative term. It makes L strictly
            proper, which python-control's default root locus needs when Kd B < 0.

        Returns
        -------
        control.StateSpace
        """
        return broken_loop(self.plant, self._law, _time_constant(tau))

    def tracking(self, outputs: int | str | Sequence[int | str] | None = None) -> ct.StateSpace:
        """The way from references ``<output>_ref`` to the outputs, with unit DC gain.

        The law becomes u = u_r - Kp (x - x_r) - Ki int(x - x_r) - Kd dx/dt, where the plant rests
        at (x_r, u_r) with y = r. Without integrators that is v = F r, the usual feedforward.

        Parameters
        ----------
        outputs : int, str or list of them, optional
            The outputs to track; by default all.

        Returns
        -------
        control.StateSpace

        Raises
        ------
        PlacementError
            If there are too few inputs, or a zero or a closed-loop pole at the origin (z = 1).
        """
        rows = output_rows(self, outputs)
        labels = [self.output_labels[row] for row in rows]
        return build_system(
            reference_system(self.plant, self._law, rows, resting_point(self.plant, rows)),
            self.dt,
            states=self.state_labels,
            inputs=[f"{label}_ref" for label in labels],
            outputs=labels,
        )

    def effort(self) -> ct.StateSpace:
        """The way from v to the plant's input u, on the closed loop's states.

        Returns
        -------
        control.StateSpace
        """
        return build_system(
            (self.A, self.B, *effort_matrices(self.plant.A, self.plant.B, self._law)),
            self.dt,
            states=self.state_labels,
            inputs=[f"{label}_added" for label in self.input_labels],
            outputs=self.plant.input_labels,
        )

    def controller(self, tau: float | None = None) -> ct.StateSpace:
        """The law as a block for `control.interconnect`, from what it measures to u.

        Its inputs are the plant's states if the law has Kp or Ki, and then ``<state>_dot`` if it
        has Kd; `with_derivatives` gives a plant those outputs. The minus sign is inside.

        Parameters
        ----------
        tau : float, optional
            Time constant of a first-order filter on the derivative term. Without it that term
            forms an algebraic loop with the plant, which `control.interconnect` refuses.

        Returns
        -------
        control.StateSpace

        Notes
        -----
        With `tau`, the block has no feedthrough: Kp x is fed to the filter as Kp (x + tau dx/dt),
        which the filter turns back into Kp x. The law and the poles are those of ``loop(tau)``.
        """
        return controller_block(self.plant, self._law, _time_constant(tau))

    def root_locus(self, gains: ArrayLike | None = None) -> RootLocus:
        """The poles as all gains scale together, for any number of inputs.

        Parameters
        ----------
        gains : array_like, optional
            The factors. By default they run from 0 through 1, the design, to 1000.

        Returns
        -------
        RootLocus
            Draw it with its ``plot()``.
        """
        return RootLocus(self.loop(), self.poles(), gains, self.name)

    def plot(self, timepts: ArrayLike | None = None, *, ax: Any = None) -> ct.ControlPlot:
        """Draw how the poles moved, the response to a step in v, and the effort.

        Parameters
        ----------
        timepts : array_like or float, optional
            The times of the response, or its length.
        ax : array of three matplotlib axes, optional
            By default a new figure.

        Returns
        -------
        control.ControlPlot
        """
        return plot_design(self.plant, self, self.effort(), timepts, ax)

    def __getstate__(self) -> dict[str, Any]:
        return store(
            system=system_parts(self),
            plant=system_parts(self.plant),
            law=self._law._asdict(),
            report=self.report,
        )

    def __setstate__(self, state: dict[str, Any]) -> None:
        parts = restore(state)
        init_system(self, parts["system"])
        self.plant = ct.StateSpace.__new__(ct.StateSpace)
        init_system(self.plant, parts["plant"])
        self._law, self.report = Law(**parts["law"]), Report(**parts["report"])


def _time_constant(tau: float | None) -> float | None:
    return None if tau is None else number(tau, "tau", 0, np.inf)
