"""The two call forms: a system, or the matrices A and B."""

from typing import Any, NamedTuple

import control as ct
import numpy as np

from ..errors import PlacementError
from ..numerics.linalg.dense import Array
from .arrays import real_array, real_matrix, refuse_oversize


class Plant(NamedTuple):
    """A clean pair. In the matrix form there is no `system`, and the timebase is unknown."""

    A: Array
    B: Array
    system: ct.StateSpace | None = None

    @property
    def discrete(self) -> bool | None:
        return None if self.system is None else bool(self.system.dt)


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


def from_system(system: Any) -> Plant:
    """The plant of a linear system, with a private copy that has a definite timebase."""
    if not isinstance(system, ct.StateSpace | ct.TransferFunction):
        nonlinear = isinstance(system, ct.NonlinearIOSystem)
        raise ct.ControlArgument(
            f"the plant must be a StateSpace or a TransferFunction, not {type(system).__name__}. "
            + ("Use control.linearize." if nonlinear else "Build one with control.ss(A, B, C, D).")
        )
    name = system.name
    if isinstance(system, ct.TransferFunction):
        try:
            system = ct.ss(system)
        except ValueError as error:
            raise ct.ControlArgument(f"the plant has no state-space form: {error}") from error
    if not system.nstates or not system.ninputs:
        raise ct.ControlDimension(
            f"the plant needs states and inputs, but has {system.nstates} and {system.ninputs}"
        )
    refuse_oversize(system.B.shape, "B")
    A, B, C, D = (real_array(getattr(system, part), part) for part in "ABCD")
    copy = build_system(
        (A, B, C, D),
        system.dt or 0,
        name=name,
        states=system.state_labels,
        inputs=system.input_labels,
        outputs=system.output_labels,
    )
    return Plant(A, B, copy)


def build_system(matrices: tuple[Array, ...], dt: Any, **labels: Any) -> ct.StateSpace:
    """A StateSpace that keeps every state, whatever the user's defaults."""
    return ct.StateSpace(*matrices, dt, remove_useless_states=False, **labels)


def system_of(plant: Plant) -> ct.StateSpace:
    """The plant's system; bare matrices are continuous, with the states as outputs."""
    if plant.system is not None:
        return plant.system
    return build_system((plant.A, plant.B, np.eye(len(plant.A)), np.zeros(plant.B.shape)), 0)


def call_form(
    function: str, args: tuple[Any, ...], keywords: dict[str, Any], second: str = "B"
) -> tuple[Plant, list[Any]]:
    """Read `function(plant, ...)` or `function(A, B, ...)`.

    The arguments after the plant may have come by their `keywords`. With `second="C"` the
    matrices are A and C, and the pair returned is the dual one.
    """
    args = tuple(value for value in args if value is not None)
    given = [*args, *(value for value in keywords.values() if value is not None)]
    head = len(given) - len(keywords)
    if head == 2 and len(args) >= 2:
        if second == "B":
            return from_matrices(*given[:2]), given[2:]
        A = state_matrix(given[0])
        C = real_matrix(given[1], "C", None, len(A), "a column for each state")
        return Plant(A.T, C.T), given[2:]
    if head == 1 and args and not isinstance(args[0], np.ndarray | list):
        plant = from_system(given[0])
        if second == "C":
            C = system_of(plant).C
            if not C.size:
                raise ct.ControlDimension("the plant has no outputs")
            plant = Plant(plant.A.T, C.T, plant.system)
        return plant, given[1:]
    rest = "".join(f", {name}" for name in keywords)
    raise ct.ControlArgument(
        f"call {function}(plant{rest}) with a StateSpace or a TransferFunction, or "
        f"{function}(A, {second}{rest}) with matrices; options go by keyword"
    )


def require_continuous(plant: Plant, what: str) -> None:
    if plant.discrete:
        raise PlacementError(
            f"{what} needs a continuous plant, but this one is discrete and has no dx/dt. "
            "Design for the continuous plant, or use state feedback (state_place)."
        )
