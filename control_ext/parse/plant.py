"""The two call forms: a system, or the matrices A and B."""

from typing import Any, NamedTuple

import control as ct
import numpy as np
from scipy import signal

from ..errors import PlacementError, show_poles
from ..numerics.feedback.hardware import Timing
from ..numerics.feedback.law import Law
from ..numerics.feedback.wiring import Wiring
from ..numerics.linalg.dense import Array
from .arrays import real_array, real_matrix, refuse_oversize
from .signals import places
from .transfer import realise


class Plant(NamedTuple):
    """A clean pair. In the matrix form there is no `system`, and the timebase is unknown.

    B has the system's columns `actuators`, or all of them. `cancelled` are the modes of a transfer
    function that its realisation lacks.
    """

    A: Array
    B: Array
    system: ct.StateSpace | None = None
    actuators: list[int] | None = None
    cancelled: Array = np.zeros(0, complex)

    @property
    def discrete(self) -> bool | None:
        return None if self.system is None else bool(self.system.dt)

    @property
    def rest(self) -> float:
        """Where an integrator's pole is: s = 0, or z = 1."""
        return float(bool(self.discrete))

    @property
    def step(self) -> float:
        """The factor between Ki and what its integrators add up: the sampling time, or 1."""
        return 1.0 if self.system is None else float(self.system.dt or 1.0)


def state_matrix(A: Any) -> Array:
    """A square real matrix with at least one state."""
    if isinstance(A, ct.InputOutputSystem):
        raise ct.ControlArgument("pass either a system or its matrices, not both")
    A = real_array(A, "A")
    if A.size == 1:
        return A.reshape(1, 1)
    if A.ndim != 2 or A.shape[0] != A.shape[1] or not A.size:
        raise ct.ControlDimension(f"A must be square and not empty, but has the shape {A.shape}")
    return A


def from_matrices(A: Any, B: Any) -> Plant:
    A = state_matrix(A)
    return Plant(A, real_matrix(B, "B", len(A), None, "a row for each state"))


def from_system(system: Any, inputs: Any = None) -> Plant:
    """The plant of a linear system, with a private copy that has a definite timebase."""
    if isinstance(system, signal.lti | signal.dlti):
        system = _from_scipy(system)
    if not isinstance(system, ct.StateSpace | ct.TransferFunction):
        if hasattr(system, "modal"):
            raise ct.ControlArgument(
                "this function takes no Structure: pass structure.modal(count), a system of its "
                "lowest modes"
            )
        nonlinear = isinstance(system, ct.NonlinearIOSystem)
        raise ct.ControlArgument(
            f"the plant must be a StateSpace or a TransferFunction, not {type(system).__name__}. "
            + ("Use control.linearize." if nonlinear else "Build one with control.ss(A, B, C, D).")
        )
    for kind in ("state", "input", "output"):
        labels, number = getattr(system, f"{kind}_labels"), getattr(system, f"n{kind}s") or 0
        if len(labels) < number:
            raise ct.ControlArgument(
                f"the plant has {number} {kind}s but only the labels {labels}: give each its own"
            )
    names, cancelled = labels_of(system), np.zeros(0, complex)
    if isinstance(system, ct.TransferFunction):
        matrices, cancelled = realise(system)
        del names["states"]
    else:
        matrices = system.A, system.B, system.C, system.D
    if not matrices[1].size:
        raise ct.ControlDimension(
            f"the plant needs states and inputs, but has {len(matrices[0])} and {system.ninputs}"
            + (f": zeros cancel its poles {show_poles(cancelled)}" if len(cancelled) else "")
        )
    refuse_oversize(matrices[1].shape, "B")
    A, B, C, D = (real_array(part, name) for part, name in zip(matrices, "ABCD", strict=True))
    copy = build_system((A, B, C, D), system.dt or 0, **names)
    actuators = places(copy.input_labels, inputs, "inputs")
    return Plant(A, B if inputs is None else B[:, actuators].copy(), copy, actuators, cancelled)


