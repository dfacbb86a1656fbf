"""The parts of systems and loops as plain data, and the way back."""

from dataclasses import fields
from typing import Any

import control as ct

from ..numerics.feedback.hardware import Timing
from ..numerics.feedback.law import Law
from ..numerics.feedback.wiring import Wiring
from ..numerics.linalg.dense import Array
from ..parse.plant import labels_of


def frozen(array: Array) -> Array:
    """A copy that cannot be changed behind the report that describes it."""
    array = array.copy()
    array.flags.writeable = False
    return array


def system_parts(system: ct.StateSpace) -> dict[str, Any]:
    matrices = {name: getattr(system, name) for name in "ABCD"}
    return {**matrices, "dt": system.dt, "labels": labels_of(system)}


def init_system(system: ct.StateSpace, parts: dict[str, Any]) -> ct.StateSpace:
    """Make a bare instance the StateSpace that `system_parts` described, with frozen matrices."""
    matrices = (parts[name] for name in "ABCD")
    ct.StateSpace.__init__(
        system, *matrices, parts["dt"], remove_useless_states=False, **parts["labels"]
    )
    for name in "ABCD":
        setattr(system, name, frozen(getattr(system, name)))
    return system


def wiring_options(wiring: Wiring) -> dict[str, Any]:
    """What a wiring has besides its plant and its law."""
    options = {field.name: getattr(wiring, field.name) for field in fields(wiring)[3:]}
    return {**options, "timing": wiring.timing and tuple(wiring.timing)}


def make_wiring(plant: ct.StateSpace, law: Law, **options: Any) -> Wiring:
    timing, actuators = options.pop("timing", None), options.pop("actuators", None)
    return Wiring(
        (plant.A, plant.B, plant.C, plant.D),
        float(bool(plant.dt)),
        law,
        actuators or list(range(plant.ninputs)),
        timing and Timing(*timing),
        **options,
    )


class Result:
    """What the results share that are systems.

    Copies and pickles keep what the user has set on one, as a StateSpace's do.
    """

    _made: frozenset[str]

    def _repr_markdown_(self) -> None:
        """A notebook would prefer python-control's matrices in this form to the report."""

    def _repr_latex_(self) -> None:
        """Or in this."""

    def _seal(self) -> None:
        """Call at the end of construction: whatever is set later is the user's."""
        self._made = frozenset(
            vars(self).keys() - {"params", "_repr_format"} | {"_made", "_current_params"}
        )

    def _own(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in self._made}

    def _adopt(self, state: dict[str, Any]) -> None:
        self._seal()
        vars(self).update(state.get("own", {}))
