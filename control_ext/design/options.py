"""The options that the design functions share."""

from collections.abc import Callable, Sequence
from functools import wraps
from typing import Any, NamedTuple, ParamSpec, TypedDict, TypeVar

import control as ct
import numpy as np
from numpy.typing import ArrayLike

from ..errors import PlacementError
from ..methods.choice import METHODS
from ..numerics.linalg.dense import Array
from ..parse.arrays import choice, number, real_array, real_matrix
from ..parse.plant import Plant
from ..parse.poles import grouped_poles, is_column, mode_chooser
from ..parse.signals import places
from ..pipeline.request import Request

Poles = ArrayLike | Sequence[ArrayLike]
Move = ArrayLike | Callable[[complex], Any] | None
Inputs = int | str | Sequence[int | str] | None
P = ParamSpec("P")
T = TypeVar("T")


class Common(TypedDict, total=False):
    """The keywords that all placing functions take, for the overloads of their two call forms."""

    move: Move
    rtol: float
    progress: bool


class Placing(Common, total=False):
    method: str
    q: ArrayLike | None
    gain_weight: float


class Static(Placing, total=False):
    pattern: ArrayLike | None


class Call(NamedTuple):
    """The arguments as they came; `options` are the keywords of `read_request`."""

    function: str
    plant: Any
    B: Any
    poles: Any
    derivative: bool
    options: dict[str, Any]
    rtol: Any
    name: Any
    progress: Any


def as_people_write(function: Callable[P, T]) -> Callable[P, T]:
    """Take the keywords of python-control and of the textbooks too: A, sys and p."""

    @wraps(function)
    def wrapper(*args: P.args, **keywords: P.kwargs) -> T:
        for alias, own in (("A", "plant"), ("sys", "plant"), ("p", "poles")):
            if alias in keywords:
                if own in keywords or (args and own == "plant"):
                    raise ct.ControlArgument(f"{alias} is another name for {own}: give only one")
                keywords[own] = keywords.pop(alias)
        return function(*args, **keywords)

    return wrapper


def is_derivative(feedback: Any) -> bool:
    return choice(feedback, "feedback", ("derivative", "state")) == "derivative"


def read_request(
    plant: Plant,
    poles: Any,
    rtol: Any,
    *,
    method: Any = "auto",
    move: Any = None,
    q: Any = None,
    weight: Any = 0.0,
) -> Request:
    """Check the options of state feedback, and that they go together."""
    method = choice(method, "method", METHODS)
    weight = number(weight, "gain_weight", 0, 1, closed=True)
    if weight and method not in ("auto", "robust"):
        raise ct.ControlArgument(f"gain_weight is for method='robust', not {method!r}")
    if q is not None:
        if method != "unity_rank":
            raise ct.ControlArgument(f"q is for method='unity_rank', not {method!r}")
        q = real_array(q, "q").reshape(-1, 1)
        if len(q) != plant.B.shape[1]:
            raise ct.ControlDimension(f"q must have {plant.B.shape[1]} entries, not {len(q)}")
    flat, groups = grouped_poles(poles)
    if groups is not None and method != "frobenius" and not is_column(groups):
        raise ct.ControlDimension(
            "poles must be a row or a column; only method='frobenius' takes them in groups"
        )
    return Request(
        flat,
        plant.discrete,
        number(rtol, "rtol", 0, np.inf),
        method=method,
        groups=groups,
        move=None if move is None else mode_chooser(move),
        q=q,
        gain_weight=weight,
    )


def read_integrate(integrate: Any, plant: Plant) -> Array | None:
    """The rows to integrate, given as such or as names of outputs."""
    if integrate is None:
        return None
    listed = integrate if isinstance(integrate, list | tuple) else [integrate]
    if not any(isinstance(one, str) for one in listed):
        return real_matrix(integrate, "integrate", None, len(plant.A), "a column for each state")
    if plant.system is None:
        raise ct.ControlArgument("matrices have no named outputs: give integrate as rows of C")
    rows = places(plant.system.output_labels, integrate, "integrate")
    if plant.system.D[rows][:, plant.actuators].any():
        raise PlacementError(
            f"u feeds straight through to {integrate!r}, but the law integrates states only. Give "
            "integrate as rows on the states."
        )
    return plant.system.C[rows]


def refuse_beside(what: str, options: dict[str, Any], names: Sequence[str]) -> None:
    """Refuse those of these options that were given."""
    if given := [name for name in names if options.get(name) is not None]:
        raise ct.ControlArgument(f"{what} and {given[0]} do not go together: leave one of them out")