def _from_scipy(system: Any) -> ct.LTI:
    dt = system.dt or 0
    if isinstance(system, signal.StateSpace):
        return build_system((system.A, system.B, system.C, system.D), dt)
    if isinstance(system, signal.ZerosPolesGain):
        # SciPy's own conversion drops small leading coefficients.
        return ct.zpk(system.zeros, system.poles, system.gain, dt)
    rows = np.atleast_2d(system.num)
    return ct.tf([[row] for row in rows], [[system.den]] * len(rows), dt)


def labels_of(system: ct.InputOutputSystem) -> dict[str, Any]:
    return {
        "name": system.name,
        "states": system.state_labels,
        "inputs": system.input_labels,
        "outputs": system.output_labels,
    }


def build_system(matrices: tuple[Array, ...], dt: Any, **labels: Any) -> ct.StateSpace:
    """A StateSpace that keeps every state, whatever the user's defaults."""
    return ct.StateSpace(*matrices, dt, remove_useless_states=False, **labels)


def system_of(plant: Plant) -> ct.StateSpace:
    """The plant's system; bare matrices are continuous, with the states as outputs."""
    if plant.system is not None:
        return plant.system
    return build_system((plant.A, plant.B, np.eye(len(plant.A)), np.zeros(plant.B.shape)), 0)


def wiring_of(plant: Plant, law: Law, timing: Timing | None = None) -> Wiring:
    """The plant under this law."""
    system, actuators = system_of(plant), plant.actuators or list(range(plant.B.shape[1]))
    return Wiring((system.A, system.B, system.C, system.D), plant.rest, law, actuators, timing)


def call_form(
    function: str,
    args: tuple[Any, ...],
    keywords: dict[str, Any],
    second: str = "B",
    inputs: Any = None,
) -> tuple[Plant, list[Any]]:
    """Read `function(plant, ...)` or `function(A, B, ...)`.

    The arguments after the plant may have come by their `keywords`. With `second="C"` the
    matrices are A and C, and the pair returned is the dual one.
    """
    args = tuple(value for value in args if value is not None)
    given = [*args, *(value for value in keywords.values() if value is not None)]
    head = len(given) - len(keywords)
    if head == 2 and len(args) >= 2:
        if inputs is not None:
            raise ct.ControlArgument(
                "inputs is for a system: with matrices, pass those columns of B"
            )
        if second == "B":
            return from_matrices(*given[:2]), given[2:]
        A = state_matrix(given[0])
        C = real_matrix(given[1], "C", None, len(A), "a column for each state")
        return Plant(A.T, C.T), given[2:]
    if head == 1 and args and not isinstance(args[0], np.ndarray | list):
        plant = from_system(given[0], inputs)
        if second == "C":
            plant = plant._replace(A=plant.A.T, B=output_matrix(plant).T)
        return plant, given[1:]
    rest = "".join(f", {name}" for name in keywords)
    raise ct.ControlArgument(
        f"call {function}(plant{rest}) with a StateSpace or a TransferFunction, or "
        f"{function}(A, {second}{rest}) with matrices; options go by keyword"
    )


def output_matrix(plant: Plant) -> Array:
    """C, for a design that needs outputs."""
    C = system_of(plant).C
    if not C.size:
        raise ct.ControlDimension(
            "the plant has no outputs: give it a C with a row for each sensor"
        )
    return C


def require_continuous(plant: Plant, what: str) -> None:
    if plant.discrete:
        raise PlacementError(
            f"{what} needs a continuous plant, but this one is discrete and has no dx/dt. "
            "Pass the continuous plant, with hardware= for the sampler, or use state feedback or "
            "terms='PI'."
        )


def system_name(plant: Plant, name: str | None) -> str | None:
    """The name for the result, checked before any work is done."""
    if name is not None and plant.system is None:
        raise ct.ControlArgument("name is for a system, but matrices were given: leave it out")
    return checked_name(name)


def checked_name(name: str | None) -> str | None:
    if name is not None and (not isinstance(name, str) or "." in name):
        raise ct.ControlArgument(f"name must be text without a full stop, not {name!r}")
    return name
