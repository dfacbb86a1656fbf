"""From a specification to a design that meets it in simulation."""

from __future__ import annotations

from collections.abc import Sequence

import control as ct
import numpy as np
from numpy.typing import ArrayLike

from ..loop.closed_loop import ClosedLoop
from ..methods.specs.tuning import place_by_specs
from ..parse.arrays import number
from ..parse.hardware import Hardware, read_hardware
from ..parse.plant import from_system, system_name, system_of
from ..parse.signals import places
from ..pipeline.request import RTOL
from ..runtime.scope import working
from ..specs import Specs
from .options import Inputs, read_integrate
from .results import designed_loop


def spec_place(
    plant: ct.LTI,
    specs: Specs,
    *,
    outputs: int | str | Sequence[int | str] | None = None,
    integrate: ArrayLike | None = None,
    feedforward: float = 1.0,
    inputs: Inputs = None,
    hardware: Hardware | None = None,
    rtol: float = RTOL,
    name: str | None = None,
    progress: bool = True,
) -> ClosedLoop:
    """Find the state feedback, u = -K x, that meets a specification with the least effort.

    Only designs with a disk margin of 0.5 count, and a tie goes to the margin. If none has that,
    the best margin wins.

    Parameters
    ----------
    plant : StateSpace or TransferFunction
        The plant, continuous or discrete.
    specs : Specs
        The limits, for the step from each reference to its own output.
    outputs : int, str or list of them, optional
        The outputs to track, as for `ClosedLoop.tracking`. By default those that `integrate`
        names, or else all.
    integrate : array_like or names of outputs, optional
        As for `pid_place`: the law gets these integrators.
    feedforward : float, default 1
        With `integrate`: the limits are for ``tracking(feedforward=...)``. With 1 the integrator
        forces an overshoot, which takes effort to keep small, or failing that a slow integrator;
        0 gives a far gentler design.
    inputs, hardware, rtol, name, progress
        As for `state_place`.

    Returns
    -------
    ClosedLoop
        `control.step_info` of its ``tracking(outputs)`` meets the limits. Give it times for a
        discrete or stiff loop: its default ones can be far too short. With several outputs, give it
        one channel ``[i, i]`` at a time: it fails on the others, whose final value is 0.

    Raises
    ------
    PlacementError
        If no design that was tried meets the limits, with those that the nearest misses; or if the
        plant cannot track, as for `ClosedLoop.tracking`.
    UncontrollableError
        If a mode that no input reaches is unstable.

    Warns
    -----
    FragilityWarning
        If the best disk margin is below 0.1.

    Notes
    -----
    The search covers regulators that weigh the outputs, their rates and their integrals, and pole
    patterns with a dominant pair, also with poles on the plant's slow stable zeros. Each is sped up
    until it just meets the limits. Stable modes that are fast enough stay where they are.

    Examples
    --------
    >>> cl = cx.spec_place(ct.tf([1, 2], [1, 1, 0, 0]), cx.Specs(settling_time=1, overshoot=5))
    >>> info = ct.step_info(cl.tracking())
    >>> info["SettlingTime"] <= 1 and info["Overshoot"] <= 5
    True
    """
    if not isinstance(specs, Specs):
        raise ct.ControlArgument(f"specs must be a control_ext.Specs, not {type(specs).__name__}")
    model = from_system(plant, inputs)
    name, timing = system_name(model, name), read_hardware(hardware, model)
    C, labels = read_integrate(integrate, model), system_of(model).output_labels
    if outputs is None and C is not None and np.asarray(integrate).dtype.kind == "U":
        outputs = np.ravel(integrate).tolist()  # type: ignore[arg-type]
    rows, rtol = places(labels, outputs, "outputs"), number(rtol, "rtol", 0, np.inf)
    share = number(feedforward, "feedforward", -np.inf, np.inf)
    if share != 1 and (C is None or len(C) < len(rows)):
        raise ct.ControlArgument("feedforward needs an integrator for each output: give integrate=")
    with working(progress=progress):
        return designed_loop(
            model, place_by_specs(model, specs, rows, C, timing, rtol, share), name
        )
