"""What stands between a law and its plant."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from typing import Any

import control as ct
import numpy as np

from ..errors import PlacementError
from ..numerics.feedback.hardware import Timing
from .arrays import MOST_STATES, number
from .plant import Plant
from .storage import restore, store


@dataclass(frozen=True)
class Hardware:
    """A sampler with a hold, a delay and a first-order lag, the same for all channels.

    Pass it as ``hardware=`` with a continuous plant. The signals are read just before the input
    changes.

    Parameters
    ----------
    dt : float, optional
        The sampling time. Without it the controller is continuous.
    delay : float, default 0
        The time from reading the sensors to the change of the input, of any length. It needs `dt`.
    lag : float, default 0
        The time constant of the actuators, or of a filter.

    Examples
    --------
    >>> board = cx.Hardware(dt=1e-3, delay=1e-3, lag=2e-3)
    >>> cl = cx.sdf_place(ct.tf(1, [1, 0, 400]), [-10 + 20j, -10 - 20j], hardware=board)
    >>> cl.controller().dt
    0.001
    """

    dt: float | None = None
    delay: float = 0.0
    lag: float = 0.0

    def __post_init__(self) -> None:
        if self.dt is True:
            raise ct.ControlArgument("dt must be the sampling time itself, not True")
        for name in ("dt", "delay", "lag"):
            given = getattr(self, name)
            absent = given is None or np.array_equal(given, 0)
            value = (None if name == "dt" else 0.0) if absent else number(given, name, 0, np.inf)
            object.__setattr__(self, name, value)
        if self.delay and not self.dt:
            raise ct.ControlArgument(
                "a delay needs dt: the controller makes up for it from its past samples. Give the "
                "sampling time, or model a short delay as a lag."
            )

    def __getstate__(self) -> dict[str, Any]:
        return store(**asdict(self))

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(restore(state))


def read_hardware(hardware: Any, plant: Plant) -> Timing | None:
    """The timing of the option `hardware`; None if there is nothing in the way."""
    if hardware is None:
        return None
    if not isinstance(hardware, Hardware):
        raise ct.ControlArgument(
            f"hardware must be a control_ext.Hardware, not {type(hardware).__name__}"
        )
    if plant.system is None:
        raise ct.ControlArgument(
            "with hardware the result is a controller and not a gain, so it needs a system: pass "
            "control.ss(A, B, C, D) in the place of the matrices"
        )
    if plant.discrete:
        raise PlacementError(
            "hardware samples the plant itself, but this one is discrete already. Pass the "
            "continuous plant, and poles of the s-plane."
        )
    timing = Timing(hardware.dt or 0.0, hardware.delay, hardware.lag)
    if 2 * timing.samples * plant.B.shape[1] > MOST_STATES:
        raise PlacementError(
            f"a delay of {timing.samples} samples would give the loop more than {MOST_STATES} "
            "states, which is the limit. Sample more slowly."
        )
    return timing if timing.dt or timing.lag else None
