"""How much a loop can bear."""

from dataclasses import asdict, dataclass
from math import atan, degrees, inf
from typing import Any

from ..display.tables import html_page, html_table, text_table
from ..numerics.feedback.margins import sensitivity_of
from ..numerics.feedback.plant_error import least_plant_error
from ..numerics.feedback.wiring import Wiring
from ..numerics.linalg.dense import Array
from ..parse.storage import restore, store

# A disk margin below this leaves less than a factor 1.35 in gain, or 17 degrees.
_POOR_DISK = 0.3
# Few models are known better than this.
_POOR_PLANT = 0.05


@dataclass(frozen=True, repr=False, kw_only=True)
class Margins:
    """What a closed loop can bear before it turns unstable. It is frozen, and prints as a table.

    Get one from `ClosedLoop.margins`. A loop that is not stable has no margins: they are 0.

    Attributes
    ----------
    disk : float
        The balanced disk margin at the plant's input, for all inputs at once, as
        `control.disk_margins` defines it. 2 stands for any gain and 90 degrees.
    gain : (float, float)
        The least and the greatest factor on each input's gain that this disk guarantees.
    phase : float
        The degrees that it guarantees.
    delay : float
        The least further delay, common to the inputs, that makes the loop unstable; 0 if any does.
    plant : float
        The least relative error in the entries of A and B (A - I if discrete) that was found to
        make the loop unstable. A search cannot prove that no smaller one does. It is at most 1.
    """

    disk: float
    gain: tuple[float, float]
    phase: float
    delay: float
    plant: float

    def _rows(self) -> list[list[str]]:
        return [
            ["disk margin", f"{self.disk:.3g}"],
            ["gain margin", f"{self.gain[0]:.3g} to {self.gain[1]:.3g} times"],
            ["phase margin", f"{self.phase:.3g} degrees"],
            ["delay margin", f"{self.delay:.3g}"],
            ["plant margin", f"{100 * self.plant:.3g}%"],
        ]

    def __repr__(self) -> str:
        return text_table(self._rows())

    def _repr_html_(self) -> str:
        return html_page(html_table(self._rows(), header=False))

    def __getstate__(self) -> dict[str, Any]:
        return store(**asdict(self))

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(restore(state))


NO_MARGINS = Margins(disk=0.0, gain=(1.0, 1.0), phase=0.0, delay=0.0, plant=0.0)


def measure(wiring: Wiring, poles: Array, step: float) -> Margins:
    """The margins of a stable loop with these poles, and this sampling time (or 1)."""
    loop = sensitivity_of(wiring, poles)
    disk = loop.disk()
    low = max(2 - disk, 0.0) / (2 + disk)
    # The disk of an ideal loop misses 2 by rounding.
    low *= low > 1e-12
    return Margins(
        disk=disk,
        gain=(low, 1 / low if low else inf),
        phase=degrees(2 * atan(disk / 2)),
        delay=loop.delay() * step,
        plant=float(least_plant_error(wiring)[0]),
    )


def advice(margins: Margins, wiring: Wiring, method: str) -> list[str]:
    """A line for each margin that is poor."""
    lines = []
    if margins.disk < _POOR_DISK:
        remedy = "Move the poles less, and leave fast stable ones where they are with move=."
        if wiring.L is not None:
            remedy = "Try other poles for the observer, or more sensors."
        elif len(wiring.actuators) > 1 and method != "margin":
            remedy = 'Try method="margin", which keeps the poles.'
        lines.append(f"The disk margin is poor. {remedy}")
    if margins.plant < _POOR_PLANT:
        lines.append(f"An error of {100 * margins.plant:.2g}% in the plant can make it unstable.")
    if not margins.delay:
        lines.append("Any delay makes it unstable: design for the real sampler with hardware=.")
    return lines
