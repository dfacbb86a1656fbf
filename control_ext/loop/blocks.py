"""The systems that can be drawn from a loop, with their labels."""

from typing import Any

import control as ct
import numpy as np

from ..errors import PlacementError
from ..numerics.feedback.law import Matrices
from ..numerics.feedback.wiring import Wiring, controller, return_ratio
from ..numerics.linalg.dense import Array
from ..parse.plant import build_system
from ..parse.signals import distinct, fresh_labels, state_signals

Feed = tuple[Array, Array] | None


def driven_states(plant: ct.StateSpace, wiring: Wiring) -> list[str]:
    """The labels of the plant's states, and of the hardware's."""
    own = plant.state_labels
    lags = len(wiring.actuators) * bool(wiring.timing and wiring.timing.lag)
    past = wiring.hardware_states - lags
    return own + fresh_labels("lag", lags, own) + fresh_labels("delay", past, own)


def loop_states(plant: ct.StateSpace, wiring: Wiring) -> list[str]:
    taken, found = driven_states(plant, wiring), wiring.estimator
    return (
        taken
        + fresh_labels("integral", wiring.law.integrators, taken)
        + fresh_labels("memory", wiring.modelled_states, taken)
        + fresh_labels("observer", len(found.F) if found else 0, taken)
    )


def signal_labels(plant: ct.StateSpace) -> list[str]:
    """The labels of x, dx/dt and y."""
    return state_signals(plant.state_labels) + plant.output_labels


class Blocks:
    """The blocks of a loop whose plant has these labels, and whose states have those."""

    def __init__(self, plant: ct.StateSpace, wiring: Wiring, states: list[str], dt: Any) -> None:
        self.plant, self.wiring, self.states, self.dt = plant, wiring, states, dt
        self.actuators = [plant.input_labels[place] for place in wiring.actuators]
        self.measured = [signal_labels(plant)[place] for place in wiring.measured]

    def system(
        self, matrices: Matrices, inputs: list[str], outputs: list[str], skip: int = 0
    ) -> Any:
        """A system on the loop's states but the first `skip`; any further ones are filters."""
        states = self.states[skip : skip + len(matrices[0])]
        states += fresh_labels("filter", len(matrices[0]) - len(states), self.states)
        return build_system(matrices, self.dt, states=states, inputs=inputs, outputs=outputs)

    def block(self, tau: float | None, feed: Feed) -> Matrices:
        if tau is not None and self.wiring.timing:
            raise PlacementError(
                "tau and hardware do not go together: give the filter's time constant as the "
                "hardware's lag, and the design takes it into account."
            )
        return controller(self.wiring, tau, feed)

    def loop(self, tau: float | None) -> ct.StateSpace:
        outputs = [f"{label}_return" for label in self.actuators]
        return self.system(
            return_ratio(self.wiring, self.block(tau, None)), self.actuators, outputs
        )

    def references(self, rows: list[int]) -> list[str]:
        wanted = [f"{self.plant.output_labels[row]}_ref" for row in rows]
        return distinct(wanted, self.measured + self.plant.input_labels)

    def controller(self, tau: float | None, rows: list[int], feed: Feed) -> ct.StateSpace:
        inputs, skip = self.references(rows) + self.measured, len(self.wiring.driven.A)
        return self.system(self.block(tau, feed), inputs, self.actuators, skip)

    def sensed_plant(self) -> ct.StateSpace:
        """The driven plant with the measured signals, and then its own outputs."""
        wiring, (C, D), labels = self.wiring, self.wiring.signals, self.measured.copy()
        rows = wiring.measured.tolist()
        for row, label in enumerate(self.plant.output_labels, 2 * self.plant.nstates):
            twin = rows[labels.index(label)] if label in labels else None
            if twin is None or (C[twin] != C[row]).any() or (D[twin] != D[row]).any():
                rows.append(row)
                labels += distinct([label], labels)
        return self.system((*wiring.driven[:2], C[rows], D[rows]), self.plant.input_labels, labels)


def rows_of(system: Matrices, rows: Any, columns: Any = slice(None)) -> Matrices:
    A, B, C, D = system
    return A, B[:, columns], C[rows], np.asarray(D[rows][:, columns])
