"""What a printed report shows besides its own fields: the gains, and the margins."""

from typing import Any

import control as ct
import numpy as np

from ..numerics.feedback.law import Law
from ..numerics.feedback.wiring import Wiring, loop_poles
from ..numerics.linalg.dense import Array
from ..runtime.cached import cached_property
from ..runtime.scope import working
from .margins import Margins, measure
from .storage import init_system, make_wiring, system_parts, wiring_options


class Details:
    """A plant with its labels, and how it is controlled. Results are computed on demand."""

    def __init__(self, plant: ct.StateSpace, law: Law, **options: Any) -> None:
        self.plant = init_system(ct.StateSpace.__new__(ct.StateSpace), system_parts(plant))
        self.wiring: Wiring = make_wiring(self.plant, law, **options)

    def parts(self) -> dict[str, Any]:
        return {
            "plant": system_parts(self.plant),
            "law": self.wiring.law._asdict(),
            "wiring": wiring_options(self.wiring),
        }

    @staticmethod
    def from_parts(parts: dict[str, Any]) -> "Details":
        plant = init_system(ct.StateSpace.__new__(ct.StateSpace), parts["plant"])
        return Details(plant, Law(**parts["law"]), **parts.get("wiring", {}))

    @property
    def dt(self) -> Any:
        """The timebase of the loop."""
        return self.wiring.timing.dt if self.wiring.timing else self.plant.dt

    @property
    def order(self) -> int:
        wiring = self.wiring
        observer = len(wiring.estimator.F) if wiring.estimator else 0
        return len(wiring.driven.A) + wiring.law.integrators + wiring.modelled_states + observer

    @cached_property
    def poles(self) -> Array:
        with working(self.order):
            return loop_poles(self.wiring)

    @cached_property
    def margins(self) -> Margins:
        with working():
            return measure(self.wiring, self.poles, float(self.dt) or 1.0)

    def gains(self) -> dict[str, Array]:
        """The gains that the law has, by their public names."""
        law, Ky = self.wiring.law, self.wiring.Ky
        if Ky is not None:
            return {"K": Ky}
        Ki = None if law.Ki is None else law.Ki / (float(self.dt) or 1.0)
        named = {"Kp": law.Kp, "Ki": Ki, "Kd": law.Kd}
        return {name: K for name, K in named.items() if K is not None}

    def gain_table(self) -> tuple[list[str], list[str], Array]:
        """The heads of its columns and of its rows, and its entries."""
        plant, wiring, gains = self.plant, self.wiring, self.gains()
        inputs = [plant.input_labels[place] for place in wiring.actuators]
        heads = [name + f" to {label}" * (len(inputs) > 1) for name in gains for label in inputs]
        signals = plant.state_labels if wiring.Ky is None else plant.output_labels
        return heads, signals, np.vstack(list(gains.values())).T
