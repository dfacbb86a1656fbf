"""The estimator that `observer_place` returns."""

from __future__ import annotations

from typing import Any

import control as ct
import numpy as np

from ..numerics.linalg.dense import Array
from .report import Report
from .storage import init_system, restore, store, system_parts


class Observer(ct.StateSpace):
    """A state estimator, from the plant's inputs and outputs (u, y) to ``<state>_hat``.

    Get one from `observer_place`. It pickles and copies.

    Attributes
    ----------
    L : ndarray, shape (states, outputs)
        The gain in dx/dt = A x + B u + L (y - C x - D u).
    report : Report
        What the design achieved.
    """

    def __init__(self, plant: ct.StateSpace, L: Array, report: Report, name: str | None) -> None:
        n, estimates = plant.nstates, [f"{state}_hat" for state in plant.state_labels]
        inputs = plant.input_labels + plant.output_labels
        if len(set(inputs)) < len(inputs):
            inputs = plant.input_labels + [f"{output}_measured" for output in plant.output_labels]
        parts = {
            "A": plant.A - L @ plant.C,
            "B": np.hstack([plant.B - L @ plant.D, L]),
            "C": np.eye(n),
            "D": np.zeros((n, len(inputs))),
            "dt": plant.dt,
            "labels": {"name": name, "states": estimates, "inputs": inputs, "outputs": estimates},
        }
        init_system(self, parts)
        self.L, self.report = L, report

    def __getstate__(self) -> dict[str, Any]:
        return store(system=system_parts(self), L=self.L, report=self.report)

    def __setstate__(self, state: dict[str, Any]) -> None:
        parts = restore(state)
        init_system(self, parts["system"])
        self.L, self.report = parts["L"], Report(**parts["report"])
