"""The closed loop that the design functions return."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import control as ct
import numpy as np
from numpy.typing import ArrayLike

from ..display.overview import plot_design
from ..display.tables import is_named
from ..numerics.feedback.law import Law
from ..numerics.feedback.wiring import closed_system
from ..numerics.linalg.dense import Array
from ..parse.arrays import number
from ..parse.plant import checked_name, labels_of
from ..parse.signals import places
from ..parse.storage import restore, store
from ..pipeline.request import RTOL
from ..pipeline.tracking import reference_feed
from .blocks import Blocks, Feed, loop_states, rows_of, signal_labels
from .details import Details
from .locus import RootLocus
from .margins import NO_MARGINS, Margins
from .observed import observed
from .observer import Observer
from .report import Report, stored_report
from .storage import Result, init_system, system_parts

Outputs = int | str | Sequence[int | str]


class ClosedLoop(Result, ct.StateSpace):
    """A plant under the law u = v - Kp x - Ki int(x) - Kd dx/dt, from v to the plant's outputs.

    Get one from a design function or from `close_loop`. It is a `control.StateSpace` with the
    plant's labels. The states of the hardware and of the controller, with as few integrators as
    the law allows, follow the plant's. It pickles and copies, and its arrays are read-only.

    Attributes
    ----------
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

    def __init__(
        self, plant: ct.StateSpace, law: Law, report: Report, name: str | None, **wiring: Any
    ) -> None:
        details = Details(plant, law, **wiring)
        matrices = rows_of(closed_system(details.wiring), slice(plant.noutputs))
        labels = {**labels_of(plant), "name": name, "states": loop_states(plant, details.wiring)}
        system = {**dict(zip("ABCD", matrices, strict=True)), "dt": details.dt, "labels": labels}
        self._set(system, details, report)
        self._seal()

    def _set(self, system: dict[str, Any], details: Details, report: Report) -> None:
        init_system(self, system)
        self._details, self._wiring, self._designed = details, details.wiring, self.A
        self.report = report._about(details)

    @property
    def plant(self) -> ct.StateSpace:
        """A copy of the plant, with the loop's names for its signals. Gains are on its states."""
        plant = self._details.plant
        plant.set_inputs(self.input_labels)
        plant.set_outputs(self.output_labels)
        plant.set_states(self.state_labels[: plant.nstates])
        return plant

    def _gains(self) -> dict[str, Array]:
        if self._wiring.Kh is not None:
            raise AttributeError(
                "on hardware the law has memory, and no gain describes it: use controller()"
            )
        return self._details.gains()

    def _gain(self, name: str) -> Array:
        zero = np.zeros((len(self._wiring.actuators), self._details.plant.nstates))
        gains = self._gains() if self._wiring.Ky is None else {"Kp": self._wiring.law.Kp}
        return np.array(gains.get(name, zero), order="C")

    @property
    def Kp(self) -> Array:
        """The gain on x, shape (actuators, states); zero if absent."""
        return self._gain("Kp")

    @property
    def Ki(self) -> Array:
        """The gain on the integral of x, or on the sum of dt x over past samples; as `Kp`."""
        return self._gain("Ki")

    @property
    def Kd(self) -> Array:
        """The gain on dx/dt; as `Kp`."""
        return self._gain("Kd")

    @property
    def K(self) -> Array:
        """The one gain of a state, derivative or output law."""
        gains = self._gains()
        if len(gains) > 1 or "Ki" in gains:
            raise AttributeError("this law has no single gain K: use Kp, Ki and Kd")
        return np.array(*gains.values(), order="C")

    def poles(self) -> Array:
        """The poles. Beside z = 1 they have the digits that the matrix A has rounded away."""
        return self._details.poles.copy() if self.A is self._designed else super().poles()

    def margins(self) -> Margins:
        """What the loop can bear, with its observer and hardware. It is computed once.

        Returns
        -------
        Margins

        Examples
        --------
        >>> margins = cx.state_place(ct.ss(0, 1, 1, 0), [-2]).margins()
        >>> round(margins.disk, 6), round(margins.delay, 4)
        (2.0, 0.7854)
        """
        return self._details.margins if self.report.stable else NO_MARGINS

    def _blocks(self) -> Blocks:
        return Blocks(self.plant, self._wiring, self.state_labels, self.dt)

    def _feed(self, references: Any, feedforward: Any, name: str) -> tuple[list[int], Feed]:
        share = number(feedforward, "feedforward", -np.inf, np.inf)
        if references is False or references is None:
            if share != 1:
                raise ct.ControlArgument("feedforward is for references: pass references=True")
            return [], None
        rows = places(self.output_labels, None if references is True else references, name)
        return rows, reference_feed(self._wiring, self._details.poles, rows, share)

    def loop(self, tau: float | None = None) -> ct.StateSpace:
        """The loop transfer function L(s), broken at the actuators.

        It is for `control.root_locus_plot`, `control.margin` and `control.nyquist_plot`;
        ``ct.feedback(L, np.eye(inputs))`` has the design's poles, with observer and hardware.

        Parameters
        ----------
        tau : float, optional
            Time constant of a first-order filter on the derivative term. It makes L strictly
            proper, which python-control's default root locus needs when Kd B < 0.

        Returns
        -------
        control.StateSpace
        """
        return self._blocks().loop(_time_constant(tau))

    def tracking(
        self, outputs: Outputs | None = None, *, feedforward: float = 1.0
    ) -> ct.StateSpace:
        """The way from references ``<output>_ref`` to the outputs, with unit DC gain.

        The law becomes u = u_r - Kp (x - x_r) - Ki int(x - x_r) - Kd dx/dt, where the plant rests
        at (x_r, u_r) with y = r. Without integrators that is v = F r, the usual feedforward.

        Parameters
        ----------
        outputs : int, str or list of them, optional
            The outputs to track; by default all.
        feedforward : float, default 1
            The share of the direct way from r to u, which kicks at a step. With 0 the reference
            enters through the integrators alone.

        Returns
        -------
        control.StateSpace

        Raises
        ------
        PlacementError
            If there are too few inputs, or a zero or a closed-loop pole at the origin (z = 1);
            or if `feedforward` is not 1 and no integrators make up for it.
        """
        rows, feed = self._feed(True if outputs is None else outputs, feedforward, "outputs")
        blocks, labels = self._blocks(), [self.output_labels[row] for row in rows]
        matrices = rows_of(closed_system(self._wiring, feed), rows, slice(len(rows)))
        return blocks.system(matrices, blocks.references(rows), labels)

    def effort(
        self, *, references: bool | Outputs = False, feedforward: float = 1.0
    ) -> ct.StateSpace:
        """The way from v to the actuators' input u, on the closed loop's states.

        Parameters
        ----------
        references : bool, int, str or list of them, default False
            True, or the outputs to track: the inputs ``<output>_ref`` then come first.
        feedforward : float, default 1
            As for `tracking`.

        Returns
        -------
        control.StateSpace
        """
        (rows, feed), blocks = self._feed(references, feedforward, "references"), self._blocks()
        inputs = blocks.references(rows) + [f"{label}_added" for label in self.input_labels]
        own = [self.noutputs + place for place in self._wiring.actuators]
        matrices = rows_of(closed_system(self._wiring, feed), own)
        return blocks.system(matrices, inputs, blocks.actuators)

    def controller(
        self,
        tau: float | None = None,
        *,
        references: bool | Outputs = False,
        feedforward: float = 1.0,
    ) -> ct.StateSpace:
        """The block that runs, from what it measures to u. The minus sign is inside.

        It measures the plant's outputs if it has an observer or is output feedback. Otherwise it
        measures the states if the law has Kp or Ki, and then ``<state>_dot`` if it has Kd.
        `control.interconnect` joins it by name to `sensed_plant`.

        Parameters
        ----------
        tau : float, optional
            Time constant of a first-order filter on the derivative term. Without it, or hardware,
            that term forms an algebraic loop with the plant, which `control.interconnect` refuses.
        references, feedforward
            As for `effort`.

        Returns
        -------
        control.StateSpace

        Notes
        -----
        With `tau`, the block has no feedthrough: Kp x is fed to the filter as Kp (x + tau dx/dt),
        which the filter turns back into Kp x. The law and the poles are those of ``loop(tau)``.
        """
        rows, feed = self._feed(references, feedforward, "references")
        return self._blocks().controller(_time_constant(tau), rows, feed)

    def sensed_plant(self) -> ct.StateSpace:
        """The plant as `controller` sees it, hardware included.

        Returns
        -------
        control.StateSpace
            Its outputs are the signals that the controller measures, and then the plant's own.
        """
        return self._blocks().sensed_plant()

    def with_observer(
        self,
        poles: ArrayLike | Observer,
        *,
        kind: str | None = None,
        method: str = "auto",
        rtol: float = RTOL,
        name: str | None = None,
    ) -> ClosedLoop:
        """The same law, fed by an observer that runs from the plant's outputs.

        Integrators take the outputs themselves where they can, so that a bias of the estimate
        leaves no offset. The observer knows the controller's output, and not v.

        Parameters
        ----------
        poles : array_like or Observer
            The observer's poles, in the plane in which the design's own were given; or one from
            `observer_place`, for the sampled plant if there is a sampler.
        kind : {"full", "current", "reduced"}, default "full"
            As for `observer_place`.
        method : str, default "auto"
            As for `observer_place`; with several outputs, "auto" takes of a few designs the one
            that leaves this loop the greatest disk margin.
        rtol, name
            As for `observer_place`.

        Returns
        -------
        ClosedLoop
            It has the poles of both. Its margins are other ones, and often far smaller.

        Raises
        ------
        PoleSetError, UncontrollableError, PlacementError
            As for `observer_place`.

        Examples
        --------
        >>> cl = cx.state_place(ct.tf(1, [1, 0, 0]), [-1, -2]).with_observer([-5, -6])
        >>> cl.controller().input_labels, cl.nstates
        (['y[0]'], 4)
        """
        report, wiring = observed(self.plant, self._wiring, self.report, poles, kind, method, rtol)
        return ClosedLoop(self.plant, self._wiring.law, report, checked_name(name), **wiring)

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
        """Draw how the poles moved, the step response beside the open loop's, and the effort.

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
        blocks, wiring, plant, report = self._blocks(), self._wiring, self.plant, self.report
        n, driven = plant.nstates, wiring.driven
        # A plant with no outputs shows its states.
        shown = slice(2 * n, None) if self.noutputs else slice(n)
        labels = self.output_labels or signal_labels(plant)[:n]
        own = (self.C, self.D) if self.noutputs else (np.eye(n, self.nstates), 0 * plant.B)
        A, B, C, D = rows_of(closed_system(wiring), [self.noutputs + i for i in wiring.actuators])
        feedback = A, B, C, D - np.eye(self.ninputs)[wiring.actuators]
        systems = (
            blocks.system(
                rows_of((*driven[:2], *wiring.signals), shown), self.input_labels, labels
            ),
            blocks.system((A, B, own[0], own[1]), self.input_labels, labels),
            blocks.system(feedback, self.input_labels, blocks.actuators),
        )
        before = np.r_[
            np.linalg.eigvals(driven.A[:n, :n]), [wiring.loop_rest] * wiring.law.integrators
        ]
        after = report.achieved[: len(report.achieved) - len(report.hardware)]
        name = self.name if is_named(self.name) else report.plant_name
        return plot_design(systems, (before, after), name, timepts, ax)

    def _repr_html_(self) -> str:
        return self.report._repr_html_() + (super()._repr_html_() or "")

    def __getstate__(self) -> dict[str, Any]:
        parts = store(
            system=system_parts(self), report=self.report._parts(), **self._details.parts()
        )
        return {**parts, "own": self._own()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        parts = restore(state)
        report = stored_report(parts["report"], bool(parts["system"]["dt"]))
        self._set(parts["system"], Details.from_parts(parts), report)
        self._adopt(state)


def _time_constant(tau: float | None) -> float | None:
    return None if tau is None else number(tau, "tau", 0, np.inf)
