"""The options that the design functions share."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import control as ct
import numpy as np
from numpy.typing import ArrayLike

from ..methods.choice import METHODS
from ..parse.arrays import choice, number, real_array
from ..parse.plant import Plant
from ..parse.poles import grouped_poles, is_column, mode_chooser
from ..pipeline.request import Request
from ..runtime.progress import Progress
from ..runtime.threads import one_thread

Poles = ArrayLike | Sequence[ArrayLike]
Move = ArrayLike | Callable[[complex], Any] | None


@contextmanager
def working(plant: Plant, progress: bool) -> Iterator[None]:
    """The scope of a design. Overflow on the way needs no warning: the check sees its effects."""
    with Progress(bool(progress)), one_thread(len(plant.A)), np.errstate(all="ignore"):
        yield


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
