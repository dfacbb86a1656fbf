"""From a specification to a design that meets it in simulation."""

from __future__ import annotations

from collections.abc import Sequence

import control as ct
import numpy as np

from ..loop.blocks import output_rows
from ..loop.closed_loop import ClosedLoop
from ..methods.choice import PLAIN
from ..methods.tuning import Tuner
from ..parse.arrays import number
from ..parse.plant import from_system, system_of
from ..pipeline.reduce import NO_POLES
from ..pipeline.request import RTOL, Request
from ..pipeline.run import place
from ..specs import Specs
from .options import working
from .results import make_report, system_name


def spec_place(
    plant: ct.LTI,
    specs: Specs,
    *,
    outputs: int | str | Sequence[int | str] | None = None,
    rtol: float = RTOL,
    name: str | None = None,
    progress: bool = True,
) -> ClosedLoop:
    """Find the slowest state feedback, u = -K x, whose tracking response meets a specification.

    Parameters
    ----------
    plant : StateSpace or TransferFunction
        The plant, continuous or discrete.
    specs : Specs
        The limits, for the step from each reference to its own output.
    outputs : int, str or list of them, optional
        The outputs to track, as for `ClosedLoop.tracking`; by default all.
    rtol, name, progress
        As for `state_place`.

    Returns
    -------
    ClosedLoop
        `control.step_info` of its ``tracking(outputs)`` meets the limits, on its default time
        grid and on a fine one. With several outputs, give it one channel ``[i, i]`` at a time:
        it fails on the others, whose final value is 0.

    Raises
    ------
    PlacementError
        If no design that was tried meets the limits, with the figures and the poles of the
        nearest; or if the plant cannot track, as for `ClosedLoop.tracking`.
    UncontrollableError
        If a mode that no input reaches is unstable.

    Notes
    -----
    The search covers a dominant pair of several dampings with faster real poles, and the same
    with poles on the plant's slow stable zeros. Each pattern is scaled until it just meets the
    limits, and the one whose fastest pole is slowest wins.

    Examples
    --------
    >>> cl = cx.spec_place(ct.tf([1, 2], [1, 1, 0, 0]), cx.Specs(settling_time=1, overshoot=5))
    >>> info = ct.step_info(cl.tracking())
    >>> info["SettlingTime"] <= 1 and info["Overshoot"] <= 5
    True
    """
    if not isinstance(specs, Specs):
        raise ct.ControlArgument(f"specs must be a control_ext.Specs, not {type(specs).__name__}")
    model = from_system(plant)
    name = system_name(model, name)
    request = Request(NO_POLES, model.discrete, number(rtol, "rtol", 0, np.inf))
    with working(model, progress):
        poles = Tuner(model, specs, output_rows(system_of(model), outputs), request).tune()
        assignment, candidate, outcome = place(model, request._replace(poles=poles), PLAIN)
        report = make_report(model, outcome, candidate.method, assignment.reduced.fixed)
        return ClosedLoop(system_of(model), outcome.law, report, name)
